"""Small print and thin lines, which a patch model cannot tell from impulses.

A page repeats the same few local shapes, so they can be counted. Among all pixels with like
neighbours, impulses explain a known number of each value, and the rest is ink or paper. This is
the idea of the discrete universal denoiser (Weissman et al., 2005), on coarse bins.
"""

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.likelihood import impulse_shares, value_bins
from rwe_cli.engine.model.problem import Problem

f32 = np.float32
_BINS = 8  # of the pixel itself
_MIN_PIXELS = 4000  # pixels, for counts to mean anything
_MIN_PAPER_FRACTION = 0.3  # of an image, at least, is one flat value if it is print
_WINDOW = 5.0  # Gaussian width over which small print is recognised, as three things fade in:
_CONTRAST = 25.0, 65.0  # the local standard deviation,
_THINNESS = 0.0, 0.75  # the fraction of its square that a 3x3 median would erase,
_DISAGREEMENT = 5.0, 17.0  # and the root mean square between the two results


def with_print_restored(u: Floats, problem: Problem, workers: Workers) -> Floats:
    """Return `u`, moved towards the result of counting wherever there is small print."""
    y, noise = problem.y, problem.noise
    if noise.spin + noise.rvin == 0 or y[0].size < _MIN_PIXELS or not _has_paper(problem):
        return u
    change = np.stack(workers.map(lambda c: _counted(problem, c), range(len(y)))) - u
    change *= change**2 / (change**2 + f32(4 * noise.sigma**2 + 1))  # the Gaussian noise stays out
    counted, everywhere = u + change, np.ones_like(y[0])

    def around(values: Samples) -> Floats:
        return local_mean(values, everywhere, _WINDOW, workers)

    variance = np.maximum(around(counted**2) - around(counted) ** 2, 0).mean(0) + f32(100)
    erased = counted - square_median(counted)
    thinness = (around((erased**2).mean(0)) - f32(1.3 * noise.sigma**2)) / variance
    share = _ramp(np.sqrt(variance), *_CONTRAST) * _ramp(thinness, *_THINNESS)
    share *= _ramp(np.sqrt(around((change**2).mean(0))), *_DISAGREEMENT)
    result: Floats = u + share * change
    return result


def _ramp(values: Floats, start: float, end: float) -> Floats:
    return np.clip((values - start) / (end - start), 0, 1)


def _has_paper(problem: Problem) -> bool:
    """Return whether much of the image is within noise of one value, with little just beside it."""
    noise, some = problem.noise, problem.y.ravel()[::7]
    reach = int(min(1.5 * noise.sigma + 2, 48))
    seen = np.bincount(value_bins(some, noise, 256), minlength=258) / some.size
    clean = np.maximum(seen - impulse_shares(noise, 256), 0)
    near, far = (np.convolve(clean, np.ones(2 * r + 1), "same") for r in (reach, 2 * reach + 25))
    peak = int(near.argmax())
    return bool(near[peak] >= max(_MIN_PAPER_FRACTION * clean.sum(), 0.72 * far[peak]))


def _counted(problem: Problem, channel: int) -> Floats:
    """Return the expected clean value of each sample of one channel, given it and its context."""
    y, known = problem.y[channel], problem.known[channel]
    context, value = _contexts(problem.y, channel), value_bins(y, problem.noise, _BINS)
    cell, cells = context * (_BINS + 2) + value, (context.max() + 1) * (_BINS + 2)
    counts = np.bincount(cell[known], minlength=cells).reshape(-1, _BINS + 2)
    shares = impulse_shares(problem.noise, _BINS)
    impulses = counts.sum(1, keepdims=True) * shares + 0.5 * np.sqrt(shares)
    inlier = np.clip(1 - impulses / (counts + 0.1), 0, 1).ravel()[cell] * known
    mass, total = (np.bincount(context.ravel(), (w + 1e-6).ravel()) for w in (inlier, inlier * y))
    usual = (total / np.maximum(mass, 1e-6))[context]
    result: Floats = (usual + inlier * (y - usual)).astype(f32)
    return result


def _contexts(planes: Floats, channel: int) -> Samples:
    """Return a number for what surrounds each pixel, which the pixel itself has no part in."""
    height, width = planes.shape[1:]
    padded = np.pad(planes[channel], 2, "reflect")

    def pair(i: int, j: int) -> Floats:
        a, b = (padded[2 + s * i :, 2 + s * j :][:height, :width] for s in (1, -1))
        mean: Floats = (a + b) / 2
        return mean

    features = [(pair(1, 0), 5), (pair(0, 1), 5), (np.minimum(pair(1, 1), pair(1, -1)), 3)]
    if len(planes) == 1:
        features += [(pair(2, 0), 2), (pair(0, 2), 2)]
    else:
        features += [(plane, 4) for c, plane in enumerate(planes) if c != channel]
    context = np.zeros((height, width), np.intp)
    for feature, levels in features:
        level = np.clip(feature * (levels / 256), 0, levels - 1)
        context = context * levels + level.astype(np.intp)
    return context
