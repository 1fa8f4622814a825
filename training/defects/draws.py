"""Random draws and profiles that the scenes and the defects share."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.special import erf

Plane = NDArray[np.float64]
FWHM_PER_SIGMA = 2.3548


def log_uniforms(rng: Generator, low: float, high: float, count: int) -> Plane:
    """`count` draws whose logarithm is uniform."""
    return np.exp(rng.uniform(np.log(low), np.log(high), count))


def chance(rng: Generator, probability: float) -> bool:
    """Return True so often."""
    return rng.random() < probability


def profiles(centres: Plane, fwhm: float | Plane, side: int) -> Plane:
    """Gaussians of unit flux integrated over pixels, a row each. Pixel k spans k to k + 1."""
    scale = np.reshape(FWHM_PER_SIGMA / np.sqrt(2) / fwhm, (-1, 1))
    return np.diff(erf((np.arange(side + 1) - centres[:, None]) * scale)) / 2


def points(
    places: Plane, flux: Plane, fwhm: float | Plane, side: int, squeeze: float | Plane = 1.0
) -> Plane:
    """Gaussian sources at (2, count) places, `squeeze` times wider across than down."""
    down, across = profiles(places[0], fwhm, side), profiles(places[1], fwhm * squeeze, side)
    return (flux[:, None] * down).T @ across


def clouds(rng: Generator, side: int, cell: float) -> Plane:
    """Return a smooth random field of about unit variance, with features `cell` pixels wide."""
    knots = np.arange(-cell, side + cell, cell) + rng.uniform(0, cell)
    basis = np.exp(-(((np.arange(side) - knots[:, None]) / cell) ** 2))
    return 0.8 * basis.T @ rng.standard_normal((len(knots), len(knots))) @ basis
