"""Repair among stars and other point sources, parts of which the search takes for defects."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.defects.fill import filled

_RADIUS = 3  # pixels; of the square that a spot is compared with
_CROSS = _RADIUS + np.array([[0, 0, 0, -1, 1], [0, -1, 1, 0, 0]])  # its middle and four neighbours
# A fraction of a peak's height. Optics spill more into every neighbour, and a hit misses some.
_MIN_SPILL = 0.15


def filled_among_sources(y: Floats, found: Mask, bad: Mask, good: Mask) -> tuple[Floats, Mask]:
    """Return a soft tile with its `bad` pixels and true defects filled, and the pixels to trust.

    A `found` pixel is raised only if it is darker than all around it. Any other is a gap between
    bright stars, or the dark ring of one, where a repair would invent light.
    """
    found = found & ~_cut_sources(y, found)
    trusted = good & ~(found | bad)
    result = filled(y, found | bad, trusted)
    gaps = found & (result > y)
    gaps[gaps] = y[gaps] > _squares(np.where(trusted, y, np.inf), gaps).min((1, 2))
    return np.where(gaps, y, result), trusted | gaps


def _cut_sources(y: Floats, found: Mask) -> Mask:
    """Return the groups that peak on the frame's edge and fall off gently on every side.

    The edge gives such a source a side as sharp as that of a hit.
    """
    peaks = found.copy()
    peaks[:, 1:-1, 1:-1] = False
    around = _squares(y, peaks)
    rise = around - np.median(around.reshape(-1, (2 * _RADIUS + 1) ** 2), 1)[:, None, None]
    own, *beside = rise[:, *_CROSS].T
    peaks[peaks] = (own >= np.max(beside, 0)) & (np.min(beside, 0) > _MIN_SPILL * own)
    if not peaks.any():
        return peaks
    from scipy.ndimage import binary_propagation  # slow to import, and seldom needed

    return np.asarray(binary_propagation(peaks, np.ones((1, 3, 3), bool), found))


def _squares(planes: Floats, where: Mask) -> Floats:
    """Return the square around each chosen pixel, mirrored at the edges."""
    padded = np.pad(planes, ((0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS)), "reflect")
    squares: Floats = sliding_window_view(padded, (2 * _RADIUS + 1,) * 2, (1, 2))[where]
    return squares
