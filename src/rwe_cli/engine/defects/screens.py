"""Regular screens of white or black dots. Salt and pepper fall at random, and form no lattice."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples

_PERIODS = range(2, 9)  # pixels
_MIN_DOTS = 21  # of 5 x 5 places; salt at a rate of 0.3 fills so many under once in 10 million
_MAX_AROUND = 12  # of the 5 x 5 pixels around a dot; among more, it is paper or a highlight


def in_screens(at_limit: Mask) -> Mask:
    """Return those of these (channels, rows, columns) pixels that lie on a square lattice."""
    dots = at_limit & (_count(at_limit, 1) <= _MAX_AROUND)
    found = np.zeros_like(dots)
    for period in _PERIODS:
        if (centres := _count(dots, period) >= _MIN_DOTS).any():
            found |= dots & (_count(centres, period) > 0)
    return found


def _count(mask: Mask, period: int) -> Samples:
    """Count the mask at 5 x 5 places around each pixel."""
    counts: Samples = mask.astype(np.uint8)
    for axis in 1, 2:
        lines, counts = counts.swapaxes(0, axis), counts.copy()
        for shift in period, 2 * period:
            counts.swapaxes(0, axis)[shift:] += lines[:-shift]
            counts.swapaxes(0, axis)[:-shift] += lines[shift:]
    return counts
