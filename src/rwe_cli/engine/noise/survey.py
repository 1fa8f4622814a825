"""What the noise net finds in windows from all over an image."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.frames.flat_regions import in_squares
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import CELL, FINE, TERMS, band_energies, known_shares, variance_of
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.nets.inputs import gain_for
from rwe_cli.engine.nets.noise_net import NetEstimate, Probabilities, judge
from rwe_cli.engine.noise.fits.prediction import predict

f32 = np.float32
_MIN_VARIANCE = 1e-4  # in the units that the net sees; keeps logarithms and ratios finite
_SURE_PROBABILITY = 0.85  # a probability that glints and pits stay under
_EVIDENT_TOWERING = 2e-3  # a fraction of such pixels, which counts as sure hot pixels
_MIN_GAP_SIDE = 5  # pixels across a gap
_MOSTLY_NOISE = 1.3, 1.9  # fine detail over the net's noise, between which it ceases to be trusted
_MIN_STEPS = 1.5  # between values; a lower sigma would hardly change a pixel
_CALM_FRACTION = 0.3  # of the cells
_ROUNDS = 3  # of weighing pixels and predicting them anew


@dataclass(frozen=True)
class Survey:
    """Windows of one channel or of three colours in working units, and the net's answer."""

    y: Floats
    known: Mask
    step: float
    gain: float  # by which the net saw them amplified
    estimate: NetEstimate
    weights: Floats  # of the cells, adding up to 1: each counts for the pixels that it has
    towering: float  # the fraction of pixels that lie so far out that the net is not shown them
    whiteness: float = 0.0  # from 0 to 1: how far `correct` takes the noise for white
    floor: Floats | float = 0.0  # the least energy of the noise in each band
    max_sigma: float = np.inf  # of any cell's noise

    @classmethod
    def of(cls, y: Floats, known: Mask, step: float) -> Self:
        """Ask the net. What is not `known` may hold any value."""
        y, shares = _patched(y, known), known_shares(known)[0] + f32(1e-6)
        near = square_median(y)  # a lone pixel far beyond the working range would hide all else
        towering = abs(y - near) > 255 + 3 * abs(near)
        y = np.where(towering, near, y)
        gain = gain_for(y, step)
        return cls(
            y, known, step, gain, judge(y, gain, step), shares / shares.sum(), towering.mean()
        )

    @property
    def probabilities(self) -> Probabilities:
        """The net's verdicts on the whole image."""
        cells = self.estimate.probabilities
        means = Probabilities(*map(float, self.mean(cells)))
        smeared = float(self.mean((cells[1] > _SURE_PROBABILITY).astype(f32)))
        hot = max(means.hot, min(self.towering / _EVIDENT_TOWERING, 1))
        return means._replace(smeared=smeared, hot=hot)

    @property
    def spectrum(self) -> Floats:
        """The noise's mean variance in each band, as (channels, BANDS)."""
        return self.mean(self.estimate.noise) + f32(_MIN_VARIANCE / self.gain**2)

    @property
    def sigma(self) -> float:
        """The noise's standard deviation, as a root mean square over the image."""
        return float(np.sqrt(variance_of(self.spectrum).mean()))

    @property
    def spread(self) -> float:
        """The noise's variance in the noisier cells over that in the calmer ones."""
        variances = variance_of(self.estimate.noise).sum(0)[self.weights > self.weights.max() / 2]
        low, high = np.quantile(variances, [0.25, 0.9]) + _MIN_VARIANCE / self.gain**2
        return float(high / low)

    def mean(self, cells: Floats) -> Floats:
        """Average over the last two axes."""
        result: Floats = np.tensordot(cells, self.weights, 2)
        return result

    def channel_sigmas(self) -> Floats:
        """Compare the noise of R, G and B, in the cells and bands that hold little else."""
        down, across = (side // CELL for side in self.y.shape[1:])
        if not down * across:
            return np.ones(3, f32)
        energies = band_energies(self.y[:, : down * CELL, : across * CELL])
        noise, seen = (a.sum(0) for a in (self.estimate.noise, self.estimate.seen))
        share = np.minimum(noise / (seen + f32(1e-9)), 1) ** 4 * TERMS[:, None, None] * self.weights
        totals = np.tensordot(energies, share[:, :down, :across], 3) + f32(1e-12)
        return np.asarray(np.sqrt(totals / totals.mean()), f32)

    def corrected(self, whiteness: float, max_sigma: float) -> Self:
        """Return it with the net's levels corrected by `correct`."""
        survey = replace(self, whiteness=whiteness, max_sigma=max_sigma)
        return replace(survey, estimate=replace(self.estimate, noise=survey.correct(self.estimate)))

    def correct(self, estimate: NetEstimate) -> Floats:
        """Return the net's energies of the noise, corrected by what can be measured.

        Where white noise is most of the finest detail, that detail gives its level more exactly.
        """
        noise, seen = (np.tensordot(FINE, a.sum(0), 1) for a in (estimate.noise, estimate.seen))
        ratio = (seen + f32(1e-12)) / (noise + f32(1e-12))
        trust = np.interp(ratio, _MOSTLY_NOISE, (1, 0))
        scaled = estimate.noise * ratio ** (self.whiteness * trust)
        scaled = np.maximum(scaled, np.minimum(self.floor, estimate.seen))
        excess = variance_of(np.asarray(scaled)).mean(0) / self.max_sigma**2
        return np.asarray(scaled / np.maximum(excess, 1), f32)

    def presuming_noise(self) -> Self:
        """Return it with a `floor`: the detail of its calmest cells is taken for noise."""
        seen = self.estimate.seen
        variances = np.where(self.weights > self.weights.max() / 2, variance_of(seen).sum(0), 0)
        if not (varied := variances > 0).any():
            return self
        calm = varied & (variances <= np.quantile(variances[varied], _CALM_FRACTION))
        floor = np.maximum(seen[:, :, calm].mean(2), (_MIN_STEPS * self.step) ** 2)
        return replace(self, floor=floor[..., None, None])

    def without(self, lost: Mask) -> Self:
        """Ask the net again, with these pixels filled from their neighbours."""
        return self.of(inpaint(self.y, ~lost), self.known, self.step)

    def outliers(self, noise: Mixture, workers: Workers) -> Mask:
        """Return the pixels that are likelier impulses than not under this mixture."""
        fields = np.empty((6, *self.y.shape), f32)
        fields[0], fields[1] = square_median(self.y), noise.sigma**2 + 1
        for _ in range(_ROUNDS):
            predict(self.y, np.ascontiguousarray(self.known), fields, noise, workers)
        result: Mask = self.known & (fields[4] < 0.5)
        return result


def _patched(y: Floats, known: Mask) -> Floats:
    """Wide gaps get copies of other parts. A smooth fill would pass for a lack of noise."""
    gaps, y = in_squares(~known, _MIN_GAP_SIDE), inpaint(y, known)
    for step, sign, axis in product((1, 2, 4, 8, 16), (1, -1), (1, 2)):
        if not gaps.any():
            break
        taken = gaps & ~np.roll(gaps, sign * step * CELL, axis)
        y, gaps = np.where(taken, np.roll(y, sign * step * CELL, axis), y), gaps & ~taken
    return np.ascontiguousarray(y)
