"""The four ways to set W that the paper's ablation compares."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask

_EPSILON = 1e-6  # the paper's


@dataclass(frozen=True)
class Evidence:
    """What a rule may look at."""

    residual: Floats  # Y - X
    detected: Mask  # the pixels that the starting filter changed
    sigma: float
    gamma: float
    first_sigma: float  # sigma before any update


class WeightRule(Protocol):
    """One way to set W."""

    def __call__(self, seen: Evidence) -> Floats:
        """W, from 0 to 1."""


@dataclass(frozen=True)
class Pareto:
    """The paper's own prior."""

    def __call__(self, seen: Evidence) -> Floats:
        """W = min(1, sqrt(gamma) sigma / (|Y - X| + epsilon))."""
        return np.minimum(1, math.sqrt(seen.gamma) * seen.sigma / (abs(seen.residual) + _EPSILON))


@dataclass(frozen=True)
class Detect:
    """Trust the starting filter, once and for all."""

    def __call__(self, seen: Evidence) -> Floats:
        """W = 0 where it changed a pixel, else 1."""
        return (~seen.detected).astype(np.float32)


@dataclass(frozen=True)
class Wesnr:
    """The weights of WESNR."""

    decay: float  # per squared grey level; more distrusts smaller residuals

    def __call__(self, seen: Evidence) -> Floats:
        """W^2 = exp(-decay (Y - X)^2)."""
        result: Floats = np.exp(-self.decay / 2 * seen.residual**2)
        return result


@dataclass(frozen=True)
class Rcsr:
    """The weights of RCSR's entropy prior."""

    xi: float  # in units of the first sigma^2; more trusts larger residuals

    def __call__(self, seen: Evidence) -> Floats:
        """W = exp(-1/2 - (Y - X)^2 / (2 xi))."""
        xi = self.xi * seen.first_sigma**2
        result: Floats = np.exp(-0.5 - seen.residual**2 / (2 * xi))
        return result
