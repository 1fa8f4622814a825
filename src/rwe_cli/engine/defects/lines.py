"""Extending a bad row or column over its whole length, also where the scene hides it."""

import numpy as np

from rwe_cli.engine.arrays import Mask

_STRETCH = 49  # pixels; where most of so many in a row are defects, the others are too
# A line with this fraction of defects, and a stretch of nothing else, is bad all along.
_MIN_BAD_FRACTION = 0.4


def complete_lines(mask: Mask) -> None:
    """Close the gaps in the rows and columns of a plane's mask, in place."""
    for lines in mask, mask.T:
        counts = np.count_nonzero(lines, axis=1)
        for at in np.flatnonzero(2 * counts > _STRETCH):
            padded = np.pad(lines[at], _STRETCH // 2, "symmetric")
            share = np.convolve(padded, np.ones(_STRETCH), "valid") / _STRETCH
            lines[at] |= (share > 0.5) | (
                counts[at] > _MIN_BAD_FRACTION * len(share) and share.max() > 0.9
            )
