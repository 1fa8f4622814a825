"""The gain in dB, from two exposures of one scene.

The noise of one exposure is independent of the other's result. So the mean squared distance between
them is the result's error plus that noise's variance, which is half that of their difference.
"""

from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored

_GROUPS = 16  # bands of rows, from whose scatter the standard error is found


class Gain(NamedTuple):
    db: float
    error_db: float  # its standard error


def gain_of(planes: list[list[StackPlane]], results: list[list[Restored]]) -> Gain | None:
    """Return the mean gain of two exposures, or None if the error is too small to be measured.

    Each argument has the planes of the first exposure, and then those of the second.
    """
    pairs = zip(*planes, *results, strict=True)
    sums = np.sum([_sums(*pair) for pair in pairs], 0)
    gains = np.array([_gain(sums.sum(-1) - sums[..., group]) for group in range(_GROUPS)])
    if not np.isfinite(gains).all():
        return None
    return Gain(_gain(sums.sum(-1)), float(gains.std() * (_GROUPS - 1) ** 0.5))  # by the jackknife


def _gain(sums: Samples) -> float:
    with np.errstate(all="ignore"):
        difference, before, after = sums[:, 0] / sums[:, 1]
        errors = np.array([before, after]) - difference / 2
        return float(np.subtract(*(10 * np.log10(errors))))


def _sums(first: StackPlane, second: StackPlane, one: Restored, other: Restored) -> Samples:
    """Return the squared distances from an exposure, and their counts, as (3, 2, groups).

    They are those of the other exposure's intact values, of all its values, and of its result.
    Values that were repaired as impulses or defects say nothing of the scene, and are no reference.
    """
    known = _known(first, one) & _known(second, other)
    y1, y2, x1, x2 = (
        np.where(known, a, 0).astype(float)
        for a in (first.samples, second.samples, one.image, other.image)
    )
    drift = (x2 - x1).sum((1, 2), keepdims=True) / known.sum((1, 2), keepdims=True).clip(1)
    y2, x2 = y2 - drift, x2 - drift
    intact1, intact2 = (known & ~np.asarray(result.repaired) for result in (one, other))
    return np.array(
        [
            _squares(y1 - y2, intact1 & intact2),
            _squares(y1 - y2, intact2) + _squares(y2 - y1, intact1),
            _squares(x1 - y2, intact2) + _squares(x2 - y1, intact1),
        ]
    )


def _known(plane: StackPlane, result: Restored) -> Mask:
    known: Mask = np.isfinite(plane.samples) & ~np.isin(plane.samples, result.noise.nodata)
    return known if plane.missing is None else known & ~plane.missing


def _squares(distances: Samples, where: Mask) -> Samples:
    rows = distances.shape[1]
    group = np.arange(rows) * _GROUPS // rows
    totals = (np.square(distances) * where).sum((0, 2)), where.sum((0, 2))
    return np.array([np.bincount(group, total, _GROUPS) for total in totals])
