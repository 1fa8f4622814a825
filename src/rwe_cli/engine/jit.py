"""How kernels are compiled and cached, and how a caller learns that compiling has begun."""

import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": infinity marks samples that must never be chosen.
_FLAGS = {"fastmath": {"contract", "reassoc", "arcp", "nsz"}, "error_model": "numpy"}
_NO_C_WRAPPER = {"no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk.

    numba caches beside the source, or else in the user's cache folder. Where neither can be
    written, a private folder among the temporary files serves.
    """
    compiled = numba.njit(nogil=True, **_FLAGS, **_NO_C_WRAPPER)(function)
    try:
        compiled.enable_caching()
    except RuntimeError:
        with suppress(OSError, RuntimeError):
            numba.config.CACHE_DIR = _private_folder()
            compiled.enable_caching()
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_FLAGS, **_NO_C_WRAPPER)(function))


def inlined(function: Function) -> Function:
    """Like `subroutine`, and always merged into its caller, so that loops over it vectorise."""
    options = {"no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options, **_FLAGS, **_NO_C_WRAPPER)(function))


def _private_folder() -> str:
    """A cache holds code, so it must be a real folder that nobody else can write to."""
    if not hasattr(os, "getuid"):
        raise OSError("no user id")
    folder = Path(tempfile.gettempdir(), f"rwe-cache-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return str(folder)


def announce_compiling(callback: Callable[[], object]) -> None:
    """Call `callback` once, when a kernel is first missing from the cache."""
    pending = [callback]

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            """Nothing follows a compilation."""

    event.register("numba:compile", Announcer())
