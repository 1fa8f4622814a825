"""The groups of touching pixels that the net takes for possible defects in one window."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.defects.features import Context, features
from rwe_cli.engine.defects.view import View
from rwe_cli.engine.defects.windows import Image, Window
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.nets.runtime import run_net

LEVELS = 32  # of activity; 0 is noise-free ground, and each further one is half an octave
_NOISE_LEVEL = 10  # where the local spread equals the noise
_STRIDE = 4  # the net takes sides that are multiples of this
_MIN_ODDS = -1.0  # log odds from which a pixel belongs to a group
_MIN_SHARED = 0.5  # the fraction of a group's flux from which another plane shows it too
_MAX_FIXED_CHANGE = 0.2  # the fraction by which a fixed defect's pixels vary between planes
GROUP = np.dtype([("odds", "f4"), ("activity", "u1"), ("shared", "?")])


class Candidates(NamedTuple):
    """Pixels, as flat indices into the part that the window answers for."""

    areas: Samples  # how many known pixels there are at each level of activity
    groups: Samples = np.empty(0, GROUP)  # `odds` are the highest, and `activity` the lowest
    pixels: Samples = np.empty(0, int)
    group_of: Samples = np.empty(0, int)  # each pixel's index into `groups`
    lookalikes: Samples = np.empty(0, int)  # like defects, whatever the rest of the image shows
    sharp_stars: int = 0  # sources that are too narrow to tell from hits


def _activity(view: View) -> Samples:
    """Return how busy the scene is around each pixel, by texture or edges, as a level."""
    wide = np.pad(view.ground[::2, ::2], 2, "edge")
    edges = abs(wide[4:, 2:-2] - wide[:-4, 2:-2]) + abs(wide[2:-2, 4:] - wide[2:-2, :-4])
    spread, sigma = view.spread[::2, ::2], view.sigma[::2, ::2]
    with np.errstate(divide="ignore"):
        levels = _NOISE_LEVEL + 2 * (np.log2(np.maximum(spread, edges / 3)) - np.log2(sigma))
    coarse: Samples = np.clip(levels, 1, LEVELS - 1).astype(np.uint8) * (spread > 0)
    return coarse.repeat(2, 0).repeat(2, 1)[: len(view.near), : view.near.shape[1]]


def candidates_in(
    image: Image, context: Context, limit: float, window: Window, view: View
) -> Candidates:
    """Run the net on a window, if it has an outlier of over `limit` local standard deviations."""
    inner = window.inner
    levels = _activity(view)[inner]
    areas = np.bincount(levels[view.known[inner]], minlength=LEVELS)
    if not (view.known & (abs(view.pixels - view.near) > limit * view.scale)).any():
        return Candidates(areas)
    from scipy.ndimage import binary_propagation, label  # slow to import, and seldom needed

    defect, star, lookalike = _odds(image, context, window, view)[:, *inner]
    labels, count = label(defect > _MIN_ODDS, np.ones((3, 3)))
    inside, groups = labels > 0, np.zeros(count, GROUP)
    index, groups["odds"], groups["activity"] = labels[inside] - 1, _MIN_ODDS, LEVELS
    np.maximum.at(groups["odds"], index, defect[inside])
    np.minimum.at(groups["activity"], index, levels[inside])
    if image.neighbour is not None and count:
        beside = replace(image, planes=image.neighbour).view(window)
        planes = view.pixels - view.ground, beside.pixels - beside.ground, view.scale
        groups["shared"] = _is_shared(index, *(p[inner][inside].astype(float) for p in planes))
    like = np.flatnonzero(binary_propagation(lookalike > 0, mask=lookalike > _MIN_ODDS))
    return Candidates(areas, groups, np.flatnonzero(inside), index, like, int(np.sum(star > 0)))


def _odds(image: Image, context: Context, window: Window, view: View) -> Floats:
    """Return the log odds of a defect, of too sharp a star, and of looking like a defect."""
    others, (height, width) = None, view.pixels.shape
    if len(image.planes) in (3, 4):  # a glint shows in the other colours, and a hot pixel does not
        colours = inpaint(*image.cut(slice(None), *window.seen))
        others = np.delete(colours, window.channel, 0).mean(0)
    padding = (0, 0), (0, -height % _STRIDE), (0, -width % _STRIDE)
    odds = run_net("defects", x=np.pad(features(view, others, context), padding)[None])[0]
    return np.where(view.known, odds[0, :, :height, :width], np.float32(-np.inf))


def _is_shared(index: Samples, here: Samples, there: Samples, sigma: Samples) -> Mask:
    """Return whether another plane shows each group too, but changed, unlike a fixed defect."""
    shown = np.bincount(index, here * (there - _MIN_SHARED * here)) > 0
    allowed = (_MAX_FIXED_CHANGE * here) ** 2 + (3 * sigma) ** 2
    changed = np.bincount(index, (here - there) ** 2 - allowed) > 0
    shared: Mask = shown & changed & (np.bincount(index) > 1)
    return shared
