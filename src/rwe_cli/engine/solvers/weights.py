"""The default solver's weights, and the X update that they enter.

    v   = local mean of (Y - R)^2 over the pixels that are no impulses
    W^2 = P(no impulse | Y, R, v) min(1, gamma v / (Y - R)^2)

R is a prediction of each pixel from the others. The second factor is the paper's Pareto weight.
"""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import correlate, gaussian_taps
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.likelihood import Priors, gaussian, impulse, priors_of
from rwe_cli.engine.model.problem import Problem

f32 = np.float32


@dataclass(frozen=True)
class Weighting:
    """The constants of the weights. A pair is a value without RVIN, and its growth with RVIN."""

    window: tuple[float, float]  # Gaussian width over which v is measured
    discount: tuple[float, float]  # how much further uncertain pixels are discounted
    floor: float  # v is at least this many times sigma^2
    gamma: float  # the Pareto factor starts at sqrt(gamma) standard deviations
    tail_share: float  # the fraction of good pixels that R predicts badly ...
    tail_scale: float  # ... and how many times larger its squared error is for them
    least_error: float  # R's squared error is never taken to be below this


@dataclass(frozen=True)
class Weights:
    """The estimates for each pixel."""

    inlier: Floats  # P(no impulse)
    target: Floats  # Y; where that is clipped, its expected value before clipping
    error: Floats  # the local squared error of the prediction, v - sigma^2
    squared: Floats  # W^2


def residual_energy(
    prediction: Floats, inlier: Floats, target: Floats, window: float, workers: Workers
) -> Floats:
    """Return local sums of P(no impulse) and of P(no impulse) (Y - R)^2. Their ratio is v."""
    both = np.empty((2, *prediction.shape), f32)
    workers.rows(_energy, prediction.shape[1], prediction, inlier, target, both)
    return correlate(both, gaussian_taps(window), workers)


def reweigh(
    problem: Problem, prediction: Floats, old: Weights, rule: Weighting, workers: Workers
) -> Weights:
    """Return new weights for a new prediction. The old ones say which pixels measure v."""
    window = rule.window[0] + rule.window[1] * problem.noise.rvin
    sums = residual_energy(prediction, old.inlier, old.target, window, workers)
    return weigh(problem, prediction, sums, rule, workers)


def weigh(
    problem: Problem, prediction: Floats, sums: Floats, rule: Weighting, workers: Workers
) -> Weights:
    """Return the weights of a prediction whose residual has the variance v = sums[1] / sums[0]."""
    noise = problem.noise
    discount = rule.discount[0] + rule.discount[1] * noise.rvin
    constants = noise.sigma**2, rule.floor, rule.gamma, min(discount, 1)
    tails = rule.tail_share, rule.tail_scale, rule.least_error
    out = np.empty((4, *prediction.shape), f32)
    arguments = problem.y, problem.known, prediction, sums, priors_of(noise)
    workers.rows(_weigh, out.shape[2], *arguments, np.array([*constants, *tails], f32), out)
    return Weights(*out)


def impute(
    prediction: Floats,
    weights: Weights,
    sigma: float,
    step: float,
    reach: float,
    error_share: float,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """Z = R + step T (Y - R), and the variance of its noise at step 1.

    T is W^2 over its local mean (of Gaussian width `reach`), so good pixels stand in for their lost
    neighbours and Z is unbiased. With q the local mean of T^2, the variance is
    q sigma^2 + error_share (q - 1) error.
    """
    taps, height = gaussian_taps(reach), prediction.shape[1]
    moments = np.empty((2, *prediction.shape), f32)
    workers.rows(_moments, height, weights.squared, moments)
    moments = correlate(moments, taps, workers)
    inside = [
        np.convolve(np.ones(side, f32), taps)[len(taps) // 2 :] for side in prediction.shape[1:]
    ]
    constants = np.array([sigma**2, step, error_share], f32)
    arguments = prediction, weights.squared, weights.target, weights.error, *inside, constants
    workers.rows(_impute, height, *arguments, moments)
    return moments[0], moments[1]


@kernel
def _energy(
    top: int, bottom: int, prediction: Floats, inlier: Floats, target: Floats, out: Floats
) -> None:
    for c in range(len(prediction)):
        for i in range(top, bottom):
            for j in range(prediction.shape[2]):
                residual = target[c, i, j] - prediction[c, i, j]
                out[0, c, i, j] = inlier[c, i, j]
                out[1, c, i, j] = inlier[c, i, j] * residual * residual


@kernel
def _weigh(
    top: int,
    bottom: int,
    y: Floats,
    known: Mask,
    prediction: Floats,
    sums: Floats,
    priors: Priors,
    constants: Floats,
    out: Floats,
) -> None:
    noise, floor, gamma, discount, tail_share, tail_scale, least_error = constants
    for c in range(len(y)):
        for i in range(top, bottom):
            for j in range(y.shape[2]):
                sample, r = y[c, i, j], prediction[c, i, j]
                local = sums[1, c, i, j] / (sums[0, c, i, j] + f32(1e-4))
                v = max(local, floor * noise + least_error)
                error = max(local - noise, f32(0)) + least_error
                usual, target = gaussian(sample, r, v, priors)
                unusual, _ = gaussian(sample, r, v + tail_scale * error, priors)
                good = priors.intact * (usual + tail_share * (unusual - usual))
                inlier = good / (good + impulse(sample, priors)) if known[c, i, j] else f32(0)
                pareto = gamma * v / max((target - r) * (target - r), gamma * v)
                out[0, c, i, j], out[1, c, i, j], out[2, c, i, j] = inlier, target, error
                out[3, c, i, j] = inlier * (f32(1) - discount * (f32(1) - inlier)) * pareto


@kernel
def _moments(top: int, bottom: int, squared: Floats, out: Floats) -> None:
    for c in range(len(squared)):
        for i in range(top, bottom):
            for j in range(squared.shape[2]):
                w = squared[c, i, j]
                out[0, c, i, j], out[1, c, i, j] = w, w * w


@kernel
def _impute(
    top: int,
    bottom: int,
    prediction: Floats,
    squared: Floats,
    target: Floats,
    error: Floats,
    rows_inside: Floats,
    columns_inside: Floats,
    constants: Floats,
    moments: Floats,
) -> None:
    """Replace the two local moments of W^2 by Z and its variance."""
    noise, step, error_share = constants
    for c in range(len(prediction)):
        for i in range(top, bottom):
            for j in range(prediction.shape[2]):
                inside, r = rows_inside[i] * columns_inside[j], prediction[c, i, j]
                mean = moments[0, c, i, j] / inside + f32(0.01)
                q = max(moments[1, c, i, j] / (inside * mean * mean), f32(1))
                moments[0, c, i, j] = r + step * squared[c, i, j] / mean * (target[c, i, j] - r)
                moments[1, c, i, j] = (
                    q * noise + error_share * (q - f32(1)) * error[c, i, j] + f32(0.01)
                )
