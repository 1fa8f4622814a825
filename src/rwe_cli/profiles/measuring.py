"""Measure each channel's noise in the windows of calibration frames."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.value_range import find_step
from rwe_cli.engine.model.bands import TERMS, unevenness
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.noise.measured_field import variance_at
from rwe_cli.engine.noise.sample import CellNoise, are_typical, measure_sample
from rwe_cli.profiles.curves import fit_curves
from rwe_cli.profiles.outliers import OUTLIER_SIGMAS, OUTLIER_STEPS, Outliers, find_outliers
from rwe_cli.profiles.parts import ProfileError
from rwe_cli.profiles.windows import Windows, from_cells, in_cells

_MAX_ROUNDS, _SETTLED = 10, 0.01  # of fitting and judging, until sigma changes by less than this
_MAX_VALUE = 1e37  # medians are taken in single precision
_MAD = 0.6745  # the median absolute value of Gaussian noise, in sigma
_MIN_CELLS, _MIN_KNOWN = 4, 0.5  # a cell counts if this fraction of it is measured
_MAX_CLIPPED = 0.03  # of a cell; with more it has lost over 5% of its variance
_COUNTED = (
    1.3  # a variance up to this many steps times the light is that of counts, which stop at 0
)
# White noise has at most this unevenness and correlation between colours, plus what chance gives.
_MAX_UNEVENNESS, _MAX_CORRELATION, _CHANCE_UNEVENNESS, _CHANCE_CORRELATION = 1.15, 0.08, 1.5, 0.25


class Measured(NamedTuple):
    """The channels' noise, and the sample in which it was found."""

    channels: tuple[ChannelNoise, ...]
    noise: Samples  # over its standard deviation, in the shape of the windows
    usable: Mask  # the pixels that are no outliers
    counted: Mask  # (channels, cells): those that are measured and not clipped
    step: float  # between neighbouring values


def measure_channels(windows: Windows) -> Measured:
    """Measure the noise. Three channels are colours, whose noise may be correlated."""
    if not (values := windows.first[windows.known]).size:
        raise ProfileError("too few pixels are measurements")
    every = [it[windows.known] for it in windows.exposures]
    limits = min(float(it.min()) for it in every), max(float(it.max()) for it in every)
    if (peak := max(map(abs, limits)) or 1) > _MAX_VALUE:
        raise ProfileError(f"values beyond {_MAX_VALUE:g} cannot be measured; are they no-data?")
    step = find_step(values, np.ones(len(values), bool)) or float(np.all(values % 1 == 0))
    outliers, sigma = Outliers(_first_guess(windows, step)), np.zeros(1)
    for _ in range(_MAX_ROUNDS):
        noise, usable, before = windows.noise(outliers.usable), outliers.usable, sigma
        variances = measure_sample(in_cells(noise / peak), in_cells(usable)).variance * peak**2
        brightness = _cell_means(windows.scene(noise), usable)
        counted = _counted(windows, variances, brightness, outliers, limits, step)
        curves = fit_curves(*(list(map(np.extract, counted, a)) for a in (brightness, variances)))
        sigma = _sigmas(curves, windows.scene(noise))
        outliers = find_outliers(windows, noise, sigma, limits, step)
        if np.mean(abs(before / sigma - 1)) < _SETTLED:
            break
    rates = {key: getattr(outliers, key) for key in Outliers._fields[1:]}
    cells, channels = measure_sample(in_cells(noise / sigma), in_cells(usable)), []
    for channel, (curve, own) in enumerate(zip(curves, counted, strict=True)):
        weights = _cell_means(sigma, usable)[channel] * own  # a dark says little of photon noise
        weights[own] *= are_typical(cells.variance[channel, own])
        share = float(in_cells(usable)[channel, own].mean())
        channels.append(_with_spectrum(replace(curve, **rates), cells, channel, weights, share))
    if any(it.model == "correlated" for it in channels):  # they are whitened together
        channels = [replace(it, model="correlated") for it in channels]
    return Measured(tuple(channels), noise / sigma, usable, counted, step)


def _first_guess(windows: Windows, step: float) -> Mask:
    """Return the pixels that do not stand out from their cell, whatever the noise's curve."""
    shape, cells = windows.known.shape, in_cells(windows.raw_noise)
    distance = abs(cells - np.median(cells, (2, 3), keepdims=True))
    reach = OUTLIER_SIGMAS * np.median(distance, (2, 3)) / _MAD + OUTLIER_STEPS * step
    middle = from_cells(np.median(cells, (2, 3)), shape)
    return np.asarray(windows.known & (abs(windows.raw_noise - middle) <= from_cells(reach, shape)))


def _cell_means(values: Samples, usable: Mask) -> Samples:
    sums, counts = (in_cells(a).sum((2, 3)) for a in (values * usable, usable))
    result: Samples = sums / counts.clip(1)
    return result


def _sigmas(curves: list[ChannelNoise], values: Samples) -> Samples:
    return np.sqrt(list(map(variance_at, curves, values)))


def _counted(
    windows: Windows,
    variances: Samples,
    brightness: Samples,
    outliers: Outliers,
    limits: tuple[float, float],
    step: float,
) -> Mask:
    """Return the cells that show the noise: measured, not constant, and if possible not clipped."""
    shown = in_cells(windows.known).mean((2, 3)) >= _MIN_KNOWN
    shown &= np.ptp(in_cells(windows.raw_noise * windows.known), axis=(2, 3)) > 0
    shown &= variances > np.square(1e-12 * brightness)
    if shown.sum(1).min() < _MIN_CELLS:
        raise ProfileError(
            "the images show no noise; are they copies of one exposure, clipped, or mostly no-data?"
        )
    dark, bright = (
        _cell_means(np.mean([it == end for it in windows.exposures], 0), windows.known) - rate
        > _MAX_CLIPPED + np.sqrt(rate) / 4  # four standard deviations of the impulses' share
        for end, rate in zip(limits, (outliers.pepper, outliers.salt), strict=True)
    )
    dark &= variances > _COUNTED * step * (brightness - limits[0])
    free = shown & ~dark & ~bright
    return np.asarray(np.where(free.sum(1, keepdims=True) >= _MIN_CELLS, free, shown))


def _with_spectrum(
    curve: ChannelNoise, cells: CellNoise, channel: int, weights: Samples, share: float
) -> ChannelNoise:
    """Return the channel with its spectrum, unless chance explains all that is not white.

    The cells have these `weights`, and this `share` of their pixels is usable.
    """
    energies = np.roll(cells.bands @ weights, -channel, 0)
    seen = energies[0] / (cells.variance[channel] @ weights)
    # The gaps of outliers have spread their share of the variance evenly over the bands.
    spectrum = np.maximum((seen - 1 + share) / share, seen / 10).clip(1e-6)
    correlation = np.zeros_like(spectrum)
    if len(energies) == 3:
        both = np.sqrt(energies[0] * energies[1]) + 1e-300
        correlation = (cells.shared[channel] @ weights / both).clip(-1, 1)
    chance = np.linalg.norm(weights) / weights.sum()
    flat = unevenness(spectrum[None]) < _MAX_UNEVENNESS + _CHANCE_UNEVENNESS * chance
    shared = abs(np.average(correlation, weights=TERMS))
    if flat and shared < _MAX_CORRELATION + _CHANCE_CORRELATION * chance:
        return curve
    shape = tuple(spectrum.tolist()), tuple(correlation.tolist())
    return replace(curve, model="correlated", spectrum=shape[0], correlation=shape[1])
