"""Impulses that JPEG, resizing or a camera's demosaicing has smeared over their neighbours."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.nets.inputs import smear_input
from rwe_cli.engine.nets.runtime import run_net

DENSE_SMEARS = 0.01  # the fraction of corrupted pixels from which their rims are weighed too
_SURE_ODDS = 6.5  # log odds that glints and heavy noise stay under
_RARE_TO_COMMON = 2e-5, 5e-4  # shares of pixels with such odds
_STRIP_ROWS, _NET_RADIUS = 192, 12  # rows that are judged at once, and how far the net sees


def odds_needed(odds: Floats) -> float:
    """Return the log odds that a smear needs: among sure ones, a doubtful one is no glint."""
    sure = np.mean(odds > _SURE_ODDS) + 1e-9
    return float(np.interp(np.log(sure), np.log(_RARE_TO_COMMON), (_SURE_ODDS, 0)))


def find_smears(planes: Floats, needed: float, workers: Workers) -> Mask:
    """Return the likely corrupted pixels that connect with one of log odds above `needed`."""
    from scipy.ndimage import binary_propagation  # slow to import, and seldom needed

    odds = smear_odds(planes, workers)
    found: Mask = binary_propagation(odds > needed, np.ones((3, 3, 3), bool), odds > 0)
    return found


def smear_odds(planes: Floats, workers: Workers) -> Floats:
    """Return the log odds that each pixel is corrupted, in working units. Three planes are RGB."""
    if len(planes) not in (1, 3):
        return np.vstack([smear_odds(plane[None], workers) for plane in planes])
    _, height, width = planes.shape
    even = np.pad(planes, ((0, 0), (0, height % 2), (0, width % 2)), "edge")

    def of_strip(top: int) -> Floats:
        first = max(top - _NET_RADIUS, 0)
        seen = smear_input(even[:, first : top + _STRIP_ROWS + _NET_RADIUS])
        odds = run_net("smears", x=seen[None])[0][0, :, top - first :][:, :_STRIP_ROWS]
        return odds if len(planes) == 3 else odds.mean(0, keepdims=True)

    return np.hstack(workers.map(of_strip, range(0, height, _STRIP_ROWS)))[:, :height, :width]
