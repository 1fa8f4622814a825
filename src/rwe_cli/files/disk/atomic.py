"""Write a file whole or not at all, and otherwise as `cp` would.

The temporary file's name follows from the target's, so a rerun clears what `kill -9` left. A lock
on it tells such a leftover from the file of a writer that is still at work.
"""

import errno
import os
import shutil
import stat
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from rwe_cli.files.disk.permissions import copy_permissions
from rwe_cli.files.errors import FileError

_in_flight: set[Path] = set()
_undo: list[Callable[[], object]] = []  # the latest first

# The folder is read-only or sticky, or the file is mounted on its own, as in a container.
_NOT_REPLACEABLE = (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY)
_REMEDIES = {
    errno.ENOSPC: "free some space or write elsewhere",
    errno.EDQUOT: "free some space or write elsewhere",
    errno.ENOENT: "create its folder first",
    errno.EISDIR: "give a file name",
    errno.ENAMETOOLONG: "give a shorter name",
    errno.EACCES: "change the permissions or write elsewhere",
}


def write_bytes(path: Path, data: bytes) -> None:
    """Replace the file at `path`, or write straight to it if it is a device or a pipe."""
    with _explained():
        old = _existing(path)
        if _is_stream(path, old):
            with open(path, "wb") as stream:
                stream.write(data)
            return
        try:
            with _replacing(path) as (_, stream):
                stream.write(data)
        except OSError as error:
            if not _may_overwrite(old, error):
                raise
            _overwrite(Path(os.path.realpath(path)), data)


@contextmanager
def replacing(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Give a temporary file, which takes the place of `path` if the body succeeds."""
    with _explained(), _replacing(path) as temporary:
        yield temporary


@contextmanager
def scratch_folder(path: Path, purpose: str, keep: bool = False) -> Iterator[Path]:
    """Give a hidden folder beside `path`, which only one run has at a time.

    It is empty, and is removed afterwards. If it is to `keep` work, it holds what an earlier run
    left, and is removed only if the body succeeds.
    """
    target = Path(os.path.realpath(path))
    with _explained(), _temporary(target.with_name(f"{target.name}.{purpose}")) as (lock, stream):
        folder = lock.with_suffix(f".{purpose}")
        if not keep:
            _in_flight.add(folder)
            _remove(folder)
        try:
            folder.mkdir(exist_ok=True)
            yield folder
            _in_flight.add(folder)
        finally:
            if folder in _in_flight:
                _remove(folder)
            _in_flight.discard(folder)
        stream.close()
        lock.unlink()


def discard_scratch(path: Path, purpose: str) -> None:
    """Remove the `scratch_folder` that an earlier run kept, if there is one."""
    target = Path(os.path.realpath(path))
    if _hidden(target.with_name(f"{target.name}.{purpose}"), purpose).exists():
        with suppress(FileError), scratch_folder(path, purpose):
            pass


def is_stream(path: Path) -> bool:
    """Return whether it is a pipe or a device, which is written directly and is not seekable."""
    try:
        return _is_stream(path, os.stat(path)) and not path.is_dir()
    except OSError:
        return False


@contextmanager
def _replacing(path: Path) -> Iterator[tuple[Path, BinaryIO]]:
    target = Path(os.path.realpath(path))
    with _temporary(target) as (temporary, stream):
        if _existing(target):
            copy_permissions(target, temporary)
        yield temporary, stream
        _flush_to_disk(stream)
        stream.close()
        os.replace(temporary, target)


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
    shutil.rmtree(path, ignore_errors=True)


def check_writable(path: Path) -> None:
    """Raise now what `write_bytes` would raise after the work. Nothing is left behind."""
    with _explained():
        if _is_stream(path, old := _existing(path)):
            return
        try:
            with _temporary(Path(os.path.realpath(path))) as (temporary, stream):
                stream.close()
                temporary.unlink()
        except OSError as error:
            if not _may_overwrite(old, error):
                raise


def discard_partial_files() -> None:
    """Remove this process's temporary files. Takes no lock, so a signal handler may call it."""
    for undo in tuple(_undo):
        undo()
    for temporary in tuple(_in_flight):
        _remove(temporary)


@contextmanager
def on_stop(undo: Callable[[], object]) -> Iterator[None]:
    """Have `discard_partial_files` call `undo` if a signal ends the process during the body."""
    _undo.insert(0, undo)
    try:
        yield
    finally:
        _undo.remove(undo)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "write elsewhere")
        raise FileError(f"cannot be written: {error.strerror or error}; {remedy}") from error


def _existing(path: Path) -> os.stat_result | None:
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    if stat.S_ISDIR(status.st_mode):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if not os.access(path, os.W_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES))
    return status


def _is_stream(path: Path, status: os.stat_result | None) -> bool:
    if status is None:
        return False
    return not stat.S_ISREG(status.st_mode) or str(path).startswith(("/dev/stdout", "/dev/fd/"))


def _flush_to_disk(stream: BinaryIO) -> None:
    """Sync the file, so that a power cut cannot leave the rename done and the data unwritten."""
    stream.flush()
    try:
        os.fsync(stream.fileno())
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):  # some mounts cannot
            raise


def _may_overwrite(old: os.stat_result | None, error: OSError) -> bool:
    """Return whether a file that cannot be replaced may be overwritten.

    A hard link may be a backup.
    """
    return old is not None and old.st_nlink == 1 and error.errno in _NOT_REPLACEABLE


def _overwrite(path: Path, data: bytes) -> None:
    """Write in place. The file grows first, so that a full disk leaves the old content."""
    with open(os.open(path, os.O_WRONLY | getattr(os, "O_BINARY", 0)), "wb", 0) as stream:
        length = stream.seek(0, os.SEEK_END)
        try:
            _write_all(stream, memoryview(data)[length:])
            _flush_to_disk(stream)
        except OSError:
            stream.truncate(length)
            raise
        stream.seek(0)
        _write_all(stream, memoryview(data)[:length])
        stream.truncate(len(data))
        _flush_to_disk(stream)


def _write_all(stream: BinaryIO, data: memoryview) -> None:
    while data:  # an unbuffered stream may take only a part
        data = data[stream.write(data) :]


@contextmanager
def _temporary(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """Yield a new, locked, hidden file beside `target`. It is removed if the body fails."""
    temporary = _hidden(target, "part")
    with ExitStack() as cleanup:
        stream = cleanup.enter_context(_create(temporary))
        cleanup.callback(_in_flight.discard, temporary)
        if sys.platform != "win32":  # the lock must outlast closing the stream
            cleanup.callback(os.close, os.dup(stream.fileno()))
        try:
            yield temporary, stream
        except BaseException:
            with suppress(OSError):
                stream.close()
            temporary.unlink(missing_ok=True)
            raise


def _hidden(target: Path, extension: str) -> Path:
    return target.with_name(f".rwe-{zlib.crc32(os.fsencode(target.name)):08x}.{extension}")


def _create(temporary: Path) -> BinaryIO:
    while True:
        if os.path.lexists(temporary):
            _remove_leftover(temporary)
            continue
        _in_flight.add(temporary)  # first, so that a signal cannot come between the two steps
        try:
            stream = open(temporary, "x+b")  # noqa: SIM115
        except OSError as error:
            _in_flight.discard(temporary)
            if isinstance(error, FileExistsError):
                continue
            raise
        if _lock(stream, temporary):
            return stream
        _in_flight.discard(temporary)
        stream.close()


def _remove_leftover(temporary: Path) -> None:
    with suppress(FileNotFoundError):
        if sys.platform != "win32" and not temporary.is_symlink():
            with suppress(PermissionError), open(temporary, "r+b") as stream:
                if _lock(stream, temporary):
                    temporary.unlink()
                return
        temporary.unlink()  # another user's, which cannot be locked


def _lock(stream: BinaryIO, path: Path) -> bool:
    """Wait for the file's lock. False if another writer moved the file away meanwhile."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):  # some cluster file systems have no locks
            fcntl.flock(stream, fcntl.LOCK_EX)
    try:
        return os.path.samestat(os.fstat(stream.fileno()), os.stat(path))
    except FileNotFoundError:
        return False
