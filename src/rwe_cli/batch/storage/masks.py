"""Mask files: the pixels that a user knows to be bad or protects, and those that were repaired."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from rwe_cli import files
from rwe_cli.batch.errors import Failure, PlanError
from rwe_cli.batch.plan import Plan, format_of, path_of
from rwe_cli.batch.storage.access import blame, load, prepare_target, save
from rwe_cli.batch.storage.companions import as_pages, named_after, names_a_folder, require
from rwe_cli.batch.task import Task, label
from rwe_cli.engine.arrays import Mask
from rwe_cli.lazy import Lazy, mapped

_EXACT_FORMATS = ("PNG", "TIFF", "FITS", "NPY")  # in a folder, any other output gets a TIFF mask
_MARKED = 255


@dataclass(frozen=True)
class Masks:
    """The files of --mask, --protect and --save-mask. Each task reads and writes its own."""

    known: Path | None = None
    saved: Path | None = None
    is_folder: bool = False  # `saved` holds a mask for each input
    protected: Path | None = None

    def absolute(self) -> "Masks":
        paths = self.known, self.saved, self.protected
        known, saved, protected = (path and path.absolute() for path in paths)
        return replace(self, known=known, saved=saved, protected=protected)

    def target_of(self, task: Task) -> Path | None:
        if self.saved is None or not self.is_folder:
            return self.saved
        return named_after(task, self.saved, _EXACT_FORMATS)

    def check(self, max_pixels: int) -> None:
        """Read the masks once, so that an unreadable one gives one error for the whole run."""
        for path in filter(None, (self.known, self.protected)):
            load(path, max_pixels)

    def formats(self, task: Task) -> list[str]:
        """Return the format of the mask that the task saves, if it saves one."""
        return [files.format_for(target.name)] if (target := self.target_of(task)) else []

    def fitter(
        self, task: Task, picture: files.Picture, max_pixels: int, repeats: int = 1
    ) -> Callable[[int, files.Plane], tuple[Mask | None, Mask | None]]:
        """Return a function that gives a plane's bad values and its protected ones.

        The stack is made of `repeats` files like `picture`.
        """
        bad, protected = (
            _fitter(it, task, picture, max_pixels, repeats) for it in (self.known, self.protected)
        )
        return lambda index, plane: (bad(index, plane), protected(index, plane))

    def prepare(self, task: Task, picture: files.Picture) -> None:
        """Raise now what `write` would raise after the work."""
        if target := self.target_of(task):
            picture = picture.head()
            corners = [np.zeros_like(plane.samples[:, :2, :2], bool) for plane in picture.planes]
            with blame(target):
                files.check_conversion(_drawn(corners, picture), files.format_for(target.name))
                prepare_target(target, in_folder=self.is_folder)

    def write(self, task: Task, picture: files.Picture, repaired: Sequence[Mask]) -> Path | None:
        """Return the backup of the file that was replaced, if it needed one."""
        target = self.target_of(task)
        assert target is not None
        drawn = _drawn(repaired, picture).with_history("mask of the repaired pixels")
        return save(drawn, target, files.format_for(target.name), None)


def plan_masks(
    plan: Plan, known: str | None, saved: str | None, protected: str | None = None
) -> Masks:
    """Check the names against the plan. A task whose mask is still to be saved is not done."""
    for flag, name in ("mask", known), ("save-mask", saved), ("protect", protected):
        if name == "-":
            raise PlanError(f"--{flag} needs a name, not -")
    masks = Masks(
        known=None if known is None else path_of(known),
        protected=None if protected is None else path_of(protected),
    )
    if saved is None:
        return masks
    is_folder = names_a_folder(plan, "--save-mask", saved, "masks/", ".png or .tif")
    if not is_folder and files.is_lossy(format_of(saved, f"--save-mask {saved}"), None):
        raise PlanError(f"--save-mask {saved}: a lossy format would blur it; write PNG or TIFF")
    masks = replace(masks, saved=path_of(saved), is_folder=is_folder)
    require(plan, masks.target_of)
    return masks


def stored_like(upright: files.Plane, other: files.Plane) -> files.Plane:
    """Return a plane oriented as `other` is stored. EXIF orientations 6 and 8 invert each other."""
    back = {6: 8, 8: 6}.get(other.orientation, other.orientation)
    return replace(upright, orientation=back).upright()


def _fitter(
    path: Path | None, task: Task, picture: files.Picture, max_pixels: int, repeats: int
) -> Callable[[int, files.Plane], Mask | None]:
    if path is None:
        return lambda index, plane: None
    given = [_marked(plane) for plane in load(path, max_pixels).planes]
    count = len(picture.planes)
    if len(given) != count <= sum(len(mask.samples) for mask in given):
        given = _regrouped(given, picture.planes) or given
    if len(given) not in (1, count, count * repeats):
        raise Failure(
            f"{label(task.source)}: has {count * repeats} plane(s) but the mask {path} has "
            f"{len(given)}; give a mask of one plane, or of as many"
        )
    fitted: dict[object, Mask] = {}  # one array serves all like planes of a stack

    def of_plane(index: int, plane: files.Plane) -> Mask:
        key = (mask := given[index % len(given)]), plane.samples.shape, plane.orientation
        if key not in fitted:
            fitted[key] = _fit(path, mask, plane, task)
        return fitted[key]

    return of_plane


def _fit(path: Path, mask: files.Plane, plane: files.Plane, task: Task) -> Mask:
    bad = mask.samples
    if len(bad) != len(plane.samples):
        bad = np.asarray(bad.any(axis=0, keepdims=True))
    # A mask drawn on the image fits it as it is shown. One of the sensor fits it as stored.
    for candidate in stored_like(replace(mask, samples=bad).upright(), plane).samples, bad:
        if candidate.shape[1:] == plane.size:
            return np.broadcast_to(candidate, plane.samples.shape)
    raise Failure(
        f"{label(task.source)}: is {plane.size[1]}x{plane.size[0]} but the mask {path} "
        f"is {mask.size[1]}x{mask.size[0]}; give a mask of its size"
    )


def _marked(mask: files.Plane) -> files.Plane:
    """Return a Boolean plane that is True where the mask is nonzero and not transparent."""
    marked = mask.with_polarity(None).samples != 0
    if mask.alpha is not None:
        marked &= mask.alpha != 0
    return files.Plane(marked, orientation=mask.orientation)


def _regrouped(masks: list[files.Plane], planes: Sequence[files.Plane]) -> list[files.Plane] | None:
    """Return one mask for each plane, if the total channel counts match.

    FITS holds RGB as 3 planes.
    """
    counts = [len(plane.samples) for plane in planes]
    if sum(len(it.samples) for it in masks) != sum(counts) or len({it.size for it in masks}) > 1:
        return None
    groups = np.split(np.concatenate([mask.samples for mask in masks]), np.cumsum(counts)[:-1])
    return [replace(masks[0], samples=group) for group in groups]


def _drawn(masks: Sequence[Mask], picture: files.Picture) -> files.Picture:
    """Return the masks as an upright 8-bit image."""
    levels = mapped(lambda mask: mask * np.uint8(_MARKED), masks)
    return as_pages(levels if isinstance(masks, Lazy) else list(levels), picture)
