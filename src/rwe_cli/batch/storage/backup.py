"""Replace an output without losing an image that rwe did not write.

`rwe denoise *.png` in a folder of two images names the second one as the output.
"""

import filecmp
import hashlib
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from typing import BinaryIO

from rwe_cli import files
from rwe_cli.files.disk.atomic import replacing, scratch_folder
from rwe_cli.files.disk.permissions import copy_permissions

_RECEIPT = "user.rwe.sha256"  # an extended attribute: the digest of the bytes that rwe wrote
_TEXT_TEST_BYTES = 4096  # bytes that tell text from an image


def replace_keeping(path: Path, data: bytes, source: Path | None = None) -> Path | None:
    """Write `data`, and return where the old image is now if it had to be kept.

    A mere copy of the file `source` need not be.
    """
    backup, is_new = (
        _keep(path) if _would_be_lost(path, lambda: _digest(data), source) else (None, False)
    )
    try:
        files.write_bytes(path, data)
    except files.FileError:
        if backup and is_new:
            backup.unlink()
        raise
    if _is_file(path) and not files.written_by_rwe(path):
        _leave_receipt(path, _digest(data))
    return backup


def replace_streaming(
    path: Path, write: Callable[[BinaryIO], None], source: Path | None = None
) -> Path | None:
    """Replace a file with what `write` produces. Return the backup, as `replace_keeping` does."""
    with replacing(path) as (temporary, stream):
        write(stream)
        stream.flush()
        digest = cache(lambda: _file_digest(temporary))
        if not files.written_by_rwe(temporary):
            _leave_receipt(temporary, digest())
        return _keep(path)[0] if _would_be_lost(path, digest, source) else None


def replace_folder(path: Path, write: Callable[[Path], None]) -> Path | None:
    """Replace a Zarr store with one that `write` puts into an empty folder. Return any backup.

    A folder cannot replace another in one step. The old one first takes a backup's name, and is
    deleted afterwards if it is just as rwe left it.
    """
    path, backup = Path(os.path.realpath(path)), None
    with scratch_folder(path, "store") as folder:
        if replaces := path.is_dir():
            folder.chmod(0o700)  # until it has the old store's permissions
        write(folder)
        if replaces:
            copy_permissions(path, folder)
        _leave_receipt(folder, state_of(folder))
        if path.exists():
            backup = next(name for name in _backup_names(path) if not os.path.lexists(name))
            path.rename(backup)
        folder.rename(path)
    if backup and backup.is_dir() and _receipt(backup) == state_of(backup):
        shutil.rmtree(backup)
        return None
    return backup


def state_of(path: Path) -> bytes:
    """Return a digest of the names, sizes and times of a file, or of all the files in a folder."""
    digest = hashlib.sha256()
    for each in sorted(path.rglob("*")) if path.is_dir() else [path]:
        status = each.stat() if each.exists() else each.lstat()
        digest.update(
            os.fsencode(f"{each.relative_to(path)} {status.st_size} {status.st_mtime_ns}")
        )
    return digest.hexdigest().encode()


def _would_be_lost(path: Path, new_digest: Callable[[], bytes], source: Path | None) -> bool:
    if not _is_file(path) or files.written_by_rwe(path):
        return False
    try:
        with path.open("rb") as stream:
            if not _may_be_image(stream.read(_TEXT_TEST_BYTES)):
                return False
        digest = _file_digest(path)
    except OSError:
        return True
    return digest not in (new_digest(), _receipt(path)) and not (
        source and same_content(path, source)
    )


def _is_file(path: Path) -> bool:
    """Return whether it is a regular file. Redirected standard output does not count as one."""
    return os.path.isfile(path) and not str(path).startswith(("/dev/stdout", "/dev/fd/"))


def _may_be_image(start: bytes) -> bool:
    """Return whether a file may be an image, even a damaged one. Netpbm and FITS start as text."""
    is_text = all(byte >= 32 or byte in b"\t\n\r" for byte in start)
    return not is_text or start.startswith((b"P", b"SIMPLE"))


def _keep(path: Path) -> tuple[Path, bool]:
    """Back a file up as `B~`, `B.~1~`, `B.~2~`... Return the backup, and whether it is new."""
    for backup in _backup_names(path):
        if same_content(path, backup):
            return backup, False
        with suppress(FileExistsError):
            _duplicate(path, backup)
            break
    return backup, True


def _backup_names(path: Path) -> Iterator[Path]:
    return (path.with_name(path.name + (f".~{n}~" if n else "~")) for n in count())


def _duplicate(path: Path, backup: Path) -> None:
    """Make the backup a hard link, which is safe because the output is replaced and not edited."""
    try:
        os.link(os.path.realpath(path), backup)
    except FileExistsError:
        raise
    except OSError:  # FAT and some network shares have no links
        _copy(path, backup)


def _copy(path: Path, backup: Path) -> None:
    try:
        backup.touch(exist_ok=False)
        try:
            shutil.copyfile(path, backup)
        except OSError:
            backup.unlink()
            raise
    except FileExistsError:
        raise
    except OSError as error:
        raise files.FileError(
            f"is an image that cannot be backed up as {backup.name} ({error.strerror}); "
            "remove it or write elsewhere"
        ) from None
    with suppress(OSError):
        shutil.copystat(path, backup)


def same_content(path: Path, other: Path) -> bool:
    """Return whether two files have the same content. A symbolic link to `path` does not count."""
    try:
        return path.resolve() != other.resolve() and filecmp.cmp(path, other, shallow=False)
    except (OSError, RuntimeError):  # the latter for a circle of links
        return False


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _file_digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest().encode()


def _leave_receipt(path: Path, digest: bytes) -> None:
    """Store the file's digest in an extended attribute, for files that cannot hold rwe's mark."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(path, _RECEIPT, digest)


def _receipt(path: Path) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):
            return os.getxattr(path, _RECEIPT)
    return None
