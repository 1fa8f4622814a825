"""Small images of one file before and after denoising, made where the file is in memory."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import binary_dilation

from rwe_cli.batch.review.display import Stretch, as_displayed, as_jpeg, as_overlay, reduced
from rwe_cli.batch.review.entries import BUSY, DOUBTFUL, Preview
from rwe_cli.batch.review.places import Place, busiest, most_doubtful
from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.files import Picture, Plane

if TYPE_CHECKING:
    from rwe_cli.batch.jobs.planes import PlaneRecord

_MAX_WHOLE, _MAX_CROP = 720, 256  # pixels along the longer side; a crop fits a telephone at 1:1
_FULL_SIZE_BYTES = 500_000  # what the images of a typical file take at those sizes
_MIN_SIDE = 16
_REDUCED_QUALITY, _CLOSE_QUALITY = 80, 92  # of JPEG
_REMOVED_RANGE = 3.0  # standard deviations of what was removed, from mid grey to white
_MAX_GAIN = 50
_MAX_ENLARGED_SHARE = 0.005  # of the pixels; fewer marks than this are hard to see, and enlarged


def importance(record: "PlaneRecord") -> tuple[bool, float]:
    """Return a key under which the plane of a stack that is to be shown is the greatest."""
    return bool(record.repairs.defects or record.repairs.impulses), record.change


def preview_of(
    picture: Picture,
    after: Sequence[Plane],
    repaired: Sequence[Mask | None],
    records: "Sequence[PlaneRecord]",
    budget: int,
) -> Preview:
    """Draw the most important of the planes that have records, as a viewer would show it."""
    index = max(range(len(records)), key=lambda index: importance(records[index]))
    stored, icc = picture.planes[index], picture.metadata.icc
    old, known = as_displayed(stored, stored.samples, icc)
    new, _ = as_displayed(stored, after[index].samples, icc)
    marks = replace(stored, samples=np.asarray(repaired[index])).upright().samples
    drawn = preview(old, new, marks, known, budget)
    return replace(drawn, plane=(index + 1, len(records)), is_fits="FITS" in picture.format)


def preview(before: Samples, after: Samples, repaired: Mask, known: Mask, budget: int) -> Preview:
    """Draw grey or RGB (channels, height, width) arrays in at most about `budget` bytes."""
    fitted = Stretch.of(before, known)
    stretch = Stretch() if before.dtype == np.uint8 else fitted
    old, new = (np.where(known, stretch(a), np.float32(0)) for a in (before, after))
    marks, visible = np.asarray(repaired.any(0)), float(np.sqrt(np.square(old - new).mean()))
    gain = float(np.clip(127 / (_REMOVED_RANGE * visible + 1e-9), 1, _MAX_GAIN))
    layers = {"before": old}
    if visible or marks.any():
        layers |= {"after": new, "removed": 128 + gain * (old - new)}
    scale = min((budget / _FULL_SIZE_BYTES) ** 0.5, 1)
    while True:
        whole, side = (max(round(scale * most), _MIN_SIDE) for most in (_MAX_WHOLE, _MAX_CROP))
        places = _places(old, new, marks, side) if "after" in layers else {}
        small = {role: reduced(levels, whole) for role, levels in layers.items()}
        images = _encoded(layers, small, places, marks)
        if sum(map(len, images.values())) <= budget or whole == _MIN_SIDE:
            break
        scale *= 0.8
    return Preview(
        images,
        size=(old.shape[2], old.shape[1]),
        reduced=(small["before"].shape[2], small["before"].shape[1]),
        crops={
            name: (across.start, down.start, across.stop - across.start, down.stop - down.start)
            for name, (down, across) in places.items()
        },
        change=_change(before, after, known, fitted.high - fitted.low),
        gain=gain,
        stretch=None if before.dtype == np.uint8 else (stretch.low, stretch.high),
    )


@np.errstate(over="ignore", invalid="ignore")
def _change(before: Samples, after: Samples, known: Mask, contrast: float) -> float:
    """Return the root mean square of what was removed, as a share of the image's contrast."""
    shares = np.clip(np.subtract(before, after, dtype=np.float64) / contrast, -1, 1)
    return float(
        np.sqrt(np.nansum(np.square(shares, out=shares), where=known) / (known.sum() or 1))
    )


def _places(old: Floats, new: Floats, marks: Mask, side: int) -> dict[str, Place]:
    """Return the places to crop. A small image is shown whole, and needs none."""
    if max(marks.shape) <= side:
        return {}
    side = min(side, max(marks.shape) // 2)  # so that there is room for two
    result, removed = new.mean(0), (old - new).mean(0)
    doubtful = most_doubtful(removed, result, marks, side)
    return {DOUBTFUL: doubtful, BUSY: busiest(result, side, avoid=doubtful)}


def _encoded(
    layers: dict[str, Floats], small: dict[str, Floats], places: dict[str, Place], marks: Mask
) -> dict[str, bytes]:
    quality = _REDUCED_QUALITY if places or "after" not in layers else _CLOSE_QUALITY
    images = {role: as_jpeg(levels, quality) for role, levels in small.items()}
    for name, place in places.items():
        for role, levels in layers.items():
            images[f"{name} {role}"] = as_jpeg(levels[:, *place], _CLOSE_QUALITY)
    if marks.any():
        grey = small["after"].mean(0, keepdims=True)
        images["background"] = as_jpeg(0.7 * grey, _REDUCED_QUALITY)
        images["repaired"] = as_overlay(_reduced_marks(marks, grey.shape[1:]))
    return images


def _reduced_marks(marks: Mask, shape: tuple[int, ...]) -> Mask:
    """Return the marks in this size, without losing any."""
    for axis, (count, side) in enumerate(zip(shape, marks.shape, strict=True)):
        marks = np.logical_or.reduceat(marks, np.arange(count) * side // count, axis)
    few = marks.mean() < _MAX_ENLARGED_SHARE and max(shape) > _MAX_CROP // 2  # else all is enlarged
    return np.asarray(binary_dilation(marks, np.ones((3, 3), bool))) if few else marks
