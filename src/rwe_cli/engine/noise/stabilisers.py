"""Transforms that make noise equally strong at every brightness, or in every colour."""

from dataclasses import dataclass, field, replace

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.frames.block_statistics import BLOCK, Spectra, block_spectra, flat_blocks
from rwe_cli.engine.model.options import OptionError, Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.noise.fits.poisson_gaussian import complete_model, fit_poisson_gaussian
from rwe_cli.engine.noise.measurements import Measurements
from rwe_cli.engine.transforms.anscombe import Anscombe, ShotNoise
from rwe_cli.engine.transforms.balance import Balance
from rwe_cli.engine.transforms.base import Chain, Transform
from rwe_cli.engine.transforms.logarithm import Logarithm

_ZERO_COUNTS = 1.5  # values that stop within this many counts of zero were not clipped there
_MIN_SPECKLE = 1e-2  # no speckle is taken to be darker than this fraction of the darkest blocks
_MAX_IMBALANCE = 1.8  # between the colours' standard deviations; a camera's noise has less
_MAX_BALANCE = 30.0  # a colour with less noise than another by this factor has none to speak of
_MAX_GAIN = 4.0  # times the range of the values; an image spans at least a fraction of a count


@dataclass(frozen=True)
class Stabilised:
    """Measurements after a curve, and the noise model that the curve stands for."""

    image: Measurements
    curve: Transform = field(default_factory=Chain)
    report: Noise | None = None  # in the file's values, without the impulses


def stabilised(
    image: Measurements, noise: Mixture, options: Options, raw: bool = False
) -> Stabilised:
    """Apply the curve that the options name, or Anscombe's if the variance grows along a line.

    `noise` has the rates of impulses. In a `raw` mosaic such growth is expected.
    """
    if options.noise_model == "speckle":
        return by_logarithm(image)
    if options.noise_model not in ("auto", "poisson"):
        return Stabilised(image)
    spectra = block_spectra(image.y, image.known, noise.step)
    if options.states_detector:
        return _by_the_stated_model(image, noise, spectra, options)
    if not (fit := fit_poisson_gaussian(spectra, noise, image.scale.black)):
        return Stabilised(image)
    if fit.speckle and image.deep and options.noise_model == "auto":
        return by_logarithm(image)
    if options.noise_model == "poisson" or (fit.steep if raw else fit.convincing):
        return by_anscombe(image, noise, fit.model, spectra.level)
    return Stabilised(image)


def _by_the_stated_model(
    image: Measurements, noise: Mixture, spectra: Spectra, options: Options
) -> Stabilised:
    """Apply the curve of the caller's gain or read noise. A gain settles the noise after it."""
    gain, read = (
        value and value / image.scale.unit for value in (options.gain, options.read_noise)
    )
    if gain and gain > _MAX_GAIN * (noise.high - noise.low):
        span = image.limits[1] - image.limits[0]
        raise OptionError("gain", f"is file values per electron, but they span only {span:.3g}")
    if not (model := complete_model(spectra, noise, image.scale.black, gain, read)):
        return Stabilised(image)
    given = replace(image.given, sigma=1 / Anscombe.spanning(model).unit if gain else None)
    return by_anscombe(replace(image, given=given), noise, model, spectra.level)


def balanced(image: Measurements, sigmas: Samples) -> Stabilised:
    """Even out the noise of three colours, if one has much more than another."""
    if sigmas.max() <= _MAX_IMBALANCE * sigmas.min():
        return Stabilised(image)
    matrix = Balance.of(np.maximum(sigmas, sigmas.max() / _MAX_BALANCE))
    y = matrix.forward(image.y.reshape(3, -1)).reshape(image.y.shape)
    blank = replace(image.blank, low=-UNBOUNDED, high=UNBOUNDED)
    return Stabilised(replace(image, y=y, blank=blank), matrix)


def by_anscombe(
    image: Measurements, noise: Mixture, model: ShotNoise, levels: Samples
) -> Stabilised:
    """Apply Anscombe's transform. Sigma is reported at the median of the `levels`, if any."""
    anscombe, blank, scale = Anscombe.spanning(model), image.blank, image.scale
    marks = np.array([blank.low, blank.high, blank.high + blank.step], np.float32)
    low, high, above = map(float, anscombe.forward(marks))
    at_zero = abs(blank.low - model.zero) < _ZERO_COUNTS * model.gain
    if at_zero:
        low -= _ZERO_COUNTS / anscombe.unit
    blank = replace(blank, low=low, high=high, step=above - high)
    stable = replace(image, y=anscombe.forward(image.y), blank=blank)
    gain, zero = model.gain * scale.unit, model.zero * scale.unit + scale.origin
    typical = float(np.median(levels if len(levels) else image.y))
    sigma = float(np.sqrt(model.variance(typical))) * scale.unit
    return Stabilised(stable, anscombe, Noise(sigma, 0.0, 0.0, "poisson", gain, -gain * zero))


def by_logarithm(image: Measurements) -> Stabilised:
    """Apply the logarithm, if the values are positive."""
    zero, blank = image.scale.black, image.blank
    if min(image.y.shape[1:]) < BLOCK:
        return Stabilised(image)
    blocks = flat_blocks(image.y)[flat_blocks(image.known).all(1)].astype(float) - zero
    if not len(blocks := blocks[(blocks.mean(1) > 0) & (np.ptp(blocks, axis=1) > 0)]):
        return Stabilised(image)
    levels = blocks.mean(1)
    dark, bright = np.quantile(levels, [0.01, 0.99])
    least, contrast = max(_MIN_SPECKLE * dark, blank.step / 4), np.median(blocks.std(1) / levels)
    unit = float(np.log(bright / dark) + 4 * contrast) / 255
    bias = float(np.median(np.log(levels) - np.log(np.maximum(blocks, least)).mean(1)))
    curve = Logarithm(zero, float(least), float(np.log(dark) - 2 * contrast), unit, bias)
    low, high = map(float, curve.forward(np.array([blank.low, blank.high], np.float32)))
    stable = replace(image, y=curve.forward(image.y), blank=replace(blank, low=low, high=high))
    sigma = float(contrast * np.median(levels)) * image.scale.unit
    # The logarithm has a long tail of dark pixels, and bright scatterers are the scene.
    stable = replace(stable, blank=replace(stable.blank, step=0.0)).without_impulses()
    return Stabilised(stable, curve, Noise(sigma, 0.0, 0.0, "speckle"))
