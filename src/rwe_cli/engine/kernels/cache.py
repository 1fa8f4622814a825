"""Compiled kernels, kept between runs. A bad entry costs a compilation and nothing else.

numba's own cache notices no change outside a kernel's file, trusts what it reads, and lets two
processes that save at once mix up their signatures. Here an entry is named by all that it was made
from, and is two files: the code (.nbc) and its checksum (.nbi).
"""

import hashlib
import os
import pickle
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from rwe_cli.engine.kernels.sources import source_digest

_KNOWN_NUMBA = (0, 68)  # known to load a kernel without importing its compiler
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")
_VERSIONS_KEPT = 8  # of one kernel, for the checkouts and processors that share a folder


class KernelCache:
    """What a numba dispatcher asks of its cache. Every use of a private name is guarded."""

    cache_path = None  # for the dispatcher's statistics

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}".replace(".", "-")
        self._file = Path(function.__code__.co_filename)
        package = function.__globals__.get("__package__") or ""
        self._sources = source_digest(self._file.absolute(), package)  # before anyone can edit them

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the compiled kernel, or None."""
        for folder in _folders(self._file):
            with suppress(Exception):
                code, checksum = self._entry(folder, signature, context)
                data = code.read_bytes()
                if checksum.read_bytes() == hashlib.sha256(data).digest():
                    return _rebuilt(data, context)
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        """Into the first folder that takes it."""
        for folder in _folders(self._file, create=True):
            with suppress(Exception):
                from numba.core.serialize import dumps

                if compiled.library.has_dynamic_globals:  # addresses of this process
                    return
                code, checksum = self._entry(folder, signature, compiled.target_context)
                data = dumps(compiled._reduce())
                folder.mkdir(parents=True, exist_ok=True)
                _replace(code, data)
                _replace(checksum, hashlib.sha256(data).digest())
                _drop_oldest(checksum)
                return

    def flush(self) -> None:
        """No entry can be out of date."""

    def _entry(self, folder: Path, signature: Any, context: Any) -> tuple[Path, Path]:
        settings = [
            (name, value)
            for name, value in sorted(os.environ.items())
            if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS
        ]
        tools = (
            sys.implementation.cache_tag,
            np.__version__,
            numba.__version__,
            llvmlite.__version__,
        )
        made_from = self._sources, tools, settings, context.codegen().magic_tuple()
        stem = f"{self._name}-{_short_digest(signature)}-{_short_digest(made_from)}"
        return folder / f"{stem}.0.nbc", folder / f"{stem}.nbi"


def _rebuilt(data: bytes, context: Any) -> Any:
    from numba.core.compiler import CompileResult
    from numba.core.runtime import rtsys

    if numba.version_info.short == _KNOWN_NUMBA:
        rtsys.initialize(context)
    else:
        context.refresh()
    return CompileResult._rebuild(context, *pickle.loads(data))


def _short_digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]


def _folders(source: Path, create: bool = False) -> Iterator[Path]:
    """NUMBA_CACHE_DIR, or else beside the source and the user's cache; last a temporary folder."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "rwe")
    else:
        yield source.with_name("__pycache__")
        with suppress(RuntimeError):  # no home
            named = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
            yield Path(named or Path.home() / ".cache", "rwe")
    with suppress(OSError, AttributeError):  # Windows has no user ids
        yield _private_folder(create)


def _private_folder(create: bool) -> Path:
    """Return a temporary folder. A cache holds code, so nobody else may be able to write there."""
    folder = Path(tempfile.gettempdir(), f"rwe-cache-{os.getuid()}")
    if create:
        folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.getuid() or status.st_mode & 0o077:
        raise PermissionError(folder)
    return folder


def _replace(path: Path, data: bytes) -> None:
    temporary = path.with_suffix(f".{os.urandom(8).hex()}.part")
    try:
        temporary.write_bytes(data)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _drop_oldest(newest: Path) -> None:
    with suppress(OSError):
        versions = newest.parent.glob(f"{newest.name.rpartition('-')[0]}-*.nbi")
        for old in sorted(versions, key=os.path.getmtime)[:-_VERSIONS_KEPT]:
            old.with_suffix(".0.nbc").unlink(missing_ok=True)
            old.unlink()
