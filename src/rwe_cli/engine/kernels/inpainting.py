"""A rough guess for pixels that are not known, good enough to start from."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import correlate
from rwe_cli.engine.kernels.workers import Workers

_TAPS = np.array([0.25, 0.5, 0.25], np.float32)


def inpaint(planes: Floats, known: Mask) -> Floats:
    """Unknown pixels become the mean of known neighbours, found on coarser grids if need be."""
    if known.all():
        return planes
    values = np.where(known, planes, np.float32(0))
    total, mass = correlate(np.stack([values, known.astype(np.float32)]), _TAPS, Workers())
    reached = mass > 0
    guess = total / np.where(reached, mass, np.float32(1))
    height, width = planes.shape[-2:]
    if not reached.all() and max(height, width) > 2:
        coarse = inpaint(guess[..., ::2, ::2], reached[..., ::2, ::2])
        guess = np.where(reached, guess, coarse.repeat(2, -2).repeat(2, -1)[..., :height, :width])
    return np.where(known, planes, guess)
