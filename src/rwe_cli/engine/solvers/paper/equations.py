"""The paper's updates, one function each. Those of W are in `weights.py`."""

import math
from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Groups
from rwe_cli.engine.priors.low_rank import low_rank
from rwe_cli.engine.solvers.paper.thresholding import by_eigenpairs

_PEAK = 255  # of the working scale; the paper's images are on 0..1
_PENALTIES = 1e-30, 1e30  # beta sigma^2 is held where float32 neither overflows nor divides 0 by 0


def update_sigma(weights: Floats, residual: Floats) -> float:
    """sigma = sqrt(mean((W (Y - X))^2))."""
    return math.sqrt(np.mean((weights * residual) ** 2, dtype=np.float64))


def update_gamma(residual: Floats) -> float:
    """gamma = exp(-MAD(Y - X)), with the median absolute deviation on the 0..1 scale."""
    return math.exp(-float(np.median(abs(residual - np.median(residual)))) / _PEAK)


def update_x(y: Floats, u: Floats, b: Floats, weights: Floats, beta: float, sigma: float) -> Floats:
    """X = (W^2 Y + beta sigma^2 (U + B)) / (W^2 + beta sigma^2)."""
    penalty = min(max(beta * sigma**2, _PENALTIES[0]), _PENALTIES[1])
    result: Floats = u + b + weights**2 / (weights**2 + penalty) * (y - u - b)
    return result


def update_u(x: Floats, b: Floats, groups: Groups, t: float, workers: Workers) -> Floats:
    """U = the average over all groups of H S(Sigma, theta) V^T, from the SVD of R_p (X - B)."""
    variance = np.full_like(x, t**2)
    return low_rank(x - b, groups, variance, SoftThreshold(), workers, shrinker=by_eigenpairs).image


def update_b(b: Floats, u: Floats, x: Floats) -> Floats:
    """B = B + U - X."""
    return b + (u - x)


def threshold(energy: Samples, variance: Samples, length: int) -> Samples:
    """theta = 2 sqrt(2) t^2 / sqrt(s^2 / length - t^2), for energy s^2 and variance t^2.

    The root estimates the standard deviation of the image along that singular vector. Where noise
    explains all of s, theta is as good as infinite.
    """
    signal = np.sqrt(np.maximum(energy / length - variance, 0))
    result: Samples = 2 * math.sqrt(2) * variance / np.maximum(signal, 1e-30)
    return result


@dataclass(frozen=True)
class SoftThreshold:
    """S(s, theta) = max(s - theta, 0), as a `shrinkage.Rule`."""

    flatten: float = 0.0  # the mean patch is left as it is

    def gains(self, energy: Samples, variance: Samples, patch: int, group: int) -> Samples:
        """S(s, theta) / s."""
        s, theta = np.sqrt(energy), threshold(energy, variance, max(patch**2, group))
        result: Samples = np.maximum(s - theta, 0) / np.maximum(s, 1e-30)
        return result
