"""Measure noise from a sample of it: a difference of planes, or a flat field less its shading."""

from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.bands import CELL, band_energies

_OUTLIER = 2.5  # times the median variance; a cell with more holds something else than noise


class CellNoise(NamedTuple):
    """The noise in each cell of a sample. The cells are along the last axis."""

    variance: Samples  # (channels, cells)
    bands: Samples  # (channels, BANDS, cells); for white noise each equals the variance
    shared: Samples  # the same for the covariance of each channel with the next, in a circle


def measure_sample(noise: Samples, usable: Mask) -> CellNoise:
    """Measure (channels, cells, CELL, CELL) values whose expectation is 0.

    Only the pixels that are `usable` count. That mask broadcasts to the values.
    """
    share = np.broadcast_to(usable, noise.shape).mean((2, 3)).clip(1 / CELL**2)
    noise = np.where(usable, noise, 0) / np.sqrt(share[..., None, None])
    column: Samples = noise.reshape(len(noise), -1, CELL)
    bands, sums = (band_energies(a)[..., 0] for a in (column, column + np.roll(column, -1, 0)))
    shared = (sums - bands - np.roll(bands, -1, 0)) / 2
    return CellNoise(np.square(noise).mean((2, 3)), bands, shared)


def are_typical(variances: Samples, levels: Samples | float = 1.0) -> Mask:
    """Return the cells that hold noise alone. `levels` are their expected relative variances."""
    result: Mask = variances / levels <= _OUTLIER * np.median(variances / levels)
    return result


def typical_variance(variances: Samples, levels: Samples) -> float:
    """Return the mean variance at level 1 of the cells that hold noise alone."""
    kept = are_typical(variances, levels)
    return float(variances[kept].sum() / levels[kept].sum())
