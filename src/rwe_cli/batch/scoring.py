"""Ranges and scores of whole images, which may have many planes and hidden pixels."""

from collections.abc import Sequence

import numpy as np

from rwe_cli.batch.task import Fields
from rwe_cli.engine.arrays import Samples
from rwe_cli.files import Plane
from rwe_cli.metrics import Mean, Pair, decibels, similarity, squared_error
from rwe_cli.ranges import Range, default_range


def plane_ranges(planes: Sequence[Plane], given: Range | None) -> list[Range]:
    """Return the range of each plane.

    Planes of one type share it, so a stack has a single scale.
    """
    if given:
        return [given] * len(planes)
    extremes: dict[str, list[Samples]] = {}
    for plane in planes:
        extremes.setdefault(plane.samples.dtype.name, []).append(_extremes(plane))
    shared = {name: default_range(np.concatenate(ends)) for name, ends in extremes.items()}
    return [plane.limits or shared[plane.samples.dtype.name] for plane in planes]


def _extremes(plane: Plane) -> Samples:
    """Return the few values that determine the range. For integers, only their type matters."""
    finite = plane.measured() if plane.samples.dtype.kind == "f" else plane.samples[:0].ravel()
    return np.array([finite.min(), finite.max()]) if finite.size else finite


def mismatch(reference: Sequence[Plane], image: Sequence[Plane]) -> str | None:
    """Return why the image cannot be compared with the reference, if it cannot."""
    if len(image) != len(reference):
        return f"has {len(image)} plane(s) but the reference has {len(reference)}"
    for ours, theirs in zip(image, reference, strict=True):
        # Grey stored as RGB has one channel, and compares with grey as well as with colour.
        if ours.samples.shape != theirs.samples.shape and (
            ours.colour().shape != theirs.colour().shape
        ):
            return f"is {_size(ours)} but the reference is {_size(theirs)}"
    return None


def _size(plane: Plane) -> str:
    channels, height, width = plane.colour().shape
    return f"{width}x{height} " + ("grey" if channels == 1 else f"with {channels} channels")


def score(
    reference: Sequence[Plane],
    image: Sequence[Samples],
    limits: Sequence[Range],
    *,
    luma: bool = False,
    crop: int = 0,
) -> Fields:
    """Return PSNR and SSIM over the reference's valid pixels. Both are None if it has none."""
    error = alike = Mean()
    for plane, samples, (low, high) in zip(reference, image, limits, strict=True):
        x, y = np.broadcast_arrays(plane.colour() if luma else plane.samples, samples)
        pair = Pair(x, y, (low, high), plane.missing).narrowed(luma, crop)
        error += squared_error(pair.x, pair.y, high - low, pair.missing)
        alike += similarity(pair.x, pair.y, high - low, pair.missing)
    return {
        "psnr": decibels(error) if error.count else None,
        "ssim": alike.value if alike.count else None,
    }


def means(scores: Sequence[Fields], keys: Sequence[str]) -> Fields:
    return {key: sum(fields[key] for fields in scores) / len(scores) for key in keys}


def summed_up(runs: Sequence[Fields]) -> Fields:
    """Return the mean scores of runs with different seeds, and their standard deviations."""
    result = means(runs, ("psnr", "ssim", "seconds"))
    for key in ("psnr", "ssim") if len(runs) > 1 else ():
        values = np.array([run[key] for run in runs])
        result[f"{key}_sd"] = float(values.std(ddof=1)) if np.isfinite(values).all() else None
    return result
