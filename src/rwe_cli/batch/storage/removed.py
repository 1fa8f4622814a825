"""The file of --save-removed: the input less the result, as float32."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rwe_cli import files
from rwe_cli.batch.errors import PlanError
from rwe_cli.batch.plan import Plan, format_of, path_of
from rwe_cli.batch.storage.access import blame, prepare_target, save
from rwe_cli.batch.storage.companions import as_pages, named_after, names_a_folder, require
from rwe_cli.batch.task import Task
from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.files.formats import FORMATS

_FLOAT_FORMATS = ("TIFF", "FITS", "NPY")  # in a folder, any other output gets a TIFF


@dataclass(frozen=True)
class Removed:
    """Where each task saves what it removed."""

    path: Path
    is_folder: bool = False

    def absolute(self) -> "Removed":
        return replace(self, path=self.path.absolute())

    def target_of(self, task: Task) -> Path:
        return named_after(task, self.path, _FLOAT_FORMATS) if self.is_folder else self.path

    def format_of(self, task: Task) -> str:
        return files.format_for(self.target_of(task).name)

    def prepare(self, task: Task, picture: files.Picture) -> None:
        """Raise now what `write` would raise after the work."""
        picture = picture.head()
        corners = [np.zeros_like(plane.samples[:, :2, :2], np.float32) for plane in picture.planes]
        with blame(target := self.target_of(task)):
            files.check_conversion(_as_image(corners, picture), self.format_of(task))
            prepare_target(target, in_folder=self.is_folder)

    def write(self, task: Task, picture: files.Picture, parts: Sequence[Floats]) -> Path | None:
        """Return the backup of the file that was replaced, if it needed one."""
        image = _as_image(parts, picture).with_history("the input less the denoised result")
        return save(image, self.target_of(task), self.format_of(task), None)


def plan_removed(plan: Plan, name: str | None) -> Removed | None:
    """Check the name against the plan. A task whose file is still to be saved is not done."""
    if name is None:
        return None
    if (path := path_of(name)) is None:
        raise PlanError("--save-removed needs a name, not -")
    removed = Removed(path, names_a_folder(plan, "--save-removed", name, "removed/", ".tif"))
    if not removed.is_folder:
        format = format_of(name, f"--save-removed {name}")
        if "float32" not in (FORMATS[format].types or ["float32"]):
            raise PlanError(f"--save-removed {name}: {format} holds no floats; name a .tif")
    require(plan, removed.target_of)
    return removed


def difference(before: Samples, after: Samples) -> Floats:
    """Return what was taken from each value. It is 0 where the input is NaN or infinite."""
    removed = np.subtract(
        before, after, np.zeros(before.shape), where=np.isfinite(before), dtype=float
    )
    with np.errstate(over="ignore"):
        return np.asarray(removed, np.float32)


def _as_image(parts: Sequence[Floats], picture: files.Picture) -> files.Picture:
    return replace(as_pages(parts, picture), floats=True)
