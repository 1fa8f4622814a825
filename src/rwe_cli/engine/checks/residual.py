"""Statistics of the removed part, by which signal differs from noise.

They are measured in small squares, each in its own units, so that noise may vary over the image.
Their sums add up over tiles, channels and planes.
"""

from dataclasses import fields
from functools import cache

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.model.results import Residual

f32 = np.float32
SIDE = 32  # pixels; of a square. A smaller image is not judged
_MAX_SQUARES = 96  # of each tile; more hardly move the means
_MIN_CHANGED = 0.2  # of the values of a square; where fewer were smoothed, little can have gone
_FINE_WIDTH, _DETAIL_WIDTH, _LEVEL_WIDTH = 0.8, 2.0, 3.0  # pixels; standard deviations of blurs
_NEAR_LAG, _FAR_LAG = 3.5, 10.0  # pixels; between these, noise has ceased to be correlated
_FAINT = f32(0.05)  # working units; standard deviations are compared as if no lower
_TINY = f32(1e-9)
NO_EVIDENCE = np.zeros(len(fields(Residual)) + 1)


def evidence_of(y: Floats, removed: Floats, weights: Floats) -> Samples:
    """Return the weighted sums of a tile's `Residual`, and last their weight.

    `y` is the input, and `weights` are 0 at repaired and missing pixels. A square counts by the
    standard deviation of what it lost.
    """
    down, across = (side // SIDE for side in y.shape[1:])
    chosen = np.random.default_rng(0).permutation(down * across)[:_MAX_SQUARES]
    rows, columns = np.divmod(chosen, max(across, 1))
    y, removed, weights = (
        a[:, : down * SIDE, : across * SIDE]
        .reshape(len(a), down, SIDE, across, SIDE)
        .swapaxes(2, 3)[:, rows, columns]
        for a in (y, removed, weights)
    )
    x, changed = y - removed, np.mean(removed * weights != 0, (0, 2, 3))
    removed = _centred(removed * weights)
    shares = _rms(removed.mean(0)) * (changed > _MIN_CHANGED)
    table = np.array([*_measures(removed, x.mean(0)), np.ones(len(shares))], float)
    sums: Samples = np.nan_to_num(table) @ shares * (down * across / max(len(shares), 1))
    return sums


def residual_of(evidence: Samples) -> Residual | None:
    """Return the means of some tiles' summed evidence, or None if nothing was removed."""
    return Residual(*(evidence[:-1] / evidence[-1]).tolist()) if evidence[-1] else None


def _measures(channels: Floats, result: Floats) -> list[Samples]:
    """Return the fields of `Residual` for each square. `channels` are those of the removed part."""
    removed, detail = channels.mean(0), _detail(result, _DETAIL_WIDTH)
    level = _blurred(abs(removed), _LEVEL_WIDTH) + _floor(removed)
    contrast = np.sqrt(_blurred(detail * detail, _LEVEL_WIDTH)) + _floor(detail)
    even, plain, before = map(
        _unit, (removed / level, removed, _detail(result + removed, _DETAIL_WIDTH))
    )
    lagged = np.fft.irfft2(abs(np.fft.rfft2(even)) ** 2) / SIDE**2
    lags = np.hypot(*np.meshgrid(*[np.fft.fftfreq(SIDE, 1 / SIDE)] * 2))
    near = np.square(lagged[:, lags <= _NEAR_LAG]).sum(1)
    far = np.square(lagged[:, (lags > _NEAR_LAG) & (lags < _FAR_LAG)]).mean(1)
    squares = plain * plain
    return [
        _mean(even * _unit(detail / contrast)),
        _mean(plain * _unit(_detail(result, _FINE_WIDTH))),
        _mean(_unit(_centred(level)) * _unit(_centred(contrast))),
        np.log((_rms(removed) + _FAINT) / (_rms(detail) + _FAINT)),
        (lagged[:, 0, 1] + lagged[:, 1, 0]) / 2,
        np.log(SIDE**2 * far / (near + _TINY) + _TINY),
        _mean(squares * plain),
        _mean(before * before * before),
        np.log(_mean(squares * squares) / 3 + _TINY),
        np.full(len(removed), len(channels) > 1),
        _mean(np.square(channels - removed)).mean(0) / (_mean(channels**2).mean(0) + _TINY),
    ]


def _mean(squares: Floats) -> Floats:
    result: Floats = squares.mean((-2, -1))
    return result


def _rms(squares: Floats) -> Floats:
    return np.sqrt(_mean(squares * squares))


def _centred(squares: Floats) -> Floats:
    return squares - _mean(squares)[..., None, None]


def _unit(squares: Floats) -> Floats:
    return squares / (_rms(squares) + _TINY)[..., None, None]


def _floor(squares: Floats) -> Floats:
    """Return what keeps a local level from magnifying the quiet parts of a square."""
    return (f32(0.1) * _rms(squares) + _TINY)[..., None, None]


def _detail(squares: Floats, width: float) -> Floats:
    return squares - _blurred(squares, width)


def _blurred(squares: Floats, width: float) -> Floats:
    return _blur_matrix(width) @ squares @ _blur_matrix(width).T


@cache
def _blur_matrix(width: float) -> Floats:
    """Return a Gaussian blur along one side of a square, which sees nothing beyond it."""
    distances = np.subtract.outer(np.arange(SIDE), np.arange(SIDE)) / width
    taps = np.exp(-0.5 * distances**2) * (abs(distances) < 4)  # denormal numbers would be slow
    result: Floats = (taps / taps.sum(1, keepdims=True)).astype(f32)
    return result
