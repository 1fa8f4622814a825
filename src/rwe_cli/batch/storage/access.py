"""A task's files and pipes, with errors that name them."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO

from rwe_cli import files
from rwe_cli.batch.errors import Failure, explain
from rwe_cli.batch.storage.backup import (
    replace_folder,
    replace_keeping,
    replace_streaming,
    same_content,
)
from rwe_cli.batch.task import Fields, Task, Work
from rwe_cli.files.disk.atomic import is_stream
from rwe_cli.files.formats import FORMATS, is_zarr
from rwe_cli.files.pipes import Y4M, Pipe, holds_more_images
from rwe_cli.lazy import Lazy


@contextmanager
def blame(name: Path | str) -> Iterator[None]:
    """Put `name` in front of any trouble with a file."""
    try:
        yield
    except files.FileError as error:
        raise Failure(f"{name}: {error}") from None
    except OSError as error:
        raise Failure(f"{name}: {explain(error)}") from None


def load(path: Path | None, max_pixels: int, dataset: str | None = None) -> files.Picture:
    """Return the whole file in memory."""
    with opened(path, max_pixels, dataset) as picture:
        return files.loaded(picture, max_pixels)


@contextmanager
def opened(
    path: Path | None, max_pixels: int, dataset: str | None = None, data: bytes | None = None
) -> Iterator[files.Picture]:
    """Open a file as `files.opened` does. `data` is its content, if that has been read."""
    with blame(path or "standard input"):
        if data is None and path is None:
            data = sys.stdin.buffer.read()
        elif data is None and path and _is_named_pipe(path):
            data = path.read_bytes()
        if data and holds_more_images(data, max_pixels):
            raise files.FileError(
                "holds several images; only `rwe denoise` reads such a stream, "
                "and only of PNG, JPEG or BMP"
            )
        source = path if data is None and path else data or b""
        with files.opened(source, max_pixels=max_pixels, dataset=dataset) as picture:
            yield picture


def _is_named_pipe(path: Path) -> bool:
    with suppress(OSError):
        return path.is_fifo()
    return False


def read_by(path: Path | None, picture: files.Picture) -> files.Picture:
    """Return an opened image whose faults name its file, wherever a plane is read."""

    def plane(index: int) -> files.Plane:
        with blame(path or "standard input"):
            return picture.planes[index]

    return replace(picture, planes=Lazy(len(picture.planes), plane))


@contextmanager
def input_pipe(path: Path | None) -> Iterator[Pipe | None]:
    """Give the input as a stream if it is a pipe or a film, and else None."""
    with ExitStack() as cleanup, blame(path or "standard input"):
        if path is None:
            yield Pipe(sys.stdin.buffer)
        elif os.path.isdir(path) or not os.access(path, os.R_OK):
            yield None
        else:
            pipe = Pipe(stream := cleanup.enter_context(path.open("rb")))
            yield pipe if not stream.seekable() or pipe.starts_with(Y4M) else None


def prepare_output(work: Work, picture: files.Picture) -> str:
    """Make sure that `picture` could be written to the task's target, and return the format."""
    task = work.task
    format = task.format or ("TIFF" if FORMATS[picture.format].read_only else picture.format)
    with blame(task.target or "standard output"):
        if format == "Zarr" and not task.target:
            raise files.FileError("Zarr is a folder; name an output, or give --format tif")
        warnings = files.check_conversion(picture, format)
        if task.target:
            prepare_target(task.target, in_folder=bool(task.name))
    work.warn(*warnings)
    if format == picture.format and (names := _out_of_reach(picture, task)):
        listed = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
        work.warn(
            f"its links or virtual datasets need {listed} beside the output, "
            "or they will read as empty; copy or link those files there"
        )
    return format


def _out_of_reach(picture: files.Picture, task: Task) -> list[str]:
    """Return the files that the input links to, and that a copy at the target would not find."""
    names, source, target = picture.metadata.linked_files, task.source, task.target
    if not (source and target):
        return list(names)
    folders = [Path(os.path.realpath(path)).parent for path in (source, target)]
    moved = (it for it in names if len({os.path.realpath(folder / it) for folder in folders}) > 1)
    return [it for it in moved if not same_content(*(folder / it for folder in folders))]


def prepare_target(path: Path, *, in_folder: bool) -> None:
    """Check that `path` can be written. With `in_folder`, create its subfolders first."""
    if in_folder:
        path.parent.mkdir(parents=True, exist_ok=True)
    if is_zarr(path) and not os.access(path, os.W_OK):
        raise files.FileError("cannot be written; change the permissions or write elsewhere")
    files.check_writable(path.with_name(f"{path.name}.part") if is_zarr(path) else path)


def save(
    picture: files.Picture,
    path: Path | None,
    format: str,
    quality: int | None,
    source: Path | None = None,
) -> Path | None:
    """Return the backup of the file that was replaced, if it needed one."""
    with blame(path or "standard output"):
        if path and format == "Zarr":
            return replace_folder(path, partial(files.write_zarr, picture))
        large = isinstance(picture.planes, Lazy) or FORMATS[format].container
        if path and large and not is_stream(path):
            return replace_streaming(path, partial(files.write_stream, picture, format), source)
        data = files.encode(picture, format, quality=quality)
        if path:
            return replace_keeping(path, data, source)
        send(data, sys.stdout.buffer)
        return None


def save_stream(
    write: Callable[[BinaryIO], None], path: Path | None, source: Path | None
) -> Path | None:
    """Save content that `write` produces in pieces. Return the backup, as `save` does."""
    with blame(path or "standard output"):
        if path and not is_stream(path):
            return replace_streaming(path, write, source)
        with ExitStack() as cleanup:
            write(cleanup.enter_context(path.open("wb")) if path else sys.stdout.buffer)
        return None


def send(data: bytes, stream: BinaryIO) -> None:
    """Write and flush. An unbuffered stream may take only a part at a time."""
    unsent = memoryview(data)
    while unsent:
        unsent = unsent[stream.write(unsent) :]
    stream.flush()


def backup_fields(*backups: Path | None) -> Fields:
    return {"backups": [str(path) for path in backups if path]}
