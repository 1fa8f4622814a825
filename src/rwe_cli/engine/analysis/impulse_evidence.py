"""Impulses are believed only where the noise net sees them too, and not skewed noise or texture."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.analysis.measurements import Measurements
from rwe_cli.engine.analysis.survey import Survey
from rwe_cli.engine.defects.smears import DENSE_SMEARS, odds_needed, smear_odds
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.mixture.estimate import Estimate
from rwe_cli.engine.model.options import Options

_MIN_CHANCE = 0.3  # that the net gives for impulses or hot pixels, from which rates are fitted
_MIN_RATE = 5e-4  # rarer impulses are left to the search for defects ...
_MIN_DEEP_RATE = 0.05  # ... and so are these in a detector's frame, where they may be stars
_MIN_SMEARED, _ALL_SMEARED = 0.01, 0.3  # shares of the cells that surely hold a smear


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
    chances, named = survey.probabilities, bool(options.spin or options.rvin)
    found, sharp = None, False
    if named or max(chances.impulses, chances.hot) > _MIN_CHANCE:
        noise = (found := image.fit(workers)).noise
        two_sided = min(noise.salt, noise.pepper) > _MIN_RATE
        least = _MIN_DEEP_RATE if image.deep and not two_sided else _MIN_RATE
        sharp = named or (
            chances.impulses > max(_MIN_CHANCE, chances.hot) and 1 - noise.intact > least
        )
        if sharp and chances.plain > 0.5:
            return survey, Impulses(found, sharp)
        if noise.intact < 1:
            survey = survey.without(survey.outliers(noise, workers))
    if unsmeared or image.deep or options.rvin == 0 or chances.smeared < _MIN_SMEARED:
        return survey, Impulses(found, sharp)
    odds = smear_odds(survey.y, workers)
    lost = float(np.mean(odds[survey.known] > 0))
    dense = lost if lost > DENSE_SMEARS and chances.smeared > _ALL_SMEARED else 0.0
    needed = 0.0 if dense else odds_needed(odds)
    return survey.without(odds > 0), Impulses(found, sharp and not dense, needed, dense)
