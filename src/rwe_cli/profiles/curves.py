"""The variance at each brightness: the simplest curve that the measured cells allow."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.noise.measured_field import variance_at
from rwe_cli.engine.noise.sample import are_typical

_BINS, _MIN_CELLS = 12, 8  # about so many bins, each of at least so many cells
_MIN_WIDTH = 0.3  # of a bin, in sigma; the cells of one flat field differ by less
_TOLERANCE = 0.04  # no bin's variance is trusted more closely than this fraction
_MAX_MISFIT = 1.5  # the root mean square of the bins' errors, over what chance would give
_MIN_GROWTH = 1.15  # between the variances at both ends, from which photon noise is named
_SPECKLE_REACH, _SPECKLE_KNOTS = 4, 24  # its parabola is stored to this factor beyond either end


class _Bins(NamedTuple):
    brightness: Samples
    variance: Samples
    error: Samples  # relative


def fit_curves(brightness: Sequence[Samples], variance: Sequence[Samples]) -> list[ChannelNoise]:
    """Return white noise with the variance of each channel's cells.

    If one curve fits all channels, as for a raw sensor, they get it, since it is more exact.
    """
    own = list(map(_binned, brightness, variance))
    curves = [_curve(_binned(np.concatenate(brightness), np.concatenate(variance)))] * len(own)
    if not all(_fits(bins, variance_at(curves[0], bins.brightness)) for bins in own):
        curves = list(map(_curve, own))
    return [
        replace(curve, sigma=float(np.sqrt(variance_at(curve, float(np.median(cells))))))
        for curve, cells in zip(curves, brightness, strict=True)
    ]


def _curve(bins: _Bins) -> ChannelNoise:
    """Return a constant, a line, speckle's parabola, or else a table. Its sigma is not set."""
    model, x, v = "poisson", bins.brightness, bins.variance
    if _fits(bins, constant := _fitted(bins, np.ones((1, len(x))))):
        x, v = np.median(x, keepdims=True), constant[:1]
    elif _fits(bins, line := _fitted(bins, np.stack([np.ones_like(x), (x - x[0]) / np.ptp(x)]))):
        x, v = x[[0, -1]], line[[0, -1]]
    elif x[0] > 0 and _fits(bins, parabola := _fitted(bins, np.square(x / x[-1])[None])):
        knots = np.geomspace(x[0] / _SPECKLE_REACH, x[-1] * _SPECKLE_REACH, _SPECKLE_KNOTS)
        model, x, v = "speckle", knots, parabola[-1] * np.square(knots / x[-1])
    return ChannelNoise(
        model=model if v[-1] > _MIN_GROWTH * v[0] else "gaussian",
        sigma=0.0,
        brightness=tuple(x.tolist()),
        variance=tuple(v.tolist()),
    )


def _binned(brightness: Samples, variance: Samples) -> _Bins:
    order = np.argsort(brightness, kind="stable")
    x, v = brightness[order], variance[order]
    groups = np.split(np.arange(len(x)), _edges(x, v))
    middles, medians = ([np.median(a[group]) for group in groups] for a in (x, v))
    levels = np.interp(x, middles, medians)
    rows = []
    for group in groups:
        kept = group[are_typical(v[group], levels[group])]
        ratios = v[kept] / levels[kept]
        error = np.hypot(ratios.std() / ratios.mean() / np.sqrt(len(kept)), _TOLERANCE)
        rows.append((x[kept].mean(), v[kept].mean(), error))
    return _Bins(*np.array(rows).T)


def _edges(x: Samples, v: Samples) -> list[int]:
    """Divide rising brightnesses into bins, as a compromise between equal counts and widths."""
    edges, count = [0], max(len(x) // _BINS, _MIN_CELLS)
    while True:
        start = edges[-1]
        narrowest = _MIN_WIDTH * np.sqrt(np.median(v[start : start + count]))
        wide, least = np.searchsorted(x, x[start] + [np.ptp(x) / _BINS, narrowest], "right")
        stop = int(max(min(start + count, wide), least, start + _MIN_CELLS))
        if stop > len(x) - _MIN_CELLS:
            return edges[1:]
        edges.append(stop)


def _fitted(bins: _Bins, shapes: Samples) -> Samples:
    """Return the sum of multiples of the shapes whose relative errors are the least."""
    weights = 1 / (bins.error * bins.variance / bins.variance.max())
    result: Samples = np.linalg.lstsq((shapes * weights).T, bins.variance * weights)[0] @ shapes
    return result


def _fits(bins: _Bins, curve: Samples) -> bool:
    misfit = np.sqrt(np.mean(np.square((curve / bins.variance - 1) / bins.error)))
    return bool(misfit < _MAX_MISFIT and curve.min() > 0)
