"""Values that mark a pixel as no measurement."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either, everywhere
from rwe_cli.engine.frames.flat_regions import in_lines, in_squares
from rwe_cli.engine.frames.sampling import sample_squares
from rwe_cli.engine.frames.value_range import extremes

_MAX_CODES = 4  # a detector has at most so many: for a gap, a dead pixel, a hot one, and so on
_MIN_AREA_SIDE = 5  # pixels across; impulses do not fill such a square
_MIN_AREA_FRACTION = 0.25  # at least this fraction of a marker's pixels lie in areas
_MIN_MEASUREMENTS = 100  # measurements, to judge by
_MIN_ROUGH_FRACTION = 0.02  # of neighbours differ; a drawing has fewer, and no markers
_OUTLIER_FRACTION = 0.001  # the fraction of measurements at either end that may be defects
_MIN_GAP_STEPS = 4.0  # a marker of 0 or less lies this many typical steps below the measurements


def stored_as(values: Sequence[float], dtype: np.dtype[Any]) -> Samples:
    """Return the values as this type stores them, without those that it cannot hold."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.array(values, float).astype(dtype)
    info = np.iinfo(dtype)
    return np.array([v for v in values if info.min <= v <= info.max and v == int(v)], dtype)


def equal_to(planes: Samples, values: Sequence[float]) -> Mask | None:
    """Return the pixels that hold one of these values; None if none can."""
    stored = stored_as(values, planes.dtype)
    return np.isin(planes, stored, kind="sort") if len(stored) else None


def find_markers(planes: Samples, missing: Mask | None) -> tuple[float, ...]:
    """Find the no-data values: extremes that cover an area and are far from all measurements.

    Clipped signal is approached by its neighbours, and impulses cover no area. 8-bit images have
    no spare value, so they are not searched.
    """
    if planes.itemsize == 1:
        return ()
    ends = [_codes_at(end, planes) for end in _exact_extremes(planes, missing)]
    widespread = [values for values in ends if _covers_area(planes, missing, values)]
    at_ends = equal_to(planes, [value for values in ends for value in values])
    squares, known = sample_squares(planes, either(missing, at_ends))
    return tuple(v for values in widespread if _is_apart(values, squares, known) for v in values)


def _exact_extremes(planes: Samples, missing: Mask | None) -> list[float]:
    """Return the lowest and the highest known value, as whole numbers if the type holds those."""
    low, high = extremes(planes, missing)
    if planes.dtype.kind == "f":
        return [low, high]
    return [min(int(end), np.iinfo(planes.dtype).max) for end in (low, high)]


def _codes_at(end: float, planes: Samples) -> list[float]:
    """`end`, and the codes beside it: detectors count down from -1, be it signed or unsigned."""
    zero = 0 if planes.dtype.kind != "u" else np.iinfo(planes.dtype).max + 1
    codes: list[float] = list(range(zero - _MAX_CODES, zero))
    return [code for code in codes if (planes == code).any()] if end in codes else [end]


def _covers_area(planes: Samples, missing: Mask | None, values: list[float]) -> bool:
    """Return whether these values lie together. A line will do, if it cannot be a defect."""
    mask = np.isin(planes, stored_as(values, planes.dtype), kind="sort")
    mask &= ~everywhere(missing, planes.shape)
    if (count := np.count_nonzero(mask)) < _MIN_AREA_SIDE**2:
        return False
    area = in_squares(mask, _MIN_AREA_SIDE)
    if not 0 <= values[0] < 2**16:
        area |= in_lines(mask)
    return bool(np.count_nonzero(area) >= _MIN_AREA_FRACTION * count)


@np.errstate(over="ignore", invalid="ignore")
def _is_apart(values: list[float], squares: Samples, known: Mask) -> bool:
    """Return whether the noisy measurements in `squares` stay clear of these values."""
    steps = abs(np.diff(squares.astype(float)))[known[..., 1:] & known[..., :-1]]
    if len(steps) < _MIN_MEASUREMENTS or np.mean(steps > 0) < _MIN_ROUGH_FRACTION:
        return False
    low, high = np.quantile(
        squares[known].astype(float), [_OUTLIER_FRACTION, 1 - _OUTLIER_FRACTION]
    )
    gap = max(low - values[-1], values[0] - high)
    if values[-1] > 0:
        return bool(gap > high - low)
    uncountable = values[-1] < 0 <= low and values[-1] == int(values[-1])
    return bool(uncountable or gap > _MIN_GAP_STEPS * np.quantile(steps, 0.75))
