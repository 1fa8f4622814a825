"""A task's files and pipes, with errors that name them."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rwe_cli import files
from rwe_cli.batch.errors import Failure, explain
from rwe_cli.batch.jobs.backup import replace_keeping
from rwe_cli.batch.task import Fields, Work
from rwe_cli.files.formats import FORMATS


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
    format = task.format or ("TIFF" if FORMATS[picture.format].read_only else picture.format)
    with blame(task.target or "standard output"):
        warnings = files.check_conversion(picture, format)
        if task.target:
            prepare_target(task.target, in_folder=bool(task.name))
    work.warn(*warnings)
    return format


def prepare_target(path: Path, *, in_folder: bool) -> None:
    """A file that is named after its input gets the subfolders that it needs."""
    if in_folder:
        path.parent.mkdir(parents=True, exist_ok=True)
    files.check_writable(path)


def save(
    picture: files.Picture,
    path: Path | None,
    format: str,
    quality: int | None,
    source: Path | None = None,
) -> Path | None:
    """Return the backup of the file that was replaced, if it needed one."""
    with blame(path or "standard output"):
        data = files.encode(picture, format, quality=quality)
        if path:
            return replace_keeping(path, data, source)
        unsent = memoryview(data)
        while unsent:  # an unbuffered stream may take only a part
            unsent = unsent[sys.stdout.buffer.write(unsent) :]
        sys.stdout.buffer.flush()
        return None


def backup_fields(*backups: Path | None) -> Fields:
    return {"backups": [str(path) for path in backups if path]}
