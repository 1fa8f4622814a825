"""The files of a Zarr store, and its symbolic links.

Zarr reads a chunk that it cannot find as the fill value, so a broken link would pass for zeros.
"""

import os
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path

_CHUNK = re.compile(r"(c|\d+)(\.\d+)*")  # a file or a folder of them, beside the array's metadata


def broken_links(folder: Path) -> Iterator[Path]:
    """Yield the links under a folder that lead nowhere."""
    seen, pending = set(), [folder]
    while pending:
        if (real := os.path.realpath(current := pending.pop())) in seen:
            continue
        seen.add(real)
        with os.scandir(current) as entries:
            for entry in entries:
                if entry.is_symlink() and not os.path.exists(entry.path):
                    yield Path(entry.path)
                elif entry.is_dir() and (not entry.is_symlink() or _CHUNK.fullmatch(entry.name)):
                    pending.append(Path(entry.path))


def copy_store(root: Path, out: Path, emptied: Collection[str]) -> None:
    """Copy a store, without the chunks of the `emptied` arrays.

    A link to a file becomes that file. Any other link still leads where it did.
    """
    real_root, skipped = Path(os.path.realpath(root)), {root / name for name in emptied}
    pending = [root]
    while pending:
        folder = pending.pop()
        (target := out / folder.relative_to(root)).mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # a private input stays private, but not a read-only one read-only
            target.chmod(target.stat().st_mode & (folder.stat().st_mode | 0o7700))
        for path in folder.iterdir():
            if folder in skipped and _CHUNK.fullmatch(path.name):
                continue
            if os.path.isfile(path):
                shutil.copyfile(path, target / path.name)
            elif path.is_symlink():
                real = Path(os.path.realpath(path))
                inside = real.is_relative_to(real_root)
                link = os.path.relpath(real, os.path.realpath(folder)) if inside else real
                (target / path.name).symlink_to(link)
            elif path.is_dir():
                pending.append(path)
