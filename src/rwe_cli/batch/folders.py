"""Find the images in a folder, and name the kind of each entry that is passed over."""

import os
from collections.abc import Container, Iterator
from contextlib import suppress
from pathlib import Path

from rwe_cli.batch.errors import explain
from rwe_cli.batch.names import identity, is_bare_dicom
from rwe_cli.batch.task import Task
from rwe_cli.files.formats import FORMATS, is_zarr, missing_library, named_format

_BACKUP = "~"  # ends the name of one


def walk(
    root: Path, recursive: bool, avoid: Container[object], ignored: list[tuple[str, Path]]
) -> Iterator[Task]:
    """Yield the images under `root` in order of name, each folder's before its subfolders'."""
    pending = [root]
    while pending:
        folder, subfolders = pending.pop(), []
        try:
            paths = sorted(folder.iterdir())
        except OSError as error:
            problem = f"{folder}: cannot list the folder ({explain(error)})"
            yield Task(folder, name=folder.name, problem=problem)
            continue
        for path in paths:
            if path.name.startswith("."):
                ignored.append(("hidden file", path))
            elif os.path.isdir(path) and not is_zarr(path):
                if identity(path) in avoid:
                    continue
                if not recursive:
                    ignored.append(("subfolder", path))
                elif path.is_symlink():  # it could lead in a circle
                    ignored.append(("linked folder", path))
                else:
                    subfolders.append(path)
            elif kind := _kind_to_ignore(path):
                ignored.append((kind, path))
            else:
                yield Task(path, name=path.relative_to(root).as_posix())
        pending += reversed(subfolders)


def _kind_to_ignore(path: Path) -> str | None:
    """Return the kind of a file that a folder run ignores, or None if it is to be read."""
    is_store = is_zarr(path)
    format = "Zarr" if is_store else named_format(path.name)
    if format is None and is_bare_dicom(path):
        format = "DICOM"
    # A broken link is kept, to fail by name; a pipe or a device is never waited on.
    is_special = os.path.exists(path) and not (is_store or os.path.isfile(path))
    if format is None or is_special or path.name.endswith(_BACKUP):
        return "other file"
    if missing_library(format):
        return f"{format} file" if FORMATS[format].sidecar else None
    return None if _holds_image(path, format) else f"non-image {format} file"


def _holds_image(path: Path, format: str) -> bool:
    """Return whether a file may be an image, and not a report, a plan, a log or a table."""
    with suppress(OSError):
        if format == "Zarr":
            from rwe_cli.files.formats.containers import stores

            return stores.holds_image(path)
        if format == "HDF5":
            from rwe_cli.files.formats.containers import hdf5

            return hdf5.holds_image(path)
        if format == "DICOM":
            from rwe_cli.files.formats import dicom

            with path.open("rb") as stream:
                return dicom.holds_image(stream)
    return True
