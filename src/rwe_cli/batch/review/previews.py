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
_MAX_GAIN = 1000  # deep data can have that much more contrast than noise
_MAX_SPARSE_SHARE = 0.005  # of the pixels; fewer repairs than this are hard to see, and enlarged


def importance(record: "PlaneRecord") -> tuple[bool, bool, float]:
    """Return a key under which the plane of a stack that is to be shown is the greatest."""
    has_repairs = bool(record.repairs.defects or record.repairs.impulses)
    return has_repairs, record.noise.doubtful, record.change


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
    known = known & ~(np.isin(old, records[index].noise.nodata) & (old == new))
    marks = replace(stored, samples=np.asarray(repaired[index])).upright().samples
    drawn = preview(old, new, marks, known, budget)
    return replace(drawn, plane=(index + 1, len(records)), is_fits="FITS" in picture.format)


def preview(before: Samples, after: Samples, repaired: Mask, known: Mask, budget: int) -> Preview:
    """Draw grey or RGB (channels, height, width) arrays in at most about `budget` bytes."""
    fitted = Stretch.of(before, known)
    stretch = Stretch() if before.dtype == np.uint8 else fitted
    old, new = (np.where(known, stretch(a), np.float32(0)) for a in (before, after))
    marks, removed = np.asarray(repaired.any(0)), _removed(before, after, known, stretch)
    gain, layers = _gain(removed, marks), {"before": old}
    if removed.any() or marks.any():
        layers |= {"after": new, "removed": 128 + gain * removed}
    scale = min((budget / _FULL_SIZE_BYTES) ** 0.5, 1)
    while True:
        whole, side = (max(round(scale * most), _MIN_SIDE) for most in (_MAX_WHOLE, _MAX_CROP))
        places = _places(removed, new, marks, side) if "after" in layers else {}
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
        change=_root_mean_square(_removed(before, after, known, fitted)[known]) / 255,
        gain=gain,
        stretch=None if before.dtype == np.uint8 else (stretch.low, stretch.high),
    )


@np.errstate(over="ignore", invalid="ignore")
def _removed(before: Samples, after: Samples, known: Mask, stretch: Stretch) -> Floats:
    """Return the difference in levels of a linear stretch, so that highlights hide none of it."""
    shares = np.subtract(before, after, dtype=np.float64)
    shares /= stretch.high - stretch.low
    np.copyto(shares, 0, where=~known | np.isnan(shares))
    return np.asarray(255 * shares.clip(-1, 1, out=shares).astype(np.float32), np.float32)


def _root_mean_square(levels: Floats) -> float:
    return float(np.sqrt(np.square(levels).mean())) if levels.size else 0.0


def _gain(removed: Floats, marks: Mask) -> float:
    """Return the factor that makes the removed part plain. A few repairs must not hide the rest."""
    rest = _root_mean_square(removed[:, ~marks]) if marks.mean() < _MAX_SPARSE_SHARE else 0
    level = rest or _root_mean_square(removed)
    return float(np.clip(127 / (_REMOVED_RANGE * level + 1e-9), 1, _MAX_GAIN))


def _places(removed: Floats, new: Floats, marks: Mask, side: int) -> dict[str, Place]:
    """Return the places to crop. A small image is shown whole, and needs none."""
    if max(marks.shape) <= side:
        return {}
    side = min(side, max(marks.shape) // 2)  # so that there is room for two
    result = new.mean(0)
    doubtful = most_doubtful(removed.mean(0), result, marks, side)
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
    few = marks.mean() < _MAX_SPARSE_SHARE and max(shape) > _MAX_CROP // 2  # else all is enlarged
    return np.asarray(binary_dilation(marks, np.ones((3, 3), bool))) if few else marks
