"""Gain and offset from one image: a line under the noise of the flattest blocks of each level.

Blocks are chosen by their low frequencies and measured by their high ones, so that the choice
does not favour weak noise. Texture can only add, so points above the line count for little.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.frames.block_statistics import FINE_TERMS, Spectra
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.transforms.anscombe import ShotNoise

_BINS, _MIN_BINS = 16, 4
_FLAT_FRACTION, _MIN_BLOCKS = 0.25, 5  # the fraction of a bin that is measured, and its least size
# Noise within this many standard deviations of a limit has lost some of its variance.
_CLIPPING_SIGMAS = 2.3
_TOLERANCE = 0.04  # no point is trusted more closely than this, relative to its variance
_TEXTURE_ERROR = 0.15  # the error of a point grows by this much of its excess of low frequencies
_GROWTHS = np.geomspace(1, 1e7, 120)  # ratios of brightest to darkest variance that are tried
_COST_BELOW_LINE = 3.0  # a point below the line costs this many times more than one above it
_MIN_GROWTH = 1.5  # less than this ratio is not worth a transform, and may be texture
_GROWTH_PER_RVIN = 6.0  # RVIN that lands near the image passes for noise, so more is asked with it
_MIN_EVIDENCE = 12.0  # by this much must the line's misfit be below a constant's
_MAX_MISFIT_RATIO = 0.55  # and it must be no more than this fraction of it
_MAX_COARSE_RATIO = 10.0  # noise has at most this many times more energy at low frequencies
_MAX_WHITE_RATIO = 1.3  # the same ratio for white noise
# Dark parts with less than this fraction of the stated variance sit on a pedestal.
_MIN_DARK_VARIANCE = 0.7
# And with this many times more, a background has been subtracted from them.
_MAX_DARK_VARIANCE = 2.0


class _Points(NamedTuple):
    level: Samples
    variance: Samples
    error: Samples  # of the variance's logarithm
    colour: Samples  # coarse over fine energy


@dataclass(frozen=True)
class PoissonGaussianFit:
    """The best line, and whether the data call for it."""

    model: ShotNoise
    steep: bool  # enough to be worth a transform
    convincing: bool  # and its points leave no doubt
    speckle: bool  # the noise is white, and its variance grows as the square of the brightness


def fit_poisson_gaussian(
    spectra: Spectra, limits: Mixture, black: float = 0.0
) -> PoissonGaussianFit | None:
    """None if the noise does not grow at all, or too few levels are seen to tell.

    `black` is the value of no light.
    """
    points = _measure(spectra, limits)
    if len(np.unique(points.level)) < _MIN_BINS:
        return None
    darkest, span = points.level.min(), np.ptp(points.level)
    shapes = 1 + np.outer(_GROWTHS - 1, (points.level - darkest) / span)
    through = points.variance / shapes  # the darkest variance of each line through each point
    misfits = _misfit(points, through[:, :, None] * shapes[:, None])
    growth, point = np.unravel_index(misfits.argmin(), misfits.shape)
    line = through[growth, point] * shapes[growth]
    base, rise = _refined(points, (points.level - darkest) / span, line)
    if rise <= 0:
        return None
    gain, misfit, constant = rise / span, misfits.min(), misfits[0].min()
    steep = base + rise > (_MIN_GROWTH + _GROWTH_PER_RVIN * limits.rvin) * base
    steep = bool(steep and np.median(points.colour) < _MAX_COARSE_RATIO)
    clear = _is_better(misfit, constant)
    least = max(base / 2 - gain**2, 0)
    model = ShotNoise(float(gain), float(darkest - base / gain), float(least))
    squares = np.maximum(points.level - black, 1e-9) ** 2
    parabola = _misfit(points, np.outer(points.variance / squares, squares)).min()
    speckle = bool(np.median(points.colour) < _MAX_WHITE_RATIO) and _is_better(parabola, misfit)
    return PoissonGaussianFit(model, steep, steep and clear, speckle)


def complete_model(
    spectra: Spectra, limits: Mixture, black: float, gain: float | None, read: float | None
) -> ShotNoise | None:
    """Return the noise model of a detector whose gain or read noise is known.

    `black` is the file's value 0.

    The variance at `black` is that of the read noise, unless the data's zero has moved.
    """
    floor = (read or 0.0) ** 2
    if not len((points := _measure(spectra, limits)).level):
        return ShotNoise(gain, black - floor / gain, floor) if gain else None
    if gain is None:
        if (fit := fit_poisson_gaussian(spectra, limits)) and fit.convincing:
            return replace(fit.model, least=max(fit.model.least, floor))
        gain = float(np.median((points.variance - floor) / np.maximum(points.level - black, 1e-9)))
        return ShotNoise(gain, black - floor / gain, floor) if gain > 0 else None
    zeros = points.level - points.variance / gain  # of the line through each point
    lines = np.maximum(gain * (points.level - zeros[:, None]), 1e-12)
    fitted = ShotNoise(gain, float(zeros[_misfit(points, lines).argmin()]), floor)
    stated, darkest = replace(fitted, zero=black - floor / gain), points.level.min()
    share = fitted.variance(darkest) / max(stated.variance(darkest), 1e-30)
    return (
        stated if read is not None and _MIN_DARK_VARIANCE < share < _MAX_DARK_VARIANCE else fitted
    )


def _measure(spectra: Spectra, limits: Mixture) -> _Points:
    """Return one point for each bin.

    Bins are a compromise between equal counts and equal widths.
    """
    order = np.argsort(spectra.level)
    order = order[spectra.fine[order] > 1e-13]
    levels = spectra.level[order]
    rises = levels - levels[:1]
    place = np.linspace(0, 1, len(order)) + rises / (rises.max(initial=0) + 1e-9)
    bins = np.split(order, np.searchsorted(place, np.arange(1, _BINS) * 2 / _BINS))
    rows = [_point(spectra, members) for members in bins if len(members) >= _MIN_BLOCKS]
    level, variance, count, colour = np.array(rows, float).reshape(-1, 4).T
    excess = np.log(np.maximum(colour / max(colour.min(initial=np.inf), 0.8), 1))
    error = np.sqrt(3 / (FINE_TERMS * count) + _TOLERANCE**2 + (_TEXTURE_ERROR * excess) ** 2)
    room = _CLIPPING_SIGMAS * np.sqrt(variance)
    counted = variance < 1.3 * limits.step * (level - limits.low)  # counts stop at zero unclipped
    free = ((level - limits.low > room) | counted) & (limits.high - level > room)
    return _Points(level[free], variance[free], error[free], colour[free])


def _point(spectra: Spectra, members: Samples) -> tuple[float, float, int, float]:
    count = max(int(_FLAT_FRACTION * len(members)), _MIN_BLOCKS)
    chosen = members[np.argsort(spectra.coarse[members])[:count]]
    fine = spectra.fine[chosen]
    chosen = chosen[fine < 2.5 * np.sort(fine)[count // 2]]
    level, coarse, variance = (
        float(a[chosen].mean()) for a in (spectra.level, spectra.coarse, spectra.fine)
    )
    return level, variance, len(chosen), coarse / variance


def _misfit(points: _Points, lines: Samples) -> Samples:
    z = np.log(points.variance / lines) / points.error
    result: Samples = (np.log1p(z * z / 2) * np.where(z < 0, _COST_BELOW_LINE, 1)).sum(-1)
    return result


def _is_better(misfit: float, other: float) -> bool:
    return bool(misfit < min(other - _MIN_EVIDENCE, _MAX_MISFIT_RATIO * other))


def _refined(points: _Points, place: Samples, line: Samples) -> tuple[float, float]:
    """Refit the darkest variance and its rise to the brightest, by reweighted least squares."""
    for _ in range(4):
        z = np.log(points.variance / line) / points.error
        weights = np.sqrt(np.where(z < 0, _COST_BELOW_LINE, 1) / (2 + z * z)) / (
            points.error * line
        )
        design = np.stack([weights, weights * place], 1)
        base, rise = np.linalg.lstsq(design, weights * points.variance)[0]
        base = max(base, points.variance.min() / 2)
        line = base + max(rise, 0) * place
    return float(base), float(rise)
