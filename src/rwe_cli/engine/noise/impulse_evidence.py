"""Impulses are believed only where the noise net sees them too, and not skewed noise or texture."""

from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.defects.smears import DENSE_SMEARS, has_sure_smears, odds_needed, smear_odds
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.nets.noise_net import Probabilities
from rwe_cli.engine.noise.fits.estimate import Estimate
from rwe_cli.engine.noise.measurements import Measurements
from rwe_cli.engine.noise.stated import Stated
from rwe_cli.engine.noise.survey import Survey

f32 = np.float32
MIN_NOISY = 0.5  # the net's probability of noise, from which an image is denoised
_MIN_PROBABILITY = 0.3  # of impulses or hot pixels, from which their rates are fitted
_MIN_RATE = 5e-4  # rarer impulses are left to the search for defects
# In white noise the fit is evidence too: at these rates, impulses need these probabilities.
_RATES, _NEEDED_PROBABILITIES = (0.005, 0.02), (_MIN_PROBABILITY, 0.15)
_MIN_SALT_RATIO = 3.0  # of SPIN to RVIN; stars and warm pixels have every height
_EVIDENT_SIGMA = 7.0  # levels; no clean photograph has white grain as strong as this
GRAIN_SIGMA = 6.0  # levels; in a busy photograph, a sigma below about this is its own texture
_CLARITIES = 0.3, 0.7  # between which that allowance fades
_CLEAR_PROBABILITY = 0.9  # of noise, and of its not being white, once impulses are filled
_MIN_SMEARED, _MIN_ALL_SMEARED = 0.01, 0.3  # fractions of the cells that surely hold a smear
# Impulses in an image that was then reduced lie between sharp and smeared ones. They get at least
# this probability of being sharp, and at most this one of being white.
_MIN_REDUCED, _MAX_REDUCED_WHITE = 0.05, 0.7


@dataclass(frozen=True)
class Impulses:
    """What stands out from an image's noise."""

    fit: Estimate  # the mixture, or no noise at all unless they are `found`
    found: bool = False  # whether there are impulses or hot pixels
    sharp: bool = False  # whether the solver is to weigh them out
    plain: bool = False  # whether the net has seen the paper's noise among them
    smear_odds: float | None = None  # that a smeared impulse needs, if there are any
    dense_smears: float = 0.0  # the fraction of pixels that those have corrupted, if it is large


def is_plain(seen: Probabilities) -> bool:
    """Return whether the net sees the paper's Gaussian noise, or none at all."""
    return seen.plain > 0.5 or seen.noisy < MIN_NOISY


def may_hide_grain(noise: Mixture) -> bool:
    """Return whether the white fit may have missed correlated noise, grain or few counts."""
    return noise.sigma < _EVIDENT_SIGMA * max(noise.step, 1)


def above_grain(found: Estimate, image: Measurements) -> Mixture:
    """Lower a sigma that may be a photograph's own grain, which impulses hide from the net."""
    noise = found.noise
    if image.given.sigma is not None:
        return noise
    grain = GRAIN_SIGMA * float(np.interp(found.clarity, _CLARITIES, (1, 1e-6)))
    share = float(np.interp(noise.sigma / grain, (0.7, 1.1), (image.faint, 1)))
    return replace(noise, sigma=noise.sigma * share)


def find_impulses(
    image: Measurements, survey: Survey, stated: Stated, workers: Workers
) -> tuple[Survey, Impulses]:
    """Return the survey without its impulses, and what they are."""
    seen, impulses = survey.probabilities, _fitted(image, survey, stated, workers)
    if impulses.found:
        noise, plain = impulses.fit.noise, impulses.sharp and is_plain(seen)
        if plain and not (may_hide_grain(noise) or image.deep):
            return survey, replace(impulses, plain=True)
        filled = survey.without(survey.outliers(noise, workers))
        if plain and not _is_clearly_grain(filled):
            return survey, replace(impulses, plain=True)
        survey = filled
    if stated.unsmeared or image.deep:
        return survey, impulses
    return _with_smears(survey, seen, impulses, workers)


def _fitted(image: Measurements, survey: Survey, stated: Stated, workers: Workers) -> Impulses:
    """Fit the mixture if the net sees pixels that stand out, or no other noise."""
    seen = survey.probabilities
    likely = max(seen.impulses, seen.hot) > _MIN_PROBABILITY
    possible = seen.white > _MAX_REDUCED_WHITE and seen.impulses > _NEEDED_PROBABILITIES[1]
    none = Impulses(Estimate(image.blank, 0.0))
    if not (stated.impulses or likely or possible or seen.noisy < MIN_NOISY):
        return none
    image = replace(image, given=replace(image.given, impulses=seen.impulses > 0.5))
    noise = (found := image.fit(workers)).noise
    needed = np.interp(1 - noise.intact if possible else 0, _RATES, _NEEDED_PROBABILITIES)
    salt = seen.hot if noise.spin > _MIN_SALT_RATIO * noise.rvin else 0  # they all saturate
    sharp = bool(
        seen.impulses + salt > max(needed, seen.hot - salt) and 1 - noise.intact > _MIN_RATE
    )
    sharp = sharp or stated.impulses or min(noise.salt, noise.pepper) > _MIN_RATE
    return Impulses(found, True, sharp) if sharp or likely else none


def _with_smears(
    survey: Survey, seen: Probabilities, impulses: Impulses, workers: Workers
) -> tuple[Survey, Impulses]:
    """Ask the smear net, if the noise net has `seen` a sign of smeared impulses."""
    blurred = seen.white < _MAX_REDUCED_WHITE or not impulses.sharp
    reduced = _MIN_REDUCED < seen.impulses < _CLEAR_PROBABILITY and blurred
    if not (seen.smeared > _MIN_SMEARED or reduced or seen.hot > _MIN_REDUCED):
        return survey, impulses
    odds = smear_odds(survey.y, workers)
    lost = float(np.mean(odds[survey.known] > 0))
    if lost > DENSE_SMEARS and (reduced or seen.smeared > _MIN_ALL_SMEARED):
        return survey.without(odds > 0), replace(
            impulses, sharp=False, smear_odds=0.0, dense_smears=lost
        )
    if seen.smeared > _MIN_SMEARED or has_sure_smears(odds):
        return survey.without(odds > 0), replace(impulses, smear_odds=odds_needed(odds))
    return survey, impulses


def _is_clearly_grain(survey: Survey) -> bool:
    seen = survey.probabilities
    return min(seen.noisy, 1 - seen.white) > _CLEAR_PROBABILITY
