"""Whitening: correlated noise becomes white noise of one standard deviation.

    forward(y) = IDCT( DCT(y) / colour )

in opponent colours, where `colour` is the noise's standard deviation at each frequency.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import CENTRES, GROUPS
from rwe_cli.engine.model.bases import from_opponent, to_opponent

f32 = np.float32
# No frequency is amplified over ten times more than another: where there is no noise, as above
# the band of an enlarged image, rounding errors would pass for detail.
_MIN_RELATIVE_SIGMA = 0.1


@dataclass(frozen=True)
class Whitening:
    """For planes of one shape. Three are RGB; any others stand each for itself."""

    colour: Floats
    workers: Workers

    @classmethod
    def of(cls, spectrum: Floats, shape: tuple[int, ...], workers: Workers) -> Self:
        """Noise whose variance in each band is `spectrum` (channels, BANDS) gets one of 1."""
        return cls(_colour(spectrum, shape), workers)

    def forward(self, values: Samples) -> Floats:
        """Return planes with white noise."""
        return self._filtered(values, np.divide)

    def inverse(self, values: Samples) -> Floats:
        """Return exactly the planes that `forward` would turn into these."""
        return self._filtered(values, np.multiply)

    def _filtered(self, values: Samples, operation: np.ufunc) -> Floats:
        """Cosines mirror the borders, where a Fourier transform would wrap."""
        from scipy.fft import dctn, idctn

        planes = to_opponent(values)

        def changed(channel: int) -> Floats:
            terms = dctn(planes[channel])
            result: Floats = idctn(operation(terms, self.colour[channel], terms), overwrite_x=True)
            return result

        return from_opponent(np.stack(self.workers.map(changed, range(len(planes)))))


def _colour(spectrum: Floats, shape: tuple[int, ...]) -> Floats:
    """Return sigma at each frequency, interpolated between the bands' logarithms."""
    logs = np.log(spectrum)
    constant = (logs[:, :1] + logs[:, GROUPS - 1 : GROUPS]) / 2  # as its two neighbours
    grid = np.hstack([constant, logs]).reshape(-1, GROUPS, GROUPS).astype(f32) / f32(2)
    grid = np.maximum(grid, grid.max((1, 2), keepdims=True) + f32(np.log(_MIN_RELATIVE_SIGMA)))
    down, across = (_between(np.arange(n) / (2 * n), CENTRES) for n in shape[1:])
    result: Floats = np.exp(down @ grid @ across.T)
    return result


def _between(places: Samples, knots: Samples) -> Floats:
    """(places, knots) weights of linear interpolation."""
    return np.array([np.interp(places, knots, one) for one in np.eye(len(knots))], f32).T
