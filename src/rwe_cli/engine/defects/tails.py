"""Warm and cold pixels that are too faint to detect one by one, but too many to be chance.

They give the noise a heavy tail, which a solver for Gaussian noise keeps as dots. Stars give it one
too, but taken together they lift their neighbours, and these pixels do not.
"""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.defects.view import MAX_HEIGHT, View
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.square_median import square_median

f32 = np.float32
# Heights are in units of sigma.
_MIN_HEIGHT, _MAX_HEIGHT = 3.5, 10.0  # what stands higher is for the search to judge
_MIN_TAIL_FRACTION = 2e-3  # the fraction of pixels in a heavy tail; Gaussian noise has about 3e-4
_MIN_TAIL_PIXELS = 50  # pixels, from which the lift is known to a third of the next figure
_MAX_NEIGHBOUR_LIFT = 0.25  # of the four neighbours; stars of FWHM 1.3 in the tail give about 1
_MAX_NEIGHBOUR_MEAN = 1.25  # neighbours with a higher mean are a source, whose middle stays
_MAX_BACKGROUND_STEP, _PATCH = 0.75, 5  # small and wide medians differ by about 0.3 in noise alone
_SAMPLED_SIDE = 96  # pixels of each window
_TRIMMED_HEIGHT = 2.0  # the height that a trimmed pixel keeps
_SPREAD_SIDE = 25  # what is trimmed goes to a square of this side, which keeps the mean


def heavy_tails(views: Sequence[View]) -> tuple[int, ...]:
    """Return -1 if the dark side has a heavy tail, and 1 if the bright side has."""
    parts = []
    for view in views:
        some = np.s_[None, :_SAMPLED_SIDE, :_SAMPLED_SIDE]
        if sigma := float(np.median(view.spread[some[1:]])):
            parts.append(np.stack(_heights(view.pixels[some], sigma))[:, view.known[some]])
    height, around = np.hstack([np.empty((2, 0)), *parts])
    signs = []
    for sign in -1, 1:
        tail = (sign * height > _MIN_HEIGHT) & (sign * height < _MAX_HEIGHT)
        if tail.sum() > max(_MIN_TAIL_FRACTION * len(tail), _MIN_TAIL_PIXELS):
            lift = around[tail].mean() - around.mean()
            if sign * lift < _MAX_NEIGHBOUR_LIFT:
                signs.append(sign)
    return tuple(signs)


def trimmed(y: Floats, known: Mask, sigma: float, signs: tuple[int, ...]) -> Floats:
    """`y` with those tails cut short."""
    height, around = _heights(y, sigma)
    cut = np.zeros_like(y)
    for sign in map(f32, signs):
        lone = known & (sign * around < _MAX_NEIGHBOUR_MEAN) & (sign * height < _MAX_HEIGHT)
        cut += lone * np.maximum(sign * height - f32(_TRIMMED_HEIGHT), 0) * (sign * f32(sigma))
    return y - cut + box_sum(cut, _SPREAD_SIDE) / f32(_SPREAD_SIDE**2)


def _heights(y: Floats, sigma: float) -> tuple[Floats, Floats]:
    """Of each pixel on level ground, or else 0; and the mean of its four neighbours."""
    near = square_median(y)
    ground = square_median(near, 3)
    with np.errstate(over="ignore"):
        heights = np.clip((y - ground) / f32(sigma), -MAX_HEIGHT, MAX_HEIGHT)
    rise = np.clip(heights, -_MIN_HEIGHT, _MIN_HEIGHT)
    rise = np.pad(rise, ((0, 0), (1, 1), (1, 1)), "reflect")
    around = rise[:, :-2, 1:-1] + rise[:, 2:, 1:-1] + rise[:, 1:-1, :-2] + rise[:, 1:-1, 2:]
    level = box_sum(abs(near - ground), _PATCH) < _MAX_BACKGROUND_STEP * sigma * _PATCH**2
    return np.where(level, heights, f32(0)), around / 4
