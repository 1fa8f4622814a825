"""For the noise estimate: each pixel predicted from its neighbours, and how flat its ring is."""

import math

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import correlate_rows, gaussian_taps
from rwe_cli.engine.kernels.jit import kernel, subroutine
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.likelihood import Priors, gaussian, impulse, priors_of
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.noise.fits.expectation_maximisation import MIN_SIGMA

f32 = np.float32
CHUNK = 16  # squares in a unit of work
_RING = 19, 5  # outer and inner side


def predict(y: Floats, known: Mask, fields: Floats, noise: Mixture, workers: Workers) -> None:
    """Update `fields`: weigh the pixels, predict each from the others, measure the rings."""
    # The fewer pixels can be relied on, the more are needed.
    taps = gaussian_taps(0.8 / math.sqrt(max((1 - noise.spin) * (1 - noise.rvin) ** 2, 0.06)))
    settings = priors_of(noise), taps / taps.max(), f32(noise.sigma**2)
    starts = range(0, len(y), CHUNK)
    workers.map(lambda first: _predict_chunk(first, y, known, fields, *settings), starts)


@subroutine
def _weigh(
    y: Floats,
    known: Mask,
    prediction: Floats,
    variance: Floats,
    priors: Priors,
    inlier: Floats,
    target: Floats,
    sums: Floats,
) -> None:
    for i in range(len(y)):
        likelihood, value = gaussian(y[i], prediction[i], variance[i], priors)
        good = priors.intact * likelihood
        w = good / (good + impulse(y[i], priors)) if known[i] else f32(0)
        inlier[i], target[i] = w, value
        sums[0, i], sums[1, i], sums[2, i] = w, w * value, w * w


@subroutine
def _leave_out(
    near: Floats,
    squared: Floats,
    inlier: Floats,
    target: Floats,
    prediction: Floats,
    inflation: Floats,
    sums: Floats,
) -> None:
    """The mean of the neighbours, and how much their noise inflates the residual's variance."""
    for i in range(len(inlier)):
        w = inlier[i]
        mass = max(near[0, i] - w, f32(0)) + f32(0.01)
        u = (near[1, i] - w * target[i] + f32(0.01) * prediction[i]) / mass
        factor = f32(1) + min(max(squared[i] - w * w, f32(0)) / (mass * mass), f32(1))
        prediction[i], inflation[i] = u, factor
        sums[1, i] = w * (target[i] - u) * (target[i] - u) / factor


@subroutine
def _blurred(planes: Floats, taps: Floats) -> Floats:
    """`correlate` of a stack, with each plane made flat."""
    out, line = np.empty(planes.shape, f32), np.zeros(planes.shape[2] + len(taps), f32)
    correlate_rows(0, planes.shape[1], planes, taps, len(taps) // 2, line, out)
    return out.reshape(len(planes), -1)


@kernel
def _predict_chunk(
    first: int,
    y: Floats,
    known: Mask,
    fields: Floats,
    priors: Priors,
    taps: Floats,
    noise: np.float32,
) -> None:
    """One square at a time, so that its sums stay in the cache."""
    planes = np.empty((3, y.shape[1], y.shape[2]), f32)
    sums, flat = planes.reshape(3, -1), fields.reshape(len(fields), len(y), -1)
    for n in range(first, min(first + CHUNK, len(y))):
        u, variance, inflation = flat[0, n], flat[1, n], flat[2, n]
        energy, inlier, target = flat[3, n], flat[4, n], flat[5, n]
        _weigh(y[n].ravel(), known[n].ravel(), u, variance, priors, inlier, target, sums)
        near, squared = _blurred(planes[:2], taps), _blurred(planes[2:], taps * taps)[0]
        _leave_out(near, squared, inlier, target, u, inflation, sums)
        outer = _blurred(planes[:2], np.ones(_RING[0], f32))
        inner = _blurred(planes[:2], np.ones(_RING[1], f32))
        for i in range(len(u)):
            mass = max(outer[0, i] - inner[0, i], f32(0))
            total = max(outer[1, i] - inner[1, i], f32(0))
            energy[i] = (total + f32(1e-3) * (noise + f32(1))) / (mass + f32(1e-3))
            variance[i] = inflation[i] * max(energy[i], noise + f32(MIN_SIGMA**2))
