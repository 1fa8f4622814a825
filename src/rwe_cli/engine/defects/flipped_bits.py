"""Flipped pixels in print that has only two values.

A page repeats the same few shapes, so counting tells how often a pixel with these neighbours is
white. This is the discrete universal denoiser (Weissman et al., 2005). A neighbourhood that was
seldom seen takes the counts of a smaller one as its prior.
"""

from itertools import product

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples, everywhere
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.inpainting import inpaint

_RADIUS = 2
_RINGS = 2, 4, 5, 8  # squared radii of the neighbourhoods
_PRIOR_COUNT = 6.0  # for how many pixels the smaller neighbourhood's answer counts
_FLIP_ODDS_FACTORS = 5.0, 1.0, 1.0  # for each pass, the factor on the odds of a flip
_OPEN_SIDE = 15  # pixels: a square of this side around a dot of small print holds other ink
_MAX_RATE = 0.3  # of either kind of flip


def is_bilevel(planes: Samples, missing: Mask | None) -> bool:
    """Return whether the known pixels have exactly two values."""
    gaps = everywhere(missing, planes.shape)
    for step in 16, 1:  # a sample clears nearly every other image
        values = planes[:, ::step, ::step][~gaps[:, ::step, ::step]]
        values = values[np.isfinite(values)]
        if (count := len(np.unique(values))) > 2:
            return False
    return count == 2


def flips_of(planes: Samples, known: Mask, specks: Mask) -> tuple[float, float] | None:
    """Return the rates of pepper and salt, or None if the specks are the dots of small print.

    Specks fall anywhere, and such dots only beside letters.
    """
    white = planes == planes[known].max()
    sides = white & known & ~specks, ~white & known & ~specks
    if not any((specks & (box_sum(side.astype("f4"), _OPEN_SIDE) < 0.5)).any() for side in sides):
        return None
    pepper, salt = (
        min(np.sum(flipped) / (np.sum(flipped | side) + 1), _MAX_RATE)
        for flipped, side in zip((specks & ~white, specks & white), sides, strict=True)
    )
    return float(pepper), float(salt)


def unflipped(
    y: Floats, known: Mask, specks: Mask, pepper: float, salt: float
) -> tuple[Floats, Mask]:
    """Return a two-valued tile without its flips, and the pixels that were right.

    The `specks` make a first guess, and the discrete universal denoiser makes the final decision.
    """
    low, high = (y[known].min(), y[known].max()) if known.any() else (np.float32(0),) * 2
    white, guess = y > (low + high) / 2, inpaint(y, known & ~specks) > (low + high) / 2
    planes = zip(white, guess, known, strict=True)
    flipped = np.stack([flipped_bits(*plane, pepper, salt) for plane in planes])
    return np.where(np.where(known, white ^ flipped, guess), high, low), known & ~flipped


def flipped_bits(white: Mask, guess: Mask, known: Mask, pepper: float, salt: float) -> Mask:
    """Return which pixels of one plane are likelier flipped than not.

    `guess` is a cleaner `white`. Adjacent flips make each other look correct, so the first
    pass overestimates the odds of a flip, and the later passes undo its mistakes.
    """
    for doubt in _FLIP_ODDS_FACTORS:
        truly = np.clip((_share_of_white(white, guess, known) - salt) / (1 - salt - pepper), 0, 1)
        as_white = np.where(white, 1 - pepper, doubt * pepper)
        as_black = np.where(white, doubt * salt, 1 - salt)
        guess = np.where(known, truly * as_white > (1 - truly) * as_black, guess)
    flipped: Mask = known & (guess != white)
    return flipped


def _share_of_white(white: Mask, guess: Mask, known: Mask) -> Samples:
    """Return the fraction of white among the other pixels with the same neighbours in `guess`."""
    height, width = white.shape
    padded, context = np.pad(guess, _RADIUS, "reflect"), np.zeros(white.shape, np.intp)
    share, inside = np.full(white.shape, 0.5), 0
    for ring in _RINGS:
        for i, j in product(range(-_RADIUS, _RADIUS + 1), repeat=2):
            if inside < i * i + j * j <= ring:
                context = 2 * context + padded[_RADIUS + i :, _RADIUS + j :][:height, :width]
        context, inside = np.unique(context, return_inverse=True)[1].reshape(white.shape), ring
        whites, others = (
            np.bincount(context.ravel(), these.ravel())[context] - these
            for these in (white & known, known)
        )
        share = (whites + _PRIOR_COUNT * share) / (others + _PRIOR_COUNT)
    return share
