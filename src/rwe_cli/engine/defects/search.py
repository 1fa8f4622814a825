"""The search for hot, dead and hit pixels.

A sample of windows gives the image's context. The net then judges the windows that hold outliers,
and the evidence of all of them decides which of its candidates are defects.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either
from rwe_cli.engine.defects.candidates import DENSE_RATE, Candidates, candidates_in
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.defects.evidence import choose_defects, has_sharp_stars
from rwe_cli.engine.defects.features import Context
from rwe_cli.engine.defects.flipped_bits import flips_of
from rwe_cli.engine.defects.lines import complete_lines, on_scene_lines
from rwe_cli.engine.defects.softness import is_soft
from rwe_cli.engine.defects.tails import heavy_tails
from rwe_cli.engine.defects.view import count_peaks
from rwe_cli.engine.defects.windows import Image, Window
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options

_SAMPLED_WINDOWS = 24
_OUTLIER, _GLARING = 5.0, 12.0  # in local standard deviations; see `find_defects`
_MIN_ODDS_AMONG_STARS = 1.0  # log odds; in a soft image, a doubtful spot is most often a star
# For each defect; among more, the defects are part of the scene. Stars are look-alikes too.
_MAX_LOOKALIKES, _MAX_LOOKALIKES_IF_SOFT = 5, 15
_MIN_SPIKE = 8.0  # in sigma; noise alone stays under 7 in a thousand million pixels


def has_spikes(planes: Samples, sigma: float) -> bool:
    """Return whether a pixel stands out more than noise allows, at a tenth of a search's cost.

    It is measured from a median, which follows edges.
    """
    strips = (planes[:, top : top + 260].astype("f4") for top in range(0, planes.shape[1], 256))
    heights = (abs(strip - square_median(strip, 2)).max() for strip in strips)
    return not all(height <= _MIN_SPIKE * sigma for height in heights)


def find_defects(image: Image, options: Options, workers: Workers) -> Detector:
    """Search an image. If its sample holds no defect, other windows need a glaring outlier."""
    places, everything = image.shuffled_windows(), options.defects == "all"
    sample, rest = places[:_SAMPLED_WINDOWS], places[_SAMPLED_WINDOWS:]
    image = image.with_min_sigma(sample)
    views = workers.map(image.view, sample)
    rates = np.sum([count_peaks(v) for v in views], 0) / max(sum(v.known.sum() for v in views), 1)
    context = Context(image.relief(), rates, image.deep, bool(image.mosaic), options.psf_fwhm)
    soft = not image.bilevel and is_soft(views)
    judge = partial(candidates_in, replace(image, soft=soft), context)
    limit = 0 if image.bilevel else _OUTLIER  # among two values only its shape tells a speck
    found = workers.map(lambda pair: judge(limit, *pair), zip(sample, views, strict=True))
    drawn = not (image.deep or image.bilevel)
    if not (image.bilevel or everything or _choose(found, drawn).any()):
        limit = _GLARING
    found += workers.map(lambda window: judge(limit, window, image.view(window)), rest)
    area = max(sum(c.areas.sum() for c in found), 1)
    too_sharp = not options.psf_fwhm and has_sharp_stars(sum(c.sharp_stars for c in found), area)
    chosen = _choose(found, drawn, _least_odds(context, soft, too_sharp))
    mask, left = _masks(image, places, found, chosen, everything)
    mask, left, flips = _confirmed(replace(image, soft=soft), mask, left, everything)
    suspects = np.count_nonzero(left if image.mosaic else left.any(0) & ~mask.any(0))
    share = np.count_nonzero(mask) / area
    tails = heavy_tails(views) if soft else ()
    # Suspects are probably defects beside confirmed ones, or in a detector's soft frame.
    glints = 0 if share or (soft and image.deep) else int(suspects)
    return Detector(
        mask if share else None, share, int(suspects), too_sharp, soft, tails, flips, glints
    )


def _confirmed(
    image: Image, mask: Mask, left: Mask, everything: bool
) -> tuple[Mask, Mask, tuple[float, float] | None]:
    """Return the two masks as the whole image judges them, and the rates of flipped bits."""
    if image.mosaic and not (image.soft or everything):  # in a sky, such a line is a cosmic ray
        mask = mask & ~on_scene_lines(image.planes, mask, image.mosaic)
    if image.bilevel:  # all candidates are a first guess, which counting then corrects
        both, none = mask | left, mask & False
        flips = flips_of(*image.cut(slice(None)), both) if mask.any() else None
        return (both, none, flips) if flips or everything else (none, both, flips)
    most = _MAX_LOOKALIKES_IF_SOFT if image.soft else _MAX_LOOKALIKES
    if np.count_nonzero(left) > most * np.count_nonzero(mask) and not everything:
        return mask & False, mask | left, None
    return mask, left, None


def _least_odds(context: Context, soft: bool, too_sharp: bool) -> float:
    """Return the log odds that any defect needs, because it may be a star."""
    if too_sharp:
        return np.inf
    return _MIN_ODDS_AMONG_STARS if soft and context.peak_rates[0] < DENSE_RATE else -np.inf


def _choose(found: Sequence[Candidates], flat_is_drawn: bool, least: float = -np.inf) -> Mask:
    groups, areas = np.concatenate([c.groups for c in found]), np.sum([c.areas for c in found], 0)
    return choose_defects(groups, areas, flat_is_drawn) & (groups["odds"] > least)


def _masks(
    image: Image, places: list[Window], found: list[Candidates], chosen: Mask, everything: bool
) -> tuple[Mask, Mask]:
    """Return the pixels to repair, and those that look like defects and are left."""
    mask, left = np.zeros(image.planes.shape, bool), np.zeros(image.planes.shape, bool)
    by_window = np.split(chosen, np.cumsum([len(c.groups) for c in found])[:-1])
    for window, candidates, own in zip(places, found, by_window, strict=True):
        at = window.channel, *window.kept
        mask[at].flat[candidates.pixels[own[candidates.group_of]]] = True
        (mask if everything else left)[at].flat[candidates.lookalikes] = True
    left |= mask
    for plane in (*mask, *left):
        complete_lines(plane)
    if (kept := either(image.missing, image.protected)) is not None:
        mask &= ~kept
        left &= ~kept
    left &= ~mask
    return mask, left
