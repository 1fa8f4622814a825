"""A profile's spectrum, and its level at each pixel, in the form that `NoiseField` has them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.transforms.base import Transform

f32 = np.float32
# Of the least measured variance. Below the darkest brightness the line soon becomes uncertain.
MIN_VARIANCE_SHARE = 0.25
_PIXEL_WIDTH = 2.5  # of the Gaussian that evens out the brightness
_MIN_ENERGY = 1e-3  # of the strongest band; an opponent colour may have no noise at all


def variance_at(noise: ChannelNoise, values: Samples | float) -> Samples:
    """Return the variance at these true values. Beyond those measured it follows the gain."""
    beyond = values - np.clip(values, noise.brightness[0], noise.brightness[-1])
    variance = np.interp(values, noise.brightness, noise.variance) + noise.gain * beyond
    result: Samples = np.maximum(variance, MIN_VARIANCE_SHARE * min(noise.variance))
    return result


def mixed_spectrum(channels: Sequence[ChannelNoise], variances: Samples, mix: Samples) -> Samples:
    """Return the (channels, BANDS) energies of `mix` times noise that has these variances."""
    amplitudes = np.sqrt(variances[:, None] * [it.spectrum for it in channels])
    shared = amplitudes * np.roll(amplitudes, -1, 0) * [it.correlation for it in channels]
    pairs = mix * np.roll(mix, -1, 1) * (len(channels) > 1)
    energies = np.square(mix) @ np.square(amplitudes) + 2 * pairs @ shared
    result: Samples = np.maximum(energies, _MIN_ENERGY * energies.max())
    return result


@dataclass(frozen=True)
class MeasuredField:
    """Noise whose level follows the brightness alone."""

    spectrum: Floats  # (channels, BANDS), where the level is 1 and sigma is
    whiteness: float  # 1 if the spectrum is flat, and else 0
    stabiliser: Transform
    brightness: Samples  # rising, in working units
    relative: Samples  # at each, the variance before the stabiliser over the reported one
    variances: Samples  # (channels, brightness), after the stabiliser's curve
    shares: Samples  # (channels, channels), from those to the levels of the opponent colours
    evenness: float = 0.0  # even noise gets no field

    def level_at(self, brightness: Floats) -> Floats:
        """Return the variance that is typical of this brightness, over the reported one."""
        return np.asarray(np.interp(brightness, self.brightness, self.relative), f32)

    def levels(self, tile: Floats, known: Mask, workers: Workers) -> Floats:
        """Return each pixel's variance over sigma squared."""
        smooth = local_mean(tile, known + f32(1e-3), _PIXEL_WIDTH, workers)
        values = self.stabiliser.inverse(smooth)
        values = np.broadcast_to(values, (len(self.variances), *tile.shape[1:]))
        pairs = zip(values, self.variances, strict=True)
        variances = [np.interp(own, self.brightness, table).astype(f32) for own, table in pairs]
        return np.asarray(np.tensordot(self.shares[: len(tile)].astype(f32), variances, 1), f32)
