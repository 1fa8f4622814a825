"""The `rwe` command. Its modules import NumPy and the engine only once a command has work to do."""

import atexit
import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

# Libraries read these when first imported. The threads that --threads allows are all our own.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "TIFFFILE_NUM_THREADS",
)
# Importing numba makes many objects and no garbage, so the default of 700 wastes time on it.
_OBJECTS_BETWEEN_COLLECTIONS = 100_000


def main() -> NoReturn:
    """Take over the process, run the command line, and exit. `app.run` does the middle part."""
    hangup = [signal.SIGHUP] if sys.platform != "win32" else []
    for number in signal.SIGINT, signal.SIGTERM, *hangup:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    for name, mode in ("stdin", "r"), ("stdout", "w"), ("stderr", "w"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, mode))  # noqa: SIM115

    from rwe_cli.cli.app import run

    code = run()
    # All that is skipped is freeing every object in turn, which is slow once numba is loaded.
    atexit._run_exitfuncs()
    for stream in sys.stdout, sys.stderr:
        with suppress(OSError):  # every write was flushed and checked as it was made
            stream.flush()
    os._exit(code)


def _stop(number: int, _frame: object) -> NoReturn:
    """Leave at once: threads inside compiled code cannot be asked to stop."""
    with suppress(OSError):
        wipe = b"\r\x1b[J" if os.isatty(2) else b""  # the progress bars
        os.write(2, wipe + b"rwe: interrupted\n")
    # Until `files` is fully imported nothing can have been written.
    if discard := getattr(sys.modules.get("rwe_cli.files"), "discard_partial_files", None):
        discard()
    os._exit(128 + number)
