"""How likely a pixel is as Gaussian noise about a prediction, and how likely as an impulse."""

import math
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.jit import inlined
from rwe_cli.engine.kernels.simd import from_bits
from rwe_cli.engine.model.problem import Mixture

f32 = np.float32
_BINS = 32


class Priors(NamedTuple):
    """A Mixture as the kernels want it."""

    low: np.float32
    high: np.float32
    half_step: np.float32
    intact: np.float32  # the prior probability of no impulse
    pepper: np.float32
    salt: np.float32
    uniform: np.float32  # the density of RVIN


def priors_of(noise: Mixture) -> Priors:
    """Return the prior probabilities of the noise model."""
    unsalted, span = max(1 - noise.spin, 1e-3), max(noise.high - noise.low + noise.step, 1e-6)
    intact, uniform = unsalted * max(1 - noise.rvin, 1e-3), unsalted * noise.rvin / span
    values = noise.low, noise.high, noise.step / 2, intact, noise.pepper, noise.salt, uniform
    return Priors(*map(f32, values))


@inlined
def exp(x: np.float32) -> np.float32:
    """e^x for x <= 0 to four digits, never below e^-60, in a form that vectorises."""
    power = max(x, f32(-60)) * f32(math.log2(math.e))
    whole = np.floor(power + f32(0.5))
    r = (power - whole) * f32(math.log(2))
    series = f32(1) + r * (f32(1) + r * (f32(1 / 2) + r * (f32(1 / 6) + r * f32(1 / 24))))
    result: np.float32 = from_bits(np.int32((np.int32(whole) + 127) << 23)) * series
    return result


@inlined
def gaussian(
    y: np.float32, mean: np.float32, variance: np.float32, priors: Priors
) -> tuple[np.float32, np.float32]:
    """Return the likelihood of y if it is no impulse, and its expected value before clipping.

    At a limit the likelihood is the mass of the whole tail beyond it, by the approximation of
    Borjesson and Sundberg (within 0.3%).
    """
    deviation = np.sqrt(variance)
    clipped = (y <= priors.low) | (y >= priors.high)
    side = f32(1) if y >= priors.high else f32(-1)
    z = (side * (y - mean) - (priors.half_step if clipped else f32(0))) / deviation
    density = exp(f32(-0.5) * z * z) * f32(1 / math.sqrt(2 * math.pi))
    hazard = f32(0.661) * abs(z) + f32(0.339) * np.sqrt(z * z + f32(5.51))
    tail = density / hazard if z > 0 else f32(1) - density / hazard
    beyond = mean + side * deviation * density / tail if z < 8 else y
    return (tail, beyond) if clipped else (density / deviation, y)


@inlined
def impulse(y: np.float32, priors: Priors) -> np.float32:
    """Return the joint probability of y and of its being an impulse."""
    pepper = priors.pepper if y <= priors.low else f32(0)
    return priors.uniform + (priors.salt if y >= priors.high else pepper)


def value_bins(y: Floats, noise: Mixture, bins: int) -> Samples:
    """0 at the low limit, bins + 1 at the high one, and otherwise the part of 0..256, from 1."""
    index = np.clip(y * f32(bins / 256), 0, bins - 1).astype(np.int16)
    index += 1
    np.maximum(index, (y >= f32(noise.high)) * np.int16(bins + 1), out=index)
    index *= y > f32(noise.low)
    result: Samples = index
    return result


def impulse_shares(noise: Mixture, bins: int) -> Samples:
    """Return the fraction of all pixels that impulses put in each of `value_bins`."""
    edges = np.clip(np.linspace(0, 256, bins + 1), noise.low, noise.high)
    edges[[0, -1]] = noise.low, noise.high
    uniform = float(priors_of(noise).uniform)
    at_limits = np.array([noise.pepper, noise.salt]) + uniform * noise.step
    return np.array([at_limits[0], *uniform * np.diff(edges), at_limits[1]])


def plausibility(y: Floats, noise: Mixture) -> Floats:
    """P(no impulse | value) from the histogram alone: what impulses leave unexplained of a bin."""
    index = value_bins(y, noise, _BINS)
    seen = np.bincount(index.ravel(), minlength=_BINS + 2) / y.size
    table = np.clip(1 - impulse_shares(noise, _BINS) / (seen + 1e-12), 0, 1).astype(f32)
    result: Floats = table.take(index)
    return result
