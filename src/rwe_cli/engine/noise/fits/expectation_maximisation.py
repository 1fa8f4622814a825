"""EM for sigma and the impulse rates, given pixels and an independent prediction of each."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.model.likelihood import Priors, gaussian, impulse, priors_of
from rwe_cli.engine.model.options import overridden
from rwe_cli.engine.model.problem import Mixture

f32 = np.float32
MIN_SIGMA = 1e-4
# Real detail in flat places: its share and its standard deviation.
_DETAIL_RATE, _DETAIL_SIGMA = 0.03, 15.0
_HIGHLIGHT_RATE, _HIGHLIGHT_SIGMA = 1e-3, 35.0  # the same of rare, strong detail, such as glints
_INERTIA = 1e-6  # pixels that vouch for the last sigma, in case all others are impulses
_OUTLIER_RATE = 1e-5  # of RVIN; it keeps a lone outlier out of a sigma fitted without impulses
# This many pixels far from a limit are enough to count the impulses at it.
_MIN_UNCLIPPED_PIXELS = 100


class Residuals(NamedTuple):
    """Flat arrays. Without impulses, y - prediction has variance inflation * sigma^2."""

    y: Floats
    prediction: Floats
    inflation: Floats


@dataclass(frozen=True)
class Given:
    """Values that the caller knows, which the fit must not change."""

    sigma: float | None = None
    spin: float | None = None
    rvin: float | None = None
    impulses: bool = field(default=False, compare=False)  # they are presumed, however few they seem

    def imposed_on(self, noise: Mixture) -> Mixture:
        """`noise` with the known values in place."""
        if self.spin is not None:
            salt = (noise.salt + 1e-6) / (noise.spin + 2e-6)
            noise = replace(noise, salt=self.spin * salt, pepper=self.spin * (1 - salt))
        return overridden(noise, sigma=self.sigma, rvin=self.rvin)


def fit(residuals: Residuals, noise: Mixture, given: Given, steps: int) -> Mixture:
    """Take EM steps from `noise`."""
    count = len(residuals.y)
    for _ in range(steps):
        variance = f32(max(noise.sigma, MIN_SIGMA) ** 2)
        mass, squares, uniform, dark, bright = _expect(*residuals, variance, priors_of(noise))
        # On white paper salt cannot be seen, so its rate is taken to be that of pepper.
        pepper, salt = (
            _rate(this, other, count) for this, other in ((dark, bright), (bright, dark))
        )
        rvin = min(uniform / max(count * (1 - pepper - salt), 1), 0.95)
        sigma = math.sqrt((squares + _INERTIA * noise.sigma**2) / (mass + _INERTIA))
        fitted = replace(noise, sigma=sigma, pepper=pepper, salt=salt, rvin=max(rvin, 1e-9))
        noise = given.imposed_on(fitted)
    return noise


_Tally = tuple[float, float, float]  # impulses; those far from their limit; pixels far from it


def _rate(this: _Tally, other: _Tally, count: int) -> float:
    clear = [
        hits / seen
        for _, hits, seen in (this, other)
        if seen >= max(_MIN_UNCLIPPED_PIXELS, count / 20)
    ]
    return max(clear[0] if clear else this[0] / count, 1e-9)


def fit_gaussian(residuals: Residuals, noise: Mixture, given: Given, steps: int) -> Mixture:
    """Take EM steps for sigma alone, as if there were no impulses."""
    held = Given(given.sigma, 0.0, _OUTLIER_RATE)
    return replace(fit(residuals, held.imposed_on(noise), held, steps), rvin=0.0)


def evidence(residuals: Residuals, noise: Mixture, other: Mixture) -> float:
    """Return the log likelihood ratio of `noise` to `other`, in nats."""
    this, that = (
        _likelihoods(*residuals, f32(max(n.sigma, MIN_SIGMA) ** 2), priors_of(n))
        for n in (noise, other)
    )
    return float(np.log(this / that).sum())


def significant(noise: Mixture, given: Given, count: int) -> Mixture:
    """Rates that amount to less than one of the `count` pixels examined are zero."""
    pepper, salt, rvin = (
        r if r * count > 0.7 else 0.0 for r in (noise.pepper, noise.salt, noise.rvin)
    )
    sigma = noise.sigma if noise.sigma > 2 * MIN_SIGMA else 0.0
    return given.imposed_on(replace(noise, sigma=sigma, pepper=pepper, salt=salt, rvin=rvin))


@kernel
def _likelihoods(
    y: Floats, u: Floats, inflation: Floats, variance: np.float32, priors: Priors
) -> Floats:
    out = np.empty(len(y), f32)
    for i in range(len(y)):
        v = inflation[i] * variance
        plain, _ = gaussian(y[i], u[i], v, priors)
        speck, _ = gaussian(y[i], u[i], v + f32(_DETAIL_SIGMA**2), priors)
        glint, _ = gaussian(y[i], u[i], v + f32(_HIGHLIGHT_SIGMA**2), priors)
        good = (
            f32(1 - _DETAIL_RATE - _HIGHLIGHT_RATE) * plain
            + f32(_DETAIL_RATE) * speck
            + f32(_HIGHLIGHT_RATE) * glint
        )
        out[i] = priors.intact * good + impulse(y[i], priors)
    return out


@kernel
def _expect(
    y: Floats, u: Floats, inflation: Floats, variance: np.float32, priors: Priors
) -> tuple[float, float, float, _Tally, _Tally]:
    """Expected counts: of Gaussian pixels, their squared noise, RVIN, pepper and salt."""
    mass = squares = uniform = zero = f32(0)
    pepper = far_pepper = far_from_low = salt = far_salt = far_from_high = zero
    margin = f32(2) * np.sqrt(variance) + f32(_DETAIL_SIGMA)
    for i in range(len(y)):
        v, at_low, at_high = inflation[i] * variance, y[i] <= priors.low, y[i] >= priors.high
        plain, target = gaussian(y[i], u[i], v, priors)
        speck, _ = gaussian(y[i], u[i], v + f32(_DETAIL_SIGMA**2), priors)
        plain *= priors.intact * f32(1 - _DETAIL_RATE)
        scale = f32(1) / (plain + priors.intact * f32(_DETAIL_RATE) * speck + impulse(y[i], priors))
        # A clipped pixel's expected squared noise is the second moment of a truncated normal.
        edge = y[i] + (priors.half_step if at_low else -priors.half_step)
        square = (edge - u[i]) * (target - u[i]) + v if at_low | at_high else (y[i] - u[i]) ** 2
        mass += plain * scale
        squares += plain * scale * max(square, zero) / inflation[i]
        uniform += priors.uniform * scale
        dark, bright = priors.pepper * scale * f32(at_low), priors.salt * scale * f32(at_high)
        lit, dim = f32(u[i] > priors.low + margin), f32(u[i] < priors.high - margin)
        pepper, far_pepper, far_from_low = (
            pepper + dark,
            far_pepper + dark * lit,
            far_from_low + lit,
        )
        salt, far_salt, far_from_high = salt + bright, far_salt + bright * dim, far_from_high + dim
    return (
        float(mass),
        float(squares),
        float(uniform),
        (float(pepper), float(far_pepper), float(far_from_low)),
        (float(salt), float(far_salt), float(far_from_high)),
    )
