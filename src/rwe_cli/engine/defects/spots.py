"""Spots with the soft edge that optics give, such as stars and molecules, which are no defects."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.model.problem import Mixture, State

_OPTICS_FWHM = 1.6  # pixels; few optics are sharper, so in a film a wider spot may be an event
_MAX_FWHM = 6.0  # pixels; the search sees no wider spot whole
_MAX_IMPULSE_RATE = 0.03  # denser impulses form such spots by chance
_MAX_REJECTED_WEIGHT = 0.5  # W^2 of a pixel that the solver takes for an impulse
_MIN_SOFT_FRACTION = 0.3  # of those pixels; fewer are true impulses that lie on bright detail
_CORE = math.pi / 4  # the area above half of a spot's height, over its squared FWHM
_MIN_PLATEAU = 0.75  # of the peak; a small square of such pixels is a cluster of hits
_WIDTHS = np.array([1.0, 1.3, 1.7])  # of the Gaussians that are fitted, over the least FWHM
_CENTRES = np.linspace(-0.75, 0.75, 7)  # and their distances from the highest pixel


def least_fwhm(stated: float | None, film: bool) -> float:
    """Return the width from which a spot is no defect, or 0 if any may be one."""
    return stated or (_OPTICS_FWHM if film else 0.0)


def without_soft_spots(planes: Floats, found: Mask, fwhm: float) -> Mask:
    """Return the `found` pixels of (channels, height, width) planes that are in no soft spot."""
    pairs = zip(planes - square_median(square_median(planes), 3), found, strict=True)
    return found & ~np.stack([soft_spots(*pair, fwhm) for pair in pairs])


def with_soft_spots(state: State, y: Floats, noise: Mixture, fwhm: float) -> State:
    """Return a solver's state with the soft spots of `y` that it has weighed out as impulses."""
    if not (fwhm and 0 < noise.spin + noise.rvin < _MAX_IMPULSE_RATE):
        return state
    rejected = state.squared_weights < _MAX_REJECTED_WEIGHT
    soft = rejected & ~without_soft_spots(y, rejected, fwhm)
    if soft.sum() < _MIN_SOFT_FRACTION * rejected.sum():
        return state
    spots = box_sum(soft.astype(np.float32), 3) > 0
    return State(np.where(spots, y, state.image), np.maximum(state.squared_weights, spots))


def soft_spots(rise: Floats, found: Mask, fwhm: float | None) -> Mask:
    """Return the groups of `found` pixels that are at least `fwhm` wide in all directions.

    `rise` is a plane less its background. Around such a group's peak, a Gaussian explains more
    of it than the highest pixels do, as many as fill a disc of that width.
    """
    if not fwhm:
        return np.zeros_like(found)
    from scipy.ndimage import label, maximum_position  # slow to import, and seldom needed

    labels, count = label(found, np.ones((3, 3)))
    peaks = np.array(maximum_position(abs(rise), labels, range(1, count + 1)), int).reshape(-1, 2).T
    fwhm = min(fwhm, _MAX_FWHM)
    radius = math.ceil(1.5 * fwhm)
    offsets = np.arange(-radius, radius + 1) - _CENTRES[:, None]
    profiles = 0.5 ** ((2 * offsets / (fwhm * _WIDTHS[:, None, None])) ** 2) + 1e-30
    profiles /= np.linalg.norm(profiles, axis=2, keepdims=True)
    squares = sliding_window_view(np.pad(rise, radius, "reflect"), (2 * radius + 1,) * 2)[*peaks]
    squares = squares * np.sign(rise[*peaks], dtype=float)[:, None, None]
    soft = (profiles @ squares[:, None] @ profiles.swapaxes(1, 2)).max((1, 2, 3))
    ranked = -np.sort(-squares.reshape(count, (2 * radius + 1) ** 2))[:, : math.ceil(fwhm) ** 2]
    core = np.arange(ranked.shape[1]) < _CORE * fwhm**2
    highest = ranked * (core | (ranked > _MIN_PLATEAU * ranked[:, :1]))
    return np.append(False, soft > np.linalg.norm(highest.clip(0), axis=1))[labels]
