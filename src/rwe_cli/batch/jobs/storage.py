"""A task's files and pipes, with errors that name them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rwe_cli import files
from rwe_cli.batch.errors import Failure, explain
from rwe_cli.batch.task import Work


@contextmanager
def blame(name: Path | str) -> Iterator[None]:
    """Put `name` in front of any trouble with a file."""
    try:
        yield
    except files.FileError as error:
        raise Failure(f"{name}: {error}") from None
    except OSError as error:
        raise Failure(f"{name}: {explain(error)}") from None


def load(path: Path | None, max_pixels: int) -> files.Picture:
    with blame(path or "standard input"):
        return files.read(path or sys.stdin.buffer.read(), max_pixels=max_pixels)


def prepare_output(work: Work, picture: files.Picture) -> str:
    """Make sure that `picture` could be written to the task's target, and return the format."""
    task = work.task
    format = task.format or picture.format
    with blame(task.target or "standard output"):
        warnings = files.check_conversion(picture, format)
        if task.target:
            if task.name:
                task.target.parent.mkdir(parents=True, exist_ok=True)
            files.check_writable(task.target)
    work.warn(*warnings)
    return format


def save(picture: files.Picture, path: Path | None, format: str, quality: int | None) -> None:
    with blame(path or "standard output"):
        if path:
            files.write(picture, path, format, quality=quality)
            return
        unsent = memoryview(files.encode(picture, format, quality=quality))
        while unsent:  # an unbuffered stream may take only a part
            unsent = unsent[sys.stdout.buffer.write(unsent) :]
        sys.stdout.buffer.flush()
