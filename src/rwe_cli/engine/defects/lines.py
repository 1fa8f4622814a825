"""Lines among the defects: a bad row or column is bad all along, and a line of the scene stays."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.transforms.mosaic import Mosaic

_STRETCH = 49  # pixels; where most of so many in a row are defects, the others are too
# A line with this fraction of defects, and a stretch of nothing else, is bad all along.
_MIN_BAD_FRACTION = 0.4
_MIN_LINE_RISE = 0.25  # of a pixel's relative rise, that the others on a line share


def complete_lines(mask: Mask) -> None:
    """Close the gaps in the rows and columns of a plane's mask, in place."""
    for axis, lines in enumerate((mask, mask.T)):
        counts = np.bincount(np.unravel_index(np.flatnonzero(mask), mask.shape)[axis])
        for at in np.flatnonzero(2 * counts > _STRETCH):
            padded = np.pad(lines[at], _STRETCH // 2, "symmetric")
            share = np.convolve(padded, np.ones(_STRETCH), "valid") / _STRETCH
            lines[at] |= (share > 0.5) | (
                counts[at] > _MIN_BAD_FRACTION * len(share) and share.max() > 0.9
            )


@np.errstate(all="ignore")
def on_scene_lines(planes: Samples, found: Mask, mosaic: Mosaic) -> Mask:
    """Return the `found` pixels of a mosaic that lie on a diagonal of three that all rise.

    A thin diagonal line is a row of dots in each site, and a bad row or column is not.
    """
    chosen = mosaic.inverse(found)[0]
    padded = np.pad(mosaic.inverse(planes)[0], 4, "reflect")
    squares = sliding_window_view(padded, (9, 9))[chosen].astype(np.float32)
    same = sliding_window_view(squares, (5, 5), (1, 2))[..., ::2, ::2].reshape(-1, 5, 5, 9)
    ground = np.sort(same)[..., 4]  # the median of the same site
    rise = squares[:, 2:7, 2:7] / ground - 1
    shared = rise / rise[:, 2:3, 2:3] > _MIN_LINE_RISE
    diagonals = np.stack([side.diagonal(0, 1, 2) for side in (shared, shared[:, ::-1])], 1)
    chosen[chosen] = np.any(sliding_window_view(diagonals, 3, 2).all(3), (1, 2))
    return mosaic.forward(chosen)
