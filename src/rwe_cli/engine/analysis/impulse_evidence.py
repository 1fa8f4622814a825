"""Impulses are believed only where the noise net sees them too, and not skewed noise or texture."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.analysis.measurements import Measurements
from rwe_cli.engine.analysis.survey import Survey
from rwe_cli.engine.defects.smears import DENSE_SMEARS, odds_needed, smear_odds
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.mixture.estimate import Estimate
from rwe_cli.engine.model.options import Options

MIN_NOISY = 0.4  # the net's probability of noise, from which an image is denoised
_MIN_PROBABILITY = 0.3  # of impulses or hot pixels, from which their rates are fitted
_MIN_RATE = 5e-4  # rarer impulses are left to the search for defects
_MIN_DEEP_RATE = 0.05  # the same in a detector's frame, where they may be stars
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
        if sharp and seen.plain > 0.5:
            return survey, Impulses(found, sharp)
        if not (sharp or likely):
            found = None
        elif noise.intact < 1:
            survey = survey.without(survey.outliers(noise, workers))
    reduced = seen.impulses > _MIN_REDUCED and seen.white < _MAX_REDUCED_WHITE
    if unsmeared or image.deep or options.rvin == 0 or not (reduced or seen.smeared > _MIN_SMEARED):
        return survey, Impulses(found, sharp)
    odds = smear_odds(survey.y, workers)
    lost = float(np.mean(odds[survey.known] > 0))
    dense = lost if lost > DENSE_SMEARS and (reduced or seen.smeared > _MIN_ALL_SMEARED) else 0.0
    if not dense and seen.smeared <= _MIN_SMEARED:
        return survey, Impulses(found, sharp)
    needed = 0.0 if dense else odds_needed(odds)
    return survey.without(odds > 0), Impulses(found, sharp and not dense, needed, dense)
