"""Keep what compiled libraries print out of the standard streams. Imports nothing heavy."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress

PRINTING = threading.RLock()  # held to print a line, so that none is lost while a library runs


@contextmanager
def silenced() -> Iterator[None]:
    """Discard all that is written to `sys.stdout` and to file descriptors 1 and 2.

    OpenEXR and LibRaw describe a damaged file there, in the midst of our results.
    """
    with PRINTING, open(os.devnull, "wb") as sink, ExitStack() as undo:
        undo.enter_context(redirect_stdout(io.StringIO()))
        for descriptor in 1, 2:
            with suppress(OSError):  # it is closed
                saved = os.dup(descriptor)
                undo.callback(os.close, saved)
                undo.callback(os.dup2, saved, descriptor)
                os.dup2(sink.fileno(), descriptor)
        yield
