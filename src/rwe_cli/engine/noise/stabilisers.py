"""Transforms that make noise equally strong at every brightness, or in every colour."""

from dataclasses import dataclass, field, replace

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.frames.block_statistics import BLOCK, Spectra, block_statistics, flat_blocks
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.model.options import OptionError, Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.noise.fits.poisson_gaussian import complete_model, fit_poisson_gaussian
from rwe_cli.engine.noise.measurements import Measurements
from rwe_cli.engine.transforms.anscombe import Anscombe, ShotNoise
from rwe_cli.engine.transforms.balance import Balance
from rwe_cli.engine.transforms.base import Chain, Transform
from rwe_cli.engine.transforms.logarithm import Logarithm

_MIN_SPIN_TO_MASK = (
    0.01  # from this rate on, salt and pepper are taken out before blocks are measured
)
_ZERO_COUNTS = 1.5  # values that stop within this many counts of zero were not clipped there
_MIN_SPECKLE = 1e-2  # no speckle is taken to be darker than this fraction of the darkest blocks
MAX_IMBALANCE = 1.8  # between the colours' standard deviations; a camera's noise has less
_MAX_BALANCE = 30.0  # a colour with less noise than another by this factor has none to speak of
_MAX_GAIN = 4.0  # times the range of the values; an image spans at least a fraction of a count


@dataclass(frozen=True)
class Stabilised:
    """Measurements after a curve, and the noise model that the curve stands for."""

    image: Measurements
    curve: Transform = field(default_factory=Chain)
    report: Noise | None = None  # in the file's values, without the impulses
    white: bool = False  # whether the model was fitted to noise that is evidently white


def stabilised(image: Measurements, noise: Mixture, options: Options, raw: bool) -> Stabilised:
    """Apply the curve that the options name, or Anscombe's if the variance grows along a line.

    `noise` has the rates of impulses. In a `raw` mosaic such growth is expected.
    """
    if options.noise_model == "speckle":
        return by_logarithm(image)
    if options.noise_model not in ("auto", "poisson") or options.sigma is not None:
        return Stabilised(image)
    spectra, scale, white = _spectra(image, noise), image.scale, False
    if options.gain is not None or options.read_noise is not None:
        law = _stated_model(image, noise, spectra, options)
    elif fit := spectra and fit_poisson_gaussian(spectra, noise, scale.black):
        if (white := fit.white) and fit.speckle and options.noise_model == "auto" and image.deep:
            return replace(by_logarithm(image), white=True)
        wanted = options.noise_model == "poisson" or (fit.steep if raw else fit.convincing)
        law = fit.model if wanted else None
    else:
        law = None
    if not law:
        return Stabilised(image)
    return replace(by_anscombe(image, noise, law, spectra, options), white=white)


def _stated_model(
    image: Measurements, noise: Mixture, spectra: Spectra | None, options: Options
) -> ShotNoise | None:
    """Return the model with the caller's gain or read noise."""
    unit = image.scale.unit
    gain, read = (value and value / unit for value in (options.gain, options.read_noise))
    if gain and gain > _MAX_GAIN * (noise.high - noise.low):
        span = image.limits[1] - image.limits[0]
        raise OptionError("gain", f"is file values per electron, but they span only {span:.3g}")
    return complete_model(spectra, noise, image.scale.black, gain, read)


def balanced(image: Measurements, sigmas: Samples) -> Stabilised:
    """Even out the noise of three colours, if one has much more than another."""
    if sigmas.max() <= MAX_IMBALANCE * sigmas.min():
        return Stabilised(image)
    matrix = Balance.of(np.maximum(sigmas, sigmas.max() / _MAX_BALANCE))
    y = matrix.forward(image.y.reshape(3, -1)).reshape(image.y.shape)
    blank = replace(image.blank, low=-UNBOUNDED, high=UNBOUNDED)
    return Stabilised(replace(image, y=y, blank=blank), matrix)


def _spectra(image: Measurements, noise: Mixture) -> Spectra | None:
    y, known = image.y, image.known
    if min(y.shape[1:]) < BLOCK:
        return None
    if noise.salt > _MIN_SPIN_TO_MASK / 2:  # pepper alone may be the zeros of a dark frame
        known = known & (y > noise.low) & (y < noise.high)
        y = inpaint(y, known)
    blocks = block_statistics(y, known, noise.step)
    return blocks.spectra if blocks.known.any() else None


def by_anscombe(
    image: Measurements, noise: Mixture, law: ShotNoise, spectra: Spectra | None, options: Options
) -> Stabilised:
    """Apply Anscombe's transform for this law."""
    anscombe, blank, scale = Anscombe.spanning(law), image.blank, image.scale
    marks = np.array([blank.low, blank.high, blank.high + blank.step], np.float32)
    low, high, above = map(float, anscombe.forward(marks))
    if noise.salt < _MIN_SPIN_TO_MASK / 2 and abs(blank.low - law.zero) < _ZERO_COUNTS * law.gain:
        low -= _ZERO_COUNTS / anscombe.unit
    stable = replace(
        image,
        y=anscombe.forward(image.y),
        blank=replace(blank, low=low, high=high, step=above - high),
        given=replace(image.given, sigma=1 / anscombe.unit) if options.gain else image.given,
    )
    gain, zero = law.gain * scale.unit, law.zero * scale.unit + scale.origin
    typical = float(np.median(spectra.level if spectra and len(spectra.level) else image.y))
    sigma = float(np.sqrt(law.variance(typical))) * scale.unit
    return Stabilised(stable, anscombe, Noise(sigma, 0.0, 0.0, "poisson", gain, -gain * zero))


def by_logarithm(image: Measurements) -> Stabilised:
    """Apply the logarithm, if the values are positive."""
    zero, blank = image.scale.black, image.blank
    if image.limits[1] <= 0 or min(image.y.shape[1:]) < BLOCK:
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
