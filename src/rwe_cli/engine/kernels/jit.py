"""How kernels are compiled and cached, and how a caller learns that compiling has begun."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from rwe_cli.engine.kernels.cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

# No "nnan" or "ninf": infinity marks pixels that must never be chosen.
_FAST_MATH = {"contract", "reassoc", "arcp", "nsz"}
_compiler = partial(numba.njit, fastmath=_FAST_MATH, error_model="numpy", no_cfunc_wrapper=True)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL and is cached on disk."""
    compiled = _compiler(nogil=True)(function)
    if not function.__closure__:  # whose values no source shows
        with suppress(OSError, ValueError, IndexError, ImportError):  # no source, so no cache
            compiled._cache = KernelCache(function)  # where `cache=True` would put numba's own
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return cast(Function, _compiler(no_cpython_wrapper=True)(function))


def inlined(function: Function) -> Function:
    """Like `subroutine`, and always merged into its caller, so that loops over it vectorise."""
    return cast(Function, _compiler(no_cpython_wrapper=True, forceinline=True)(function))


_announcers: list[object] = []


def announce_compiling(
    callback: Callable[[], object], progress: Callable[[], object] = lambda: None
) -> None:
    """Call `callback` when a kernel is first missing from the cache, and `progress` after each."""
    pending = [callback]

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            progress()

    while _announcers:  # those of earlier runs in this process
        event.unregister("numba:compile", _announcers.pop())
    _announcers.append(Announcer())
    event.register("numba:compile", _announcers[0])
