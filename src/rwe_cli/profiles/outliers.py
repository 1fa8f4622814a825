"""The impulses and hits among the noise of calibration frames."""

from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.profiles.windows import Windows

OUTLIER_SIGMAS, OUTLIER_STEPS = 5.0, 3.0  # both are added, for counts that are mostly 0
_IMPULSE_SIGMAS = 4.0  # values beyond this are counted; Gaussian noise puts 6e-5 there
_MIN_SPIN, _MIN_RVIN = 1e-3, 0.01  # rarer impulses are left to the search for defects
_MAX_RVIN = 0.9  # a count of more is an error of chance


class Outliers(NamedTuple):
    """Rates in one exposure, and the pixels that hold noise alone."""

    usable: Mask
    pepper: float = 0.0
    salt: float = 0.0
    rvin: float = 0.0
    hits: float = 0.0


def find_outliers(
    windows: Windows, noise: Samples, sigma: Samples, limits: tuple[float, float], step: float
) -> Outliers:
    """Judge each pixel of the `noise`, whose standard deviation is `sigma`.

    Salt and pepper, like random values, fall on both sides of the scene. Hits, hot pixels and the
    long tail of few photons lie only above it.
    """
    (low, high), count, known = limits, len(windows.exposures), windows.known
    value, near = windows.suspects(noise)
    reach = np.sqrt(count) * _IMPULSE_SIGMAS * sigma + step
    below, above = near - reach - low, high - near - reach
    pepper = _share(value == low, known & (below > 0))
    salt = _share(value == high, known & (above > 0))
    if min(pepper, salt) < _MIN_SPIN / 2:
        pepper = salt = 0.0
    else:
        known = known & np.all([(it > low) & (it < high) for it in windows.exposures], 0)
    span, inner = high - low + step, known & (value > low) & (value < high)
    rvin: float = min(
        float(np.count_nonzero(inner & far) * span / (room[inner].clip(0).sum() + span))
        for far, room in ((value < near - reach, below), (value > near + reach, above))
    )
    rvin = min(rvin, _MAX_RVIN) * (rvin > _MIN_RVIN)
    usable = known & (abs(noise) <= OUTLIER_SIGMAS * sigma + OUTLIER_STEPS * step)
    hits = 0.0 if rvin else _share(~usable, known)
    if rvin:  # those that land near the scene are taken out by lot, so that none widens the noise
        gaussian = (1 - rvin) * np.exp(-np.square(noise / sigma) / 2) / np.sqrt(2 * np.pi) / sigma
        chance = gaussian / (gaussian + rvin * np.sqrt(count) / span)
        usable &= np.random.default_rng(0).random(noise.shape) < chance
    spin = _in_one(pepper + salt, count) / (pepper + salt or 1)
    return Outliers(usable, pepper * spin, salt * spin, _in_one(rvin, count), _in_one(hits, count))


def _share(which: Mask, among: Mask) -> float:
    return int(np.count_nonzero(which & among)) / max(int(np.count_nonzero(among)), 1)


def _in_one(rate: float, exposures: int) -> float:
    """Return the rate in one exposure, from that of pixels which are corrupted in any."""
    return float(1 - max(1 - rate, 0) ** (1 / exposures))
