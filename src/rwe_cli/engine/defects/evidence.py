"""Which candidates are defects, by evidence that only the whole image gives.

A sensor scatters its defects without regard to the scene, so their rate is that of the calmest
regions. Where candidates are far denser than that, they belong to the scene.
"""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.defects.candidates import LEVELS

_CALM_FRACTION = 1 / 3  # of the area that has any noise; the next level is calm too
_MODERATE_LEVELS = 3  # so many levels of activity lie between calm and busy
_MIN_NOISY_FRACTION = 0.05  # an image with less noisy area than this has no rate to measure
_MAX_EXCESS = 3.0  # times the calm rate; a region with more candidates holds scene among them
_MIN_EXCESS = 3.0  # standard deviations of the count; beyond it the doubtful ones are scene
_SURE_ODDS = 1.0, 3.0  # log odds, between which a group comes to count towards the rate of defects
_RATES, _NEEDED_ODDS = (1e-6, 1e-3), (3.5, -0.5)  # the commoner they are, the less one more needs
_MIN_SHARP_STARS, _MIN_SHARP_RATE = 5, 1e-4  # so many too sharp stars are no accident


def has_sharp_stars(stars: int, area: float) -> bool:
    """Return whether the image's own point sources are as sharp as hits."""
    return bool(stars >= max(_MIN_SHARP_STARS, _MIN_SHARP_RATE * area))


def choose_defects(groups: Samples, areas: Samples, flat_is_drawn: bool) -> Mask:
    """Return which groups are defects. `areas` counts the pixels at each level of activity.

    If `flat_is_drawn`, what lies on a noise-free ground needs other defects to vouch for it.
    """
    region_of = _regions(areas)
    area, region = np.bincount(region_of, areas, 4), region_of[groups["activity"]]
    odds = groups["odds"]
    calm = 1 if area[1:].sum() > _MIN_NOISY_FRACTION * area.sum() else 0
    if not area[calm] or (calm == 0 and flat_is_drawn):
        return np.zeros(len(groups), bool)
    rate = max(np.interp(odds[region == calm], _SURE_ODDS, (0, 1)).sum() / area[calm], _RATES[0])
    chosen: Mask = odds > np.interp(np.log(rate), np.log(_RATES), _NEEDED_ODDS)
    chosen &= ~groups["shared"] | (rate > _RATES[1])  # common defects coincide by chance
    in_calm = np.count_nonzero(chosen[region == calm])
    for other in {0, 1, 2, 3} - {calm}:
        these, size = np.flatnonzero(chosen & (region == other)), area[other] / area[calm]
        chance = 0 if other == 0 and flat_is_drawn else 1  # allows for the scatter of small counts
        excess = these[np.argsort(-odds[these], kind="stable")[int(in_calm * size) :]]
        if len(these) > _MAX_EXCESS * (in_calm + chance) * size + chance:
            chosen[excess] = False
        elif len(excess) > _MIN_EXCESS * np.sqrt((in_calm + 1) * size * (1 + size)):
            chosen[excess] = odds[excess] > max(_NEEDED_ODDS)
    return chosen


def _regions(areas: Samples) -> Samples:
    """For each level of activity: 0 for noise-free, 1 for calm, 2 for moderate and 3 for busy."""
    calm = 2 + np.searchsorted(np.cumsum(areas[1:]), _CALM_FRACTION * areas[1:].sum())
    return np.searchsorted([0, calm, calm + _MODERATE_LEVELS], np.arange(LEVELS))
