"""The blind noise estimate: a mixture fitted by EM to the residuals in the flattest places.

Each pixel is predicted from its neighbours without itself, and flatness is judged on a ring
around it, so that choosing a pixel says nothing about its own noise.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.frames.flat_regions import outside_flat_regions
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.medians import acwmf, amf
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.noise.fits.expectation_maximisation import (
    MIN_SIGMA,
    Given,
    Residuals,
    evidence,
    fit,
    fit_gaussian,
    significant,
)
from rwe_cli.engine.noise.fits.prediction import CHUNK, predict
from rwe_cli.engine.noise.fits.texture import lone_bound, white_variance

f32 = np.float32
_ROUNDS, _REFITS = 8, 8  # new predictions, and EM steps on each
_QUICK_REFITS = 4  # EM steps that are enough to tell whether there are impulses at all
_MIN_QUICK_RATE = 1e-3  # the lowest rate of impulses that those steps detect
_MIN_EVIDENCE = 5.0  # nats; by chance, three needless rates gain this much under once in 100
# Working units. Below, one round cannot tell noise from texture; above, RVIN can pass for sigma.
_MIN_QUICK_SIGMA, _MAX_QUICK_SIGMA = 7.0, 40.0
_SIGMA_PER_MAD = 1.48  # a normal standard deviation over its median absolute value
_FLAT_FRACTION = 0.15
_MIN_FLAT_PIXELS = 600  # a small image gives a larger fraction, to have this many
_MAX_FLAT_FRACTION = 0.3  # the largest fraction that it gives
_MIN_IMAGE_PIXELS = 100  # in fewer pixels than this, detail cannot be told from noise
# Where RVIN overlaps the Gaussian, a pixel influences its neighbours' weights and so its own
# prediction. That shrinks the residuals; these two undo the bias measured on planted noise.
_FEEDBACK, _OVERLAP_SIGMA = 0.3, 20.0


@dataclass(frozen=True)
class Estimate:
    """The noise found."""

    noise: Mixture
    clarity: float  # sigma over the typical residual: 1 for pure noise, near 0 for a clean image


def estimate_mixture(
    y: Floats, known: Mask, limits: Mixture, given: Given, workers: Workers
) -> Estimate:
    """Fit sigma and the rates to squares (n, rows, columns); `limits` has low, high and step.

    Rates are 0 unless the evidence for them is clear, or impulses are `given`.
    """
    y, known = np.ascontiguousarray(y), np.ascontiguousarray(known)
    usable = outside_flat_regions(y, known, limits.low, limits.high)
    if np.count_nonzero(usable) < _MIN_IMAGE_PIXELS:
        return Estimate(given.imposed_on(limits), 0.0)
    squares = _Squares(y, known, usable, np.empty((6, *y.shape), f32), workers)
    doubted = not (given.impulses or given.spin or given.rvin)
    found = _without_impulses(squares, limits, given) if doubted else None
    noise, white = found or _with_impulses(squares, limits, given, doubted)
    if given.sigma is None:
        overlap = noise.rvin * (1 - noise.rvin) * min(noise.sigma / _OVERLAP_SIGMA, 1)
        noise = replace(noise, sigma=min(noise.sigma * (1 + _FEEDBACK * overlap), math.sqrt(white)))
    noise = _refit_between_strokes(y, usable, noise, given)
    if given.spin is None and noise.spin:
        pepper, salt = lone_bound(y <= noise.low, usable), lone_bound(y >= noise.high, usable)
        noise = replace(noise, pepper=min(noise.pepper, pepper), salt=min(noise.salt, salt))
    energy = squares.fields[3]
    typical = math.sqrt(np.quantile(energy[usable][::7], 0.75))
    return Estimate(noise, min(noise.sigma / (typical + 1e-12), 1))


@dataclass(frozen=True)
class _Squares:
    y: Floats
    known: Mask
    usable: Mask
    fields: Floats  # see `predict`
    workers: Workers

    def flattest(self, noise: Mixture) -> tuple[Residuals, Samples]:
        """Predict anew. The residuals in the flattest places, and their flat indices."""
        predict(self.y, self.known, self.fields, noise, self.workers)
        prediction, _, inflation, energy, _, _ = self.fields
        flat = _lowest(energy, _unclipped(prediction, self.usable, noise), _FLAT_FRACTION)
        return Residuals(*(a.take(flat) for a in (self.y, prediction, inflation))), flat

    def white(self, flat: Samples, noise: Mixture) -> float:
        """Return a bound on the noise's variance, from the patches at these flat indices."""
        prediction, _, _, _, inlier, target = self.fields
        return white_variance(target, prediction, inlier, flat, noise.sigma**2)


def _without_impulses(
    squares: _Squares, limits: Mixture, given: Given
) -> tuple[Mixture, float] | None:
    """Fit Gaussian noise in one round. Return None unless there are clearly no impulses."""
    steps = np.diff(squares.y[:, ::8])[squares.usable[:, ::8, 1:]]
    sigma = _SIGMA_PER_MAD * float(np.median(abs(steps))) / math.sqrt(2) if steps.size else 0.0
    if not _MIN_QUICK_SIGMA < sigma < _MAX_QUICK_SIGMA:
        return None
    noise = replace(limits, sigma=sigma)
    squares.fields[0], squares.fields[1] = squares.y, sigma**2
    chosen, flat = squares.flattest(noise)
    noise = fit_gaussian(chosen, noise, given, _QUICK_REFITS)
    rival = given.imposed_on(
        replace(noise, pepper=_MIN_QUICK_RATE, salt=_MIN_QUICK_RATE, rvin=_MIN_QUICK_RATE)
    )
    rival = fit(chosen, rival, given, _QUICK_REFITS)
    plain = _MIN_QUICK_SIGMA < noise.sigma < _MAX_QUICK_SIGMA
    if plain and evidence(chosen, rival, noise) < _MIN_EVIDENCE:
        return noise, squares.white(flat, noise)
    return None


def _with_impulses(
    squares: _Squares, limits: Mixture, given: Given, doubted: bool
) -> tuple[Mixture, float]:
    """Return the noise, and a bound on its variance."""
    y, usable = squares.y, squares.usable
    chunks = [slice(i, i + CHUNK) for i in range(0, len(y), CHUNK)]
    u = np.concatenate(squares.workers.map(lambda c: _first_guess(y[c]), chunks))
    noise = given.imposed_on(_first_noise(y[usable], u[usable], limits))
    squares.fields[0], squares.fields[1] = u, noise.sigma**2 + 1
    for _ in range(_ROUNDS):
        chosen, flat = squares.flattest(noise)
        noise = fit(chosen, noise, given, _REFITS)
    if doubted:
        rival = fit_gaussian(chosen, noise, given, _REFITS)
        noise = rival if evidence(chosen, noise, rival) < _MIN_EVIDENCE else noise
    noise = significant(noise, given, len(flat))
    return noise, squares.white(flat, noise)


def _refit_between_strokes(y: Floats, usable: Mask, noise: Mixture, given: Given) -> Mixture:
    """Dense print has no flat ring, and its strokes pass for impulses. Look in the gaps instead.

    Where a pixel's eight neighbours agree, their mean predicts it. Detail can only add to the
    impulses found, so this fit replaces the first if it finds clearly fewer.
    """
    if min(y.shape[1:]) < 8 or noise.intact > 0.999:
        return noise
    mean, spread = np.zeros_like(y), np.full_like(y, np.inf)
    _neighbours(y, usable, mean, spread)
    other = noise
    for _ in range(2):
        calm = _lowest(spread, spread < np.inf, _FLAT_FRACTION * other.intact**8)
        if len(calm) < _MIN_IMAGE_PIXELS:
            return noise
        calm = calm[:: 1 + 2 * (len(calm) // 40000)]
        chosen = Residuals(y.ravel()[calm], mean.ravel()[calm], np.full(len(calm), 9 / 8, f32))
        sigma = _SIGMA_PER_MAD * float(np.median(abs(chosen.y - chosen.prediction))) + noise.step
        other = fit(chosen, given.imposed_on(replace(other, sigma=max(sigma, 0.1))), given, 12)
    error = math.sqrt(noise.intact * (1 - noise.intact) / len(calm)) * (1 + other.sigma / 15)
    if other.intact < noise.intact + 4 * error + 0.1 * (1 - noise.intact):
        return noise
    if other.intact - noise.intact < 0.05:  # too few to have misled the first sigma
        other = replace(other, sigma=noise.sigma)
    return significant(other, given, len(calm))


def _first_guess(y: Floats) -> Floats:
    alone = Workers()
    filtered = acwmf(acwmf(amf(y.reshape(-1, y.shape[2]), alone, 5), alone), alone)
    return local_mean(filtered.reshape(y.shape), np.ones_like(y), 1.2, alone)


def _first_noise(y: Floats, u: Floats, limits: Mixture) -> Mixture:
    dark, bright = y <= limits.low, y >= limits.high
    residuals = abs(y - u)[~(dark | bright)][::3]
    sigma = _SIGMA_PER_MAD * float(np.median(residuals)) if residuals.size else 1.0
    pepper, salt = (0.9 * min(float(side.mean()), 0.5) + 1e-3 for side in (dark, bright))
    pepper, salt = min(pepper, 2 * salt + 0.01), min(salt, 2 * pepper + 0.01)
    return replace(limits, sigma=max(sigma, MIN_SIGMA), pepper=pepper, salt=salt, rvin=0.1)


def _unclipped(u: Floats, usable: Mask, noise: Mixture) -> Mask:
    """Return the pixels that are far from a limit, or all if those are a minority."""
    margin = 1.5 * noise.sigma
    inner = usable & (u > noise.low + margin) & (u < noise.high - margin)
    return inner if 2 * np.count_nonzero(inner) > np.count_nonzero(usable) else usable


def _lowest(values: Floats, among: Mask, share: float) -> Samples:
    """Return the flat indices of the lowest values, for about this fraction of `among`."""
    count = np.count_nonzero(among)
    stride = 1 + 2 * (count // 30000)
    some = values.ravel()[::stride][among.ravel()[::stride]]
    if not len(some):
        return np.flatnonzero(among)
    rank = int(max(share, min(_MIN_FLAT_PIXELS / count, _MAX_FLAT_FRACTION)) * (len(some) - 1))
    return np.flatnonzero(among & (values <= np.partition(some, rank)[rank]))


@kernel
def _neighbours(y: Floats, usable: Mask, mean: Floats, spread: Floats) -> None:
    """The mean of each pixel's eight neighbours, and their squared deviations from it."""
    for n in range(len(y)):
        for i in range(1, y.shape[1] - 1):
            a, b, c = y[n, i - 1], y[n, i], y[n, i + 1]
            for j in range(y.shape[2] - 2):
                ring = a[j], a[j + 1], a[j + 2], b[j], b[j + 2], c[j], c[j + 1], c[j + 2]
                total = squares = f32(0)
                for value in ring:
                    total, squares = total + (value - a[j]), squares + (value - a[j]) ** 2
                if usable[n, i, j + 1]:
                    mean[n, i, j + 1] = a[j] + total / 8
                    spread[n, i, j + 1] = squares - total * total / 8
