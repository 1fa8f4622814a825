"""The groups of touching pixels that the net takes for possible defects in one window."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.defects.features import Context, column_median, features
from rwe_cli.engine.defects.separability import stands_out
from rwe_cli.engine.defects.spots import least_fwhm, soft_spots
from rwe_cli.engine.defects.view import View
from rwe_cli.engine.defects.windows import Image, Window
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.nets.runtime import run_net

LEVELS = 48  # of activity; 0 is noise-free ground, and each further one is half an octave
_NOISE_LEVEL = 6  # where the local spread equals the image's `min_sigma`
_STRIDE = 4  # the net takes sides that are multiples of this
_MIN_ODDS = -1.0  # log odds from which a pixel belongs to a group
# A high pixel with these log odds joins so many likely neighbours. Dense hot pixels need more.
_MIN_ENCLOSED_ODDS, _MAX_BY_CHANCE = -3.0, 3
DENSE_RATE, _MIN_DENSE_ODDS = 0.01, 1.5  # among so many, a star touches one by chance
# Noise alone reaches so many sigma. A lower pixel may be part of a defect, but makes none itself.
_MIN_PEAK, _PEAK_PER_SKEWNESS, _MAX_FAINT_ODDS = 4.0, 5.0, -0.6
_MIN_HEIGHT = 2.0  # in sigma; a pixel that stands out less from its backgrounds is no defect
_SURE_HEIGHT = 6.0  # in sigma; among dense hot pixels, a lone one this high is another
_TEXTURE_SIDE, _NOISE_TEXTURE = 7, 0.35  # over such a square, noise has this texture, in sigma
_MIN_STRAIGHTNESS = 6.0  # a line has so many times less texture along an axis; a scene has more
_SURE_ODDS = 4.0  # of a pixel whose own cluster does not count as texture
# At these rates of sharp peaks, the log odds that a pixel gains if no star or line explains it.
_HIT_ON_SOURCE = (3e-4, 1.5e-3, 0.01), (0.0, 2.5, 7.0)
_PRINT_PENALTY = 1.5  # log odds; a full stop looks much like a speck
_TRUSTED_ODDS = 0.0, 3.0  # between which the penalty fades in a deep grey image
_ABOVE_TEXTURE = 4.0, 10.0  # heights over the texture, between which the penalty fades
_PENALTY, _MAX_PENALTY = 4.0, 8.0  # log odds for each factor of e above that, and at most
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


def _activity(view: View, unit: float) -> Samples:
    """Return how busy the scene is around each pixel, by noise, texture or edges, as a level."""
    wide = np.pad(view.ground[::2, ::2], 2, "edge")
    edges = abs(wide[4:, 2:-2] - wide[:-4, 2:-2]) + abs(wide[2:-2, 4:] - wide[2:-2, :-4])
    spread = view.spread[::2, ::2]
    with np.errstate(divide="ignore"):
        levels = _NOISE_LEVEL + 2 * (np.log2(np.maximum(spread, edges / 3)) - np.log2(unit or 1))
    coarse: Samples = np.clip(levels, 1, LEVELS - 1).astype(np.uint8) * (spread > 0)
    return coarse.repeat(2, 0).repeat(2, 1)[: len(view.near), : view.near.shape[1]]


def candidates_in(
    image: Image, context: Context, limit: float, window: Window, view: View
) -> Candidates:
    """Run the net on a window, if it has an outlier of over `limit` local standard deviations."""
    inner = window.inner
    levels = _activity(view, image.min_sigma)[inner]
    areas = np.bincount(levels[view.known[inner]], minlength=LEVELS)
    heights = abs(view.pixels - view.near) * view.known
    if not ((heights > limit * view.spread).any() and (heights > limit * view.scale).any()):
        return Candidates(areas)
    defect, star, lookalike = _odds(image, context, window, view)[:, *inner]
    if max(defect.max(), lookalike.max()) <= 0:
        return Candidates(areas, sharp_stars=int(np.sum(star > 0)))
    from scipy.ndimage import binary_propagation, label  # slow to import, and seldom needed

    if image.soft and context.peak_rates[0] > DENSE_RATE:
        on_star = (view.near - view.ground > view.pixels - view.near)[inner]
        rise, sigma = (view.pixels - view.ground)[inner], view.sigma[inner]
        lit = square_median(inpaint(rise, defect < 0)) > sigma  # by more than other hot pixels
        on_star &= lit
        defect[~lit & (rise > _SURE_HEIGHT * sigma)] += _PENALTY
        defect[on_star & (defect < _MIN_DENSE_ODDS)] = -np.inf
        alone = _likely_neighbours(lookalike - _MIN_DENSE_ODDS / 2) <= _MAX_BY_CHANCE
        lookalike[on_star & alone & (lookalike < _MIN_DENSE_ODDS)] = -np.inf
    else:
        enclosed = (_likely_neighbours(defect) >= _MAX_BY_CHANCE) & (defect > _MIN_ENCLOSED_ODDS)
        enclosed &= (view.pixels - view.ground > _MIN_PEAK * view.scale)[inner]
        defect[enclosed] = np.maximum(defect[enclosed], _MAX_FAINT_ODDS)
    least = least_fwhm(context.psf_fwhm, image.neighbour is not None)
    for odds, fwhm in (defect, least), (lookalike, context.psf_fwhm):
        odds[soft_spots((view.pixels - view.ground)[inner], odds > _MIN_ODDS, fwhm)] = -np.inf
    labels, count = label(defect > _MIN_ODDS, np.ones((3, 3)))
    inside, groups = labels > 0, np.zeros(count, GROUP)
    index, groups["odds"], groups["activity"] = labels[inside] - 1, _MIN_ODDS, LEVELS
    np.maximum.at(groups["odds"], index, defect[inside])
    np.minimum.at(groups["activity"], index, levels[inside])
    if image.neighbour is not None:
        beside = replace(image, planes=image.neighbour).view(window)
        planes = view.pixels - view.ground, beside.pixels - beside.ground, view.scale
        groups["shared"] = _is_shared(index, *(p[inner][inside].astype(float) for p in planes))
    like = np.flatnonzero(binary_propagation(lookalike > 0, mask=lookalike > _MIN_ODDS))
    return Candidates(areas, groups, np.flatnonzero(inside), index, like, int(np.sum(star > 0)))


def _likely_neighbours(odds: Floats) -> Samples:
    """Count each pixel's neighbours that are likely defects. Hits come in tracks and clusters."""
    return np.rint(box_sum((odds > 0).astype(np.float32), 3) - (odds > 0))


def _odds(image: Image, context: Context, window: Window, view: View) -> Floats:
    """Return the log odds of a defect, of too sharp a star, and of looking like a defect."""
    others, (height, width) = None, view.pixels.shape
    if len(image.planes) in (3, 4):  # a glint shows in the other colours, and a hot pixel does not
        colours = inpaint(*image.cut(slice(None), *window.seen))
        others = np.delete(colours, window.channel, 0).mean(0)
    padding = (0, 0), (0, -height % _STRIDE), (0, -width % _STRIDE)
    seen = np.pad(features(view, others, context), padding)
    odds: Floats = run_net("defects", x=seen[None])[0][0, :, :height, :width]
    if image.deep and not image.mosaic:  # linear, and fine enough to show a source's shape
        bonus = np.interp(context.peak_rates[0], *_HIT_ON_SOURCE)
        odds[::2] += bonus * stands_out(view, odds[0] > 0)
    heights = np.maximum(abs(view.pixels - view.near), abs(view.pixels - view.ground))
    if image.soft:  # in a corner, a track can be most of both backgrounds
        around = inpaint(view.pixels, odds[0] <= 0)
        heights = np.maximum(heights, abs(view.pixels - around))
    sigma = np.float32(0) if image.bilevel else np.minimum(view.sigma, view.scale)
    possible = view.known & (heights > _MIN_HEIGHT * sigma)
    odds = np.where(possible, odds, np.float32(-np.inf))
    light = (view.near - view.ground).clip(0) * image.skewness**2  # few counts vary far more there
    deviation = np.sqrt(sigma) * np.sqrt(sigma + light)
    faint = heights < (_MIN_PEAK + _PEAK_PER_SKEWNESS * image.skewness) * deviation
    odds[::2] = np.where(faint, np.minimum(odds[::2], _MAX_FAINT_ODDS), odds[::2])
    if image.soft:  # no sharp dark detail belongs to such an image
        odds[::2] += _PENALTY * (view.near - view.pixels > 2 * _MIN_PEAK * view.scale)
    elif not image.bilevel:
        odds[0] = _among_texture(odds[0], image, context, view, heights)
    return odds


def _among_texture(
    odds: Floats, image: Image, context: Context, view: View, heights: Floats
) -> Floats:
    """Return the log odds of a defect, less what a repair needs in an image with sharp detail."""
    # A detector's frame has hits on its lines and edges. Dense ones are left to the solver.
    hits = image.deep and context.peak_rates[0] < DENSE_RATE
    texture = _texture_penalty(view, heights, odds > _SURE_ODDS, hits)
    penalty = np.full(odds.shape, _PENALTY, np.float32)  # a frame or a scanner's last line stays
    penalty[1:-1, 1:-1] = 0
    if image.printed:
        penalty += _PRINT_PENALTY
    if not hits:
        return odds - penalty - texture
    penalty += texture * np.interp(odds, _TRUSTED_ODDS, (1, 0))
    least = np.where(odds > 0, _MAX_FAINT_ODDS, -np.inf)  # these still join a group
    return np.asarray(np.maximum(odds - penalty, least), np.float32)


def _texture_penalty(view: View, heights: Floats, sure: Mask, straight: bool) -> Floats:
    """Return the further log odds that a repair needs, because a wrong one costs texture.

    If `straight`, lines along an axis, as in a spectrum, are no texture: a repair follows them.
    """
    clear, near = (box_sum(sure.astype(np.float32), 3) < 0.5).astype(np.float32), view.near
    unit = _NOISE_TEXTURE * (box_sum(clear, _TEXTURE_SIDE) + 1)

    def over(ground: Floats) -> Samples:
        return np.asarray(box_sum(clear * abs(near - ground), _TEXTURE_SIDE) / unit)

    texture = np.maximum(over(view.ground), view.spread)
    if straight:
        along = np.minimum(over(column_median(near)), over(column_median(near.T).T))
        texture = np.where(_MIN_STRAIGHTNESS * along < texture, along, texture)
    texture = np.maximum(texture, view.sigma)
    with np.errstate(over="ignore"):
        penalty = np.minimum(_PENALTY * np.log(texture / view.sigma), _MAX_PENALTY)
        return np.asarray(
            penalty * np.interp(heights / texture, _ABOVE_TEXTURE, (1, 0)), np.float32
        )


def _is_shared(index: Samples, here: Samples, there: Samples, sigma: Samples) -> Mask:
    """Return whether another plane shows each group too, but changed, unlike a fixed defect."""
    shown = np.bincount(index, here * (there - _MIN_SHARED * here)) > 0
    allowed = (_MAX_FIXED_CHANGE * here) ** 2 + (3 * sigma) ** 2
    changed = np.bincount(index, (here - there) ** 2 - allowed) > 0
    shared: Mask = shown & changed & (np.bincount(index) > 1)
    return shared
