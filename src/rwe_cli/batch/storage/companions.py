"""What the files share that accompany each result, plane for plane: masks and removed parts."""

from collections.abc import Callable, Container, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from rwe_cli import files
from rwe_cli.batch.errors import PlanError
from rwe_cli.batch.names import renamed
from rwe_cli.batch.plan import Plan, is_written, names_folder
from rwe_cli.batch.task import Task
from rwe_cli.engine.arrays import Samples
from rwe_cli.lazy import Lazy, mapped


def names_a_folder(plan: Plan, flag: str, name: str, folder: str, endings: str) -> bool:
    """Return whether a flag names a folder or a file. `folder` and `endings` are examples."""
    if names_folder(name, many=plan.many):
        if plan.tasks[0].target is None:
            raise PlanError(f"standard output has no name to give a file in {name}; name the file")
        return True
    if plan.many:
        raise PlanError(f"{flag} {name}: several images need a folder, such as {folder}")
    if not files.extension_of(name):
        raise PlanError(f"{flag} {name}: end the name in {endings}, or with / for a folder")
    return False


def named_after(task: Task, folder: Path, formats: Container[str | None]) -> Path:
    """Return the result's name in another folder. It is a TIFF unless of one of these formats."""
    assert task.target is not None
    name = Path(task.name or task.target.name).with_name(task.target.name)
    return folder / (name if task.format in formats else renamed(name, "tif"))


def require(plan: Plan, target_of: Callable[[Task], Path | None]) -> None:
    """Count a task as done only if this file of it has been written too."""
    plan.tasks = [replace(it, done=it.done and is_written(target_of(it))) for it in plan.tasks]


def as_pages(arrays: Sequence[Samples], picture: files.Picture) -> files.Picture:
    """Return an array for each plane as an upright image. Extra bands join their page."""
    known = files.Metadata(grid=picture.metadata.grid)
    if isinstance(arrays, Lazy):
        first = picture.head()
        one = replace(first, planes=first.planes[:1])
        planes = mapped(lambda array: as_pages([array], one).planes[0], arrays)
        return files.Picture(planes, "NPY", known, picture.stack)
    pages: list[files.Plane] = []
    for like, samples in zip(picture.planes, arrays, strict=True):
        if like.beside_colour:
            samples = np.concatenate([pages.pop().samples, samples])
        (page,) = files.from_samples(samples).planes
        pages.append(replace(page, orientation=like.orientation, duration=like.duration))
    return files.Picture([page.upright() for page in pages], "NPY", known, picture.stack)
