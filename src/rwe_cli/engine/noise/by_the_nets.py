"""The route for any noise that is not evidently the paper's.

Its impulses are found first, then its dependence on brightness, and then its spectrum and levels.
Each step takes out what it has found, and the noise net looks again.
"""

import math
from dataclasses import replace

import numpy as np

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import cell_means, unevenness, variance_of
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.noise.aliasing import unaliased_share
from rwe_cli.engine.noise.description import Description, Light
from rwe_cli.engine.noise.fits.estimate import Estimate
from rwe_cli.engine.noise.impulse_evidence import MIN_NOISY, Impulses, above_grain, find_impulses
from rwe_cli.engine.noise.measurements import Measurements
from rwe_cli.engine.noise.noise_field import NoiseField
from rwe_cli.engine.noise.reporting import described, light_to_keep
from rwe_cli.engine.noise.stabilisers import Stabilised, balanced, stabilised
from rwe_cli.engine.noise.stated import Stated
from rwe_cli.engine.noise.survey import Survey
from rwe_cli.engine.transforms.anscombe import Anscombe
from rwe_cli.engine.transforms.balance import Balance
from rwe_cli.engine.transforms.base import Chain

_FADE_PROBABILITIES = 0.3, 0.7  # between which the spectrum, or the levels, are drawn to flat ones
_SPREADS = 1.7, 2.6  # ratios of the cells' variances, between which noise ceases to be even
_SLOPES = 2.5, 5.0  # the same of a channel's bands, between which it ceases to be white
_ALL_FILLED = 0.4  # a fraction of filled pixels, whose errors explain any such ratio
_MAX_OVER_MODEL = 1.15  # times the sigma of the calmest blocks; anything above is texture
# At these fractions of pixels that are not hot, the fit's sigma may be so many times the net's.
_MAX_OVER_NET = (0.995, 1.0), (1.0, 1.5)
_RIM_RATE = 0.2  # the rate of RVIN that stands for the rims and the ringing of dense smears


def by_the_nets(
    image: Measurements, survey: Survey, stated: Stated, options: Options, workers: Workers
) -> Description:
    """Describe an image from the net's survey of it."""
    linear, impulses = find_impulses(image, survey, stated, workers)
    noisy = _is_noisy(image, linear, impulses)
    stable = _stabilised(image, linear, impulses, noisy, stated, options)
    survey, noisy = _after_the_curve(stable, linear, noisy)
    whiteness, evenness = _flatness(survey, linear, impulses, stated)
    survey = survey.presuming_noise() if stated.present and not noisy else survey
    survey = survey.corrected(whiteness if noisy else 0.0, _max_sigma(stable))
    present = noisy or stated.present
    field = NoiseField.of(survey, whiteness, evenness) if present and evenness < 1 else None
    fitted = _fitted(stable, survey, impulses, evenness, workers)
    mixture = fitted.noise if impulses.sharp else _without_impulses(fitted, stable, survey)
    measured = mixture.sigma**evenness * survey.sigma ** (1 - evenness)
    measured *= unaliased_share(stable.image.y) if stated.raw else 1
    result = described(image, stable, mixture, options, measured, field)
    share = 1.0 if present else image.faint
    sigma = _to_remove(image, stable, fitted, impulses, field, measured * share)
    certainty = 1.0 if impulses.dense_smears else linear.probabilities.noisy
    result = replace(
        result,
        sigma=sigma,
        share=share,
        probabilities=survey.probabilities._replace(noisy=certainty),
        disbelief=_disbelief(certainty) if stated.correlated else 0.0,
        blend=result.blend and noisy and not (stable.report and field),
        light=result.light or _light(image, linear, field, bool(stable.report)),
    )
    return _with_colours(_with_outliers(result, fitted, impulses), linear)


def _after_the_curve(stable: Stabilised, linear: Survey, noisy: bool) -> tuple[Survey, bool]:
    """Return the net's second look, and whether there is noise. A lamp may have hidden it."""
    if isinstance(stable.curve, Chain):
        return linear, noisy
    step = min(stable.image.blank.step, 1)
    survey = Survey.of(stable.curve.forward(linear.y), linear.known, step)
    return survey, noisy or survey.probabilities.noisy > MIN_NOISY


def _max_sigma(stable: Stabilised) -> float:
    """Return the highest sigma that agrees with the curve."""
    return _MAX_OVER_MODEL / stable.curve.unit if isinstance(stable.curve, Anscombe) else np.inf


def _fitted(
    stable: Stabilised, survey: Survey, impulses: Impulses, evenness: float, workers: Workers
) -> Estimate:
    """Return the mixture after the curve. A fit measures white noise more exactly than the net."""
    if impulses.found and isinstance(stable.curve, Chain):
        return impulses.fit
    if impulses.found or evenness:
        return stable.image.fit(workers)
    return Estimate(replace(stable.image.blank, sigma=survey.sigma), 1.0)


def _without_impulses(fitted: Estimate, stable: Stabilised, survey: Survey) -> Mixture:
    """Return the fitted sigma as far as the net agrees. A pattern or faint hot pixels raise it."""
    intact = fitted.noise.intact  # the net has seen the others filled, and so without noise
    most = np.interp(intact, *_MAX_OVER_NET) * survey.sigma / math.sqrt(intact)
    return replace(stable.image.blank, sigma=min(fitted.noise.sigma, float(most)))


def _to_remove(
    image: Measurements,
    stable: Stabilised,
    fitted: Estimate,
    impulses: Impulses,
    field: NoiseField | None,
    measured: float,
) -> float:
    """Return the sigma that is stated, or else the measured one less a photograph's own grain."""
    if stable.image.given.sigma is not None:
        return stable.image.given.sigma
    if impulses.sharp and not field:
        return above_grain(fitted, image).sigma
    return measured


def _disbelief(noisy: float) -> float:
    """Return the log odds against noise, beyond those at which an image is still denoised."""
    odds = (1 - noisy) / (noisy + 1e-3) * MIN_NOISY / (1 - MIN_NOISY)
    return math.log(max(odds, 1))


def _with_outliers(found: Description, fitted: Estimate, impulses: Impulses) -> Description:
    """Add the smeared impulses, and the pixels that stand out but are left to the defect search."""
    outliers = 0.0 if impulses.sharp else fitted.noise.rvin
    found = replace(found, smear_odds=impulses.smear_odds, outliers=outliers)
    if not impulses.dense_smears:
        return found
    holes = max(impulses.dense_smears, found.mixture.holes)
    mixture = replace(found.mixture, sigma=found.sigma, rvin=_RIM_RATE, holes=holes)
    return replace(found, mixture=mixture)


def _with_colours(found: Description, survey: Survey) -> Description:
    """Add the noise of each colour to the report."""
    if len(survey.y) == 3:
        found = replace(found, colours=tuple(survey.channel_sigmas().tolist()))
    if not isinstance(found.stabiliser, Balance):
        return found
    weakened = float(np.sqrt(np.mean(1 / np.square(found.stabiliser.matrix).sum(0))))
    return replace(found, report=replace(found.report, sigma=weakened * found.report.sigma))


def _is_noisy(image: Measurements, survey: Survey, impulses: Impulses) -> bool:
    """Return whether there is noise beside the impulses. Among sharp ones only the fit can tell."""
    seen = survey.probabilities
    if impulses.sharp and seen.white > 0.5:
        return above_grain(impulses.fit, replace(image, faint=0.0)).sigma > 0
    return seen.noisy > MIN_NOISY or impulses.dense_smears > 0


def _stabilised(
    image: Measurements,
    survey: Survey,
    impulses: Impulses,
    noisy: bool,
    stated: Stated,
    options: Options,
) -> Stabilised:
    """Even out noise that grows with the brightness, or that differs between the colours."""
    stable = Stabilised(image if impulses.found else image.without_impulses())
    if stated.curved or image.deep or (noisy and _may_be_photons(survey, impulses)):
        stable = stabilised(stable.image, impulses.fit.noise, options, stated.raw)
    settled = stable.report or stated.white or impulses.sharp
    unequal = (noisy or stated.present) and len(survey.y) == 3 and not settled
    return balanced(stable.image, survey.channel_sigmas()) if unequal else stable


def _may_be_photons(survey: Survey, impulses: Impulses) -> bool:
    """Return whether the noise is white, and has no impulses that would mislead the fit."""
    return survey.probabilities.white > 0.5 and not impulses.sharp


def _flatness(
    survey: Survey, linear: Survey, impulses: Impulses, stated: Stated
) -> tuple[float, float]:
    """Return how far the spectrum, and how far the levels, are drawn to flat ones: 0 to 1."""
    if stated.correlated:
        return 0.0, 0.0
    if stated.white or impulses.plain:
        return 1.0, 1.0
    seen, spectrum = survey.probabilities, linear.spectrum  # no stabiliser whitens noise
    most = np.interp(unevenness(spectrum / variance_of(spectrum)[:, None]), _SLOPES, (1, 0))
    white, plain = np.interp([seen.white, seen.plain], _FADE_PROBABILITIES, (0, most)).tolist()
    spread = survey.spread ** (1 - min(1 - survey.known.mean(), _ALL_FILLED) / _ALL_FILLED)
    evenness = min(plain, float(np.interp(spread, _SPREADS, (1, 0))))
    return max(white, evenness), evenness


def _light(
    image: Measurements, survey: Survey, field: NoiseField | None, curved: bool
) -> Light | None:
    """Return the light to keep, if the noise is that of few events. A camera's colours are not."""
    if not (curved or field) or (len(survey.y) == 3 and survey.probabilities.white < 0.5):
        return None
    mean = float(survey.mean(cell_means(survey.y)).mean())
    variance = float(survey.mean(variance_of(survey.estimate.noise)).mean())
    growing = curved or (field is not None and field.growth.power > 0.5)
    return light_to_keep(image, mean, variance, growing)
