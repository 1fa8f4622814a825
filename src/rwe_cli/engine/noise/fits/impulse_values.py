"""The values that impulses take between the limits, as spikes in the image's histogram.

Such are a receiver's mid-grey, video white, and salt and pepper in noise that was not clipped.
"""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.sampling import blocks

_MIN_SPIKE, _MIN_COUNT = 3, 20  # times the count of the values beside it, and so many pixels more
_MAX_VALUES = 4  # more spikes are a comb, as of counts that were resampled or unmixed
_BLOCK = 8
_MAX_CLUSTERING = 0.5  # the squared relative variation of a value's rate from block to block
_MAX_LEVEL_DEFICIT = 0.25  # in the fraction with equal neighbours; the grey of print has none
# A value with a larger fraction of the pixels may be a flat ground, and all others the impulses.
_MINORITY, _MINORITY_IF_DEEP = 0.2, 0.5
_MAX_STEP_RATIO = 0.8  # in a scene, neighbours differ by less than this times what any two do


def impulse_values(squares: Samples, known: Mask, low: float, high: float) -> list[float]:
    """Return the values that are far more common than those beside them, and scattered evenly."""
    wide = np.int32 if squares.itemsize == 1 else squares.dtype  # bytes sort slowly
    values, counts = np.unique(squares[known].astype(wide), return_counts=True)
    padded = np.pad(counts, 2)
    beside = np.max([padded[k:][: len(counts)] for k in (0, 1, 3, 4)], 0)
    spikes = (counts > _MIN_SPIKE * beside + _MIN_COUNT) & (values > low) & (values < high)
    spikes &= spikes.sum() <= _MAX_VALUES
    found = [float(value) for value in values[spikes] if _is_scattered(squares, known, value)]
    inner = known & (squares > low) & (squares < high)
    most = (_MINORITY_IF_DEEP if len(values) > 256 else _MINORITY) * inner.sum()
    minor = counts[np.isin(values, found)].max(initial=0) <= most
    return found if minor or _shows_scene(squares, inner & ~np.isin(squares, found)) else []


def _is_scattered(squares: Samples, known: Mask, value: float) -> bool:
    """Return whether a value falls by chance: no more in pairs, nor on edges, than any pixel."""
    hit = known & (squares == value)
    hits, sizes = (blocks(mask, _BLOCK).sum(-1) for mask in (hit, known))
    rate = hits.sum() / max(sizes.sum(), 1)
    pairs, chance = np.sum(hits * (hits - 1)), rate**2 * np.sum(sizes * (sizes - 1))
    allowed = _MAX_CLUSTERING * chance * (1 - rate) ** 2 + 3 * np.sqrt(2 * chance) * (1 - rate)
    level = squares == np.roll(squares, 2, -1)  # around the pixel before
    on_level = level[np.roll(hit, 1, -1)].mean() > level[known].mean() - _MAX_LEVEL_DEFICIT
    return bool(on_level and pairs - chance < allowed)


@np.errstate(over="ignore", invalid="ignore")
def _shows_scene(squares: Samples, among: Mask) -> bool:
    """Return whether these pixels resemble their neighbours."""
    pairs = among[..., 1:] & among[..., :-1]
    left, right = squares[..., :-1][pairs].astype(float), squares[..., 1:][pairs]
    near, far = (abs(left - np.roll(right, shift)).sum() for shift in (0, len(left) // 3))
    return bool(near < _MAX_STEP_RATIO * far)
