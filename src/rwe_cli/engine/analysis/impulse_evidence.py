"""Impulses are believed only where the noise net sees them too, and not skewed noise or texture."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.analysis.measurements import Measurements
from rwe_cli.engine.analysis.survey import Survey
from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.defects.smears import DENSE_SMEARS, has_sure_smears, odds_needed, smear_odds
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.mixture.estimate import Estimate
from rwe_cli.engine.model.bands import cell_means
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture

f32 = np.float32
MIN_NOISY = 0.4  # the net's probability of noise, from which an image is denoised
_MIN_PROBABILITY = 0.3  # of impulses or hot pixels, from which their rates are fitted
_MIN_RATE = 5e-4  # rarer impulses are left to the search for defects
_MIN_DEEP_RATE = 0.05  # the same in a detector's frame, where they may be stars
_EVIDENT_SIGMA = 7.0  # levels; no clean photograph has white grain as strong as this
_MIN_INTACT = 0.75  # under more impulses than this leaves, the filled pixels look like grain
_CLEAR_PROBABILITY = 0.9  # of noise, and of its not being white, once impulses are filled
_MIN_PHOTON_CONTRAST = 0.25  # sigma over the mean light, from which photons make a long tail
_MIN_PHOTON_RATIO = 2.5  # of the outliers in the brightest third to those in the darkest
_MIN_DARK_FRACTION = 0.1  # of RVIN, which unlike hot pixels also falls below the scene
_MIN_SMEARED, _MIN_ALL_SMEARED = 0.01, 0.3  # fractions of the cells that surely hold a smear
# Impulses in an image that was then reduced lie between sharp and smeared ones. They get at least
# this probability of being sharp, and at most this one of being white.
_MIN_REDUCED, _MAX_REDUCED_WHITE = 0.05, 0.7


@dataclass(frozen=True)
class Impulses:
    """What stands out from an image's noise."""

    found: Estimate | None = None  # the fitted mixture, if there are impulses or hot pixels
    sharp: bool = False  # whether the solver is to weigh them out
    smear_odds: float | None = None  # that a smeared impulse needs, if there are any
    dense_smears: float = 0.0  # the fraction of pixels that those have corrupted, if it is large
    photons: bool = False  # whether what stands out is the long tail of few photons


def may_hide_grain(noise: Mixture) -> bool:
    """Return whether the white fit may have missed correlated noise, or taken in grain."""
    return noise.sigma < _EVIDENT_SIGMA and noise.intact > _MIN_INTACT


def find_impulses(
    image: Measurements, survey: Survey, options: Options, unsmeared: bool, workers: Workers
) -> tuple[Survey, Impulses]:
    """Return the survey without its impulses, and what they are. `unsmeared` rules smears out."""
    seen, named = survey.probabilities, bool(options.spin or options.rvin)
    found, sharp = None, False
    likely, quiet = max(seen.impulses, seen.hot) > _MIN_PROBABILITY, seen.noisy < MIN_NOISY
    if named or likely or quiet:
        noise = (found := image.fit(workers)).noise
        two_sided = min(noise.salt, noise.pepper) > _MIN_RATE
        least = _MIN_DEEP_RATE if image.deep and not two_sided else _MIN_RATE
        sharp = seen.impulses > max(_MIN_PROBABILITY, seen.hot) and 1 - noise.intact > least
        sharp = sharp or named or (quiet and two_sided)  # no skewed noise could explain them
        plain = sharp and (seen.plain > 0.5 or quiet)
        if plain and not (may_hide_grain(noise) or image.deep):
            return survey, Impulses(found, sharp)
        if not (sharp or likely):
            found = None
        elif noise.intact < 1:
            outliers = survey.outliers(noise, workers)
            if not (named or two_sided) and _are_photons(survey, outliers, noise):
                return survey, Impulses(photons=True)
            if image.deep and not (named or two_sided or _lie_on_both_sides(survey, outliers)):
                sharp = plain = False  # they are hot pixels
            filled = survey.without(outliers)
            if plain and not _is_clearly_grain(filled):
                return survey, Impulses(found, sharp)
            survey = filled
    reduced = _MIN_REDUCED < seen.impulses < _CLEAR_PROBABILITY and seen.white < _MAX_REDUCED_WHITE
    hinted = seen.smeared > _MIN_SMEARED or (seen.hot > _MIN_REDUCED and not (sharp or quiet))
    if unsmeared or image.deep or options.rvin == 0 or not (reduced or hinted):
        return survey, Impulses(found, sharp)
    odds = smear_odds(survey.y, workers)
    lost = float(np.mean(odds[survey.known] > 0))
    dense = lost if lost > DENSE_SMEARS and (reduced or seen.smeared > _MIN_ALL_SMEARED) else 0.0
    if not dense and not (seen.smeared > _MIN_SMEARED or has_sure_smears(odds)):
        return survey, Impulses(found, sharp)
    needed = 0.0 if dense else odds_needed(odds)
    return survey.without(odds > 0), Impulses(found, sharp and not dense, needed, dense)


def _are_photons(survey: Survey, outliers: Mask, noise: Mixture) -> bool:
    """Return whether the outliers follow the light. Impulses fall without regard to the scene."""
    if noise.sigma < _MIN_PHOTON_CONTRAST * (float(survey.y.mean()) - noise.low):
        return False
    light, rates = (
        cell_means(a).ravel() for a in (inpaint(survey.y, ~outliers), outliers * f32(1))
    )
    dark, _, bright = (part.sum() for part in np.array_split(rates[np.argsort(light)], 3))
    return bool(bright > _MIN_PHOTON_RATIO * dark)


def _lie_on_both_sides(survey: Survey, outliers: Mask) -> bool:
    dark = np.count_nonzero(outliers & (survey.y < square_median(survey.y)))
    return bool(dark > _MIN_DARK_FRACTION * np.count_nonzero(outliers))


def _is_clearly_grain(survey: Survey) -> bool:
    seen = survey.probabilities
    return min(seen.noisy, 1 - seen.white) > _CLEAR_PROBABILITY
