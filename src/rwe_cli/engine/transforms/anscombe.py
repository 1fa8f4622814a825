"""The generalised Anscombe transform, which makes shot noise equally strong everywhere.

In counts, k = (x - zero) / gain, the variance equals k, and 2 sqrt(k + 3/8) has variance 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples

_SHIFT = 3 / 8  # Anscombe's constant
_TABULATED = 64  # counts up to which the inverse's bias is summed exactly; beyond, it is 1/4


@dataclass(frozen=True)
class ShotNoise:
    """A sample of true value x has variance gain * (x - zero)."""

    gain: float
    zero: float
    least: float = 0.0  # the variance is taken to fall no lower, as the data show nothing darker

    def variance(self, level: Samples | float) -> Samples:
        """Return the variance at these true values."""
        result: Samples = np.maximum(self.gain * (level - self.zero), self.least)
        return result

    def times(self, factor: float) -> "ShotNoise":
        """Return the same noise model with every variance multiplied."""
        return replace(self, gain=self.gain * factor, least=self.least * factor)

    def stabilise(self, values: Samples) -> Samples:
        """Return values whose noise has standard deviation 1.

        Below the least variance the curve is straight.
        """
        counts = (np.asarray(values, float) - self.zero) / self.gain + _SHIFT
        root = np.sqrt(np.maximum(counts, self._knee))
        result: Samples = root + counts / root
        return result

    def invert(self, stable: Samples) -> Samples:
        """Return the inverse of `stabilise`, for single pixels."""
        stable = np.asarray(stable, float)
        root = np.maximum(stable / 2, np.sqrt(self._knee))
        result: Samples = (root * (stable - root) - _SHIFT) * self.gain + self.zero
        return result

    def expectation(self, stable: Samples) -> Samples:
        """Return the true values whose stabilised pixels have this mean: the unbiased inverse."""
        result: Samples = self.invert(stable) + np.interp(stable, *self._bias)
        return result

    @property
    def _knee(self) -> float:
        return self.least / self.gain**2 + _SHIFT

    @cached_property
    def _bias(self) -> tuple[Samples, Samples]:
        """Means of stabilised Poisson pixels, and by how much `invert` falls short at each."""
        counts = np.arange(2.0 * _TABULATED)
        rates = np.geomspace(1e-3, _TABULATED, 100)
        log_factorials = np.cumsum(np.log(np.maximum(counts, 1)))
        chances = np.exp(np.outer(np.log(rates), counts) - rates[:, None] - log_factorials)
        means = (chances * self.stabilise(self.zero + self.gain * counts)).sum(1)
        shortfalls = self.zero + self.gain * rates - self.invert(means)
        far = 4 * np.sqrt(max(self._knee, _TABULATED))
        return np.append(means, far), np.append(shortfalls, self.gain / 4)


@dataclass(frozen=True)
class Anscombe:
    """The transform in working units: it leaves 0 and 255 where they are."""

    noise: ShotNoise
    origin: float
    unit: float  # the noise has standard deviation 1 / unit afterwards

    @classmethod
    def spanning(cls, noise: ShotNoise) -> "Anscombe":
        """Return the transform for this noise model."""
        black, white = map(float, noise.stabilise(np.array([0.0, 255.0])))
        return cls(noise, black, (white - black) / 255)

    def forward(self, values: Samples) -> Floats:
        """Return pixels with equally strong noise."""
        return ((self.noise.stabilise(values) - self.origin) / self.unit).astype(np.float32)

    def inverse(self, values: Samples) -> Samples:
        """Return the true values that denoised pixels stand for."""
        return self.noise.expectation(values.astype(float) * self.unit + self.origin)
