"""What the name of a file says of its format, and which file a path stands for."""

import os
import stat
from pathlib import Path

from rwe_cli import files
from rwe_cli.files.formats import FORMATS, named_format


def stem(name: str) -> str:
    """Return a name without its image extension. A name such as DICOM's 1.2.840.7 stays whole."""
    return name.removesuffix(files.extension_of(name)) if named_format(name) else name


def renamed(path: Path, extension: str) -> Path:
    """Return the path with another image extension."""
    return path.with_name(f"{stem(path.name)}.{extension}")


def is_sidecar(name: str) -> bool:
    """Return whether a file is of a format that often lies beside an image of the same name."""
    format = named_format(name)
    return format is not None and (FORMATS[format].sidecar or FORMATS[format].container)


def is_bare_dicom(path: Path) -> bool:
    """Return whether it is DICOM without an extension, as scanners name their files."""
    return not named_format(path.name) and os.path.isfile(path) and files.is_dicom(path)


def identity(path: Path | None) -> tuple[int, int] | None:
    """Return the device and inode of an existing file. A path of None is standard input."""
    try:
        status = os.stat(0 if path is None else path)
    except (OSError, ValueError):
        return None
    return None if stat.S_ISCHR(status.st_mode) else (status.st_dev, status.st_ino)
