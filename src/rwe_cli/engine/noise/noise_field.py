"""The noise's spectrum, and its level at each pixel of each opponent channel.

The net gives a level for each cell. Within a cell the level follows the brightness, by a power law
that is fitted to all cells: a bright nucleus is noisier than the ground on which it lies.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import CELL, TERMS, cell_means, enlarged, known_shares, variance_of
from rwe_cli.engine.nets.noise_net import judge
from rwe_cli.engine.noise.survey import Survey

f32 = np.float32
_STRIP_ROWS = 18 * CELL  # rows of a tile that are judged at once
_CELL_WIDTH, _PIXEL_WIDTH = 1.0, 2.5  # of the Gaussians that even out levels, and brightness
_MIN_LEVEL = 0.02  # of the median level; keeps areas without noise from ruling the fit
_PEDESTALS = 0.001, 0.01, 0.03, 0.1, 0.3, 1.0  # tried, as shares of the range of brightness
_MAX_POWER = 2.0  # the power of speckle
# A band of many terms tells the level more surely, but is often the one without noise.
_BAND_WEIGHTS = np.sqrt(TERMS) / np.sqrt(TERMS).sum()


@dataclass(frozen=True)
class PowerLaw:
    """The noise's variance is in proportion to (brightness - darkest + pedestal) ** power."""

    darkest: float
    pedestal: float
    power: float

    @classmethod
    def fitted(cls, brightness: Floats, levels: Floats, weights: Floats) -> Self:
        """Fit by least squares on the logarithms. The weights add up to 1."""
        brightness, weights = brightness.ravel(), weights.ravel()
        darkest = float(brightness.min())
        logs, fits = np.log(levels.ravel() + _MIN_LEVEL * np.median(levels) + 1e-9), []
        for share in _PEDESTALS:
            pedestal = share * (float(brightness.max()) - darkest + 1)
            x = np.log(brightness - darkest + pedestal)
            x -= weights @ x
            covariance = float(weights @ (x * logs))
            power = float(np.clip(covariance / (weights @ x**2 + 1e-3), -_MAX_POWER, _MAX_POWER))
            fits.append((2 * power * covariance - power**2 * (weights @ x**2), pedestal, power))
        return cls(darkest, *max(fits)[1:])

    def __call__(self, brightness: Floats) -> Floats:
        """Return the variances, but for a factor."""
        above = np.maximum(brightness - f32(self.darkest), 0) + f32(self.pedestal)
        return np.asarray(above**self.power, f32)


@dataclass(frozen=True)
class NoiseField:
    """Noise that may be correlated or uneven. White, even noise is its flat limit."""

    survey: Survey
    growth: PowerLaw  # of the variance with the brightness
    whiteness: float  # from 0 to 1: how far the spectrum is drawn towards a flat one
    evenness: float  # and the levels towards 1

    @classmethod
    def of(cls, survey: Survey, whiteness: float, evenness: float) -> Self:
        """Fit the dependence on brightness to the survey's cells."""
        levels = _pooled(survey.estimate.noise, survey.spectrum).mean(0)
        growth = PowerLaw.fitted(cell_means(survey.y).mean(0), levels, survey.weights)
        return cls(survey, growth, whiteness, evenness)

    @property
    def spectrum(self) -> Floats:
        """The variance in each band, as (channels, BANDS), where the level is 1 and sigma is."""
        shape = (self.survey.spectrum / f32(self.survey.sigma**2)) ** f32(1 - self.whiteness)
        return np.asarray(shape / variance_of(shape).mean())

    def level_at(self, brightness: Floats) -> Floats:
        """Return the variance that is typical of this brightness, over the mean variance."""
        result: Floats = (self.growth(brightness) / self._mean_level) ** f32(1 - self.evenness)
        return result

    @cached_property
    def _mean_level(self) -> Floats:
        return self.survey.mean(self.growth(cell_means(self.survey.y).mean(0)))

    def levels(self, tile: Floats, known: Mask, workers: Workers) -> Floats:
        """Return each pixel's variance over the image's mean variance."""
        survey = self.survey

        def of_strip(top: int) -> Floats:
            strip = tile[:, top : top + _STRIP_ROWS]
            found = judge(strip, survey.gain, survey.step, survey.estimate.summary)
            return survey.correct(found)

        noise = survey.estimate.noise
        if not np.array_equal(tile, survey.y):
            noise = np.concatenate(workers.map(of_strip, range(0, tile.shape[1], _STRIP_ROWS)), 2)
        brightness = tile.mean(0, keepdims=True)
        tones = self.growth(local_mean(brightness, np.ones_like(brightness), _PIXEL_WIDTH, workers))
        shares = known_shares(known) + f32(1e-3)
        cells, usual = (
            local_mean(a, shares, _CELL_WIDTH, workers)
            for a in (_pooled(noise, survey.spectrum), cell_means(tones))
        )
        levels = enlarged(cells / usual + f32(1e-12), tile.shape)
        levels *= tones
        return levels ** f32(1 - self.evenness) if self.evenness else levels


def _pooled(noise: Floats, spectrum: Floats) -> Floats:
    """Return each cell's level in each channel, as a multiple of that channel's spectrum."""
    result: Floats = np.einsum("cb,cbij->cij", _BAND_WEIGHTS / spectrum, noise)
    return result
