"""Damage that lasts one frame of a film, such as dust, blotches and dropouts, of any shape.

The frames before and after predict each pixel, once their motion is followed. Where they agree with
each other and not with the frame between them, that frame is damaged.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples, either, everywhere
from rwe_cli.engine.defects.spots import soft_spots
from rwe_cli.engine.kernels.filters import box_sum, local_mean
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.priors.tubes.motion import SPACING, find_motion

_ROUNDS = 3  # each finds the motion and the predictions without the damage that is known so far
_SIDES = 1, 5  # pixels; faint damage shows in the mean of the larger square
_WIDTH = 3.0  # pixels; of the Gaussian over which the two predictions are compared
_CHANGE = 0.7  # the part of their disagreement, beyond noise, by which they err
# Pixels; a value that they show in such a square may have moved. Between frames, and at either end.
_INNER_SIDE, _END_SIDE = 3, 9
_MIN_PIXELS = 2  # of a group; a lone pixel is left to the solver, which also weighs the faint ones
_MISALIGNMENT = 0.3  # pixels; the standard error of a motion that is rounded to whole ones
_MIN_ERROR = 0.004  # of a frame's contrast, as one level of 8 bits is; noise may be absent
_MIN_SCORE = 2.0  # standard errors beyond both predictions, from which a pixel joins a group
_MIN_EVIDENCE = 15.0  # a group's log likelihood ratio, which white noise does not reach
_MEAN, _MEDIAN = 1.128, 0.954  # of the absolute difference of two noisy values, in sigma
_MAX_VALUE = 1e15  # squares of float32 values up to this cannot overflow


def with_transients(
    planes: Mapping[int, StackPlane], runs: Sequence[Sequence[list[int]]]
) -> tuple[Mapping[int, StackPlane], float]:
    """With `--defects all`, return the planes with their damage as bad pixels, and its fraction.

    Each run has the indices of the copies of each of its frames.
    """
    options, marked, shares = planes[runs[0][0][0]].options, dict(planes), []
    if options.defects != "all":
        return planes, 0.0
    for run in runs:
        frames = [planes[copies[0]] for copies in run]
        known = [np.isfinite(f.samples) & ~everywhere(f.ignored, f.samples.shape) for f in frames]
        with Workers(options.threads) as workers:
            masks = find_transients([f.numbers for f in frames], known, options.psf_fwhm, workers)
        for copies, mask in zip(run, masks, strict=True):
            marked |= {i: replace(planes[i], bad=either(planes[i].bad, mask)) for i in copies}
            shares.append(mask.mean())
    return marked, float(np.mean(shares))


def find_transients(
    frames: Sequence[Samples], known: Sequence[Mask], fwhm: float | None, workers: Workers
) -> list[Mask]:
    """Return the damage of each (channels, height, width) frame, but for spots `fwhm` wide."""
    found, sharp = ([np.zeros(frame.shape, bool) for frame in frames] for _ in range(2))
    for before, t, after in _triples(len(frames)) * _ROUNDS:
        usable = {i: known[i] & (box_sum(found[i], 3) == 0) for i in (before, t, after)}
        values, shown = _aligned(frames, usable, workers)
        reach, seen = _INNER_SIDE if before < t < after else _END_SIDE, known[t] & shown[::2].any(0)
        for c, plane in enumerate(np.where(seen, _finite(frames[t]), values[0])):
            found[t][c] = damage = seen[c] & _damage(plane, values[::2, c], reach, workers)
            sharp[t][c] = damage & ~soft_spots(plane - values[::2, c].mean(0), damage, fwhm)
    return sharp


def fill_from_neighbours(
    frames: Sequence[Floats], trusted: Sequence[Mask], lost: Sequence[Mask], workers: Workers
) -> None:
    """Give the `lost` pixels the values that the neighbouring frames show there, in place."""
    for before, t, after in _triples(len(frames)):
        if lost[t].any():
            values, shown = _aligned(frames, {i: trusted[i] for i in (before, t, after)}, workers)
            votes = shown[::2].sum(0, dtype=np.float32)
            np.divide((values * shown)[::2].sum(0), votes, frames[t], where=lost[t] & (votes > 0))


def _triples(count: int) -> list[tuple[int, int, int]]:
    """Return each frame between the two nearest others; none if there are too few."""
    inner = [(t - 1, t, t + 1) for t in range(1, count - 1)]
    return inner and [*inner, (1, 0, 2), (count - 3, count - 1, count - 2)]


def _finite(frame: Samples) -> Floats:
    return np.asarray(np.nan_to_num(frame.astype(float)).clip(-_MAX_VALUE, _MAX_VALUE), np.float32)


def _aligned(
    frames: Sequence[Samples], usable: dict[int, Mask], workers: Workers
) -> tuple[Floats, Mask]:
    """Return three frames as they lie and are lit in the middle one, and which pixels they show."""
    shown = np.stack(list(usable.values()))
    values = inpaint(np.stack([_finite(frames[i]) for i in usable]), shown)
    guides = square_median(np.stack([_lit_like(it, values[1].mean(0)) for it in values.mean(1)]))
    grid = np.indices(values.shape[2:], np.int32)
    for side, motion in zip((0, 2), find_motion(guides, workers)[1], strict=True):
        places = grid + np.rint(motion).astype(np.int32).transpose(2, 0, 1)[:, *grid // SPACING]
        inside = places.clip(0, grid[:, -1:, -1:])
        shown[side] = shown[side][:, *inside] & (inside == places).all(0)
        values[side] = list(map(_lit_like, values[side][:, *inside], values[1]))
    return values, shown


def _lit_like(plane: Floats, target: Floats) -> Floats:
    """Return the plane with the gain and offset of the target, as most pixels give them."""
    a, b = (image[::2, ::2].astype(float) for image in (plane, target))
    spans = [np.ptp(np.quantile(image, [0.2, 0.8])) + 1e-30 for image in (a, b)]
    misfit = abs((rough := b * spans[0] - a * spans[1]) - np.median(rough))
    a, b = (image[misfit <= 3 * np.median(misfit)] for image in (a, b))
    gain = (b.std() + 1e-30) / (a.std() + 1e-30)
    return np.asarray((plane - a.mean()) * np.clip(gain, 0.5, 2) + b.mean(), np.float32)


def _damage(plane: Floats, others: Floats, reach: int, workers: Workers) -> Mask:
    """Return the groups of touching pixels that lie far above or below both of the `others`."""
    from scipy import ndimage  # slow to import, and seldom needed

    found, ones = np.zeros(plane.shape, bool), np.ones_like(plane)
    least = _MIN_ERROR * np.ptp(np.quantile(plane[::2, ::2], [0.01, 0.99])) + 1e-20
    for side in _SIDES:
        means = box_sum(np.stack([np.where(found, others[0], plane), *others]), side) / box_sum(
            ones, side
        )
        own, both, between, calm = (
            means[0],
            means[1:],
            means[1] - means[2],
            square_median(means[1:]),
        )
        noise = np.median(abs(own - both)) / _MEDIAN + least
        change = (local_mean(abs(between), ones, _WIDTH, workers) / _MEAN - noise).clip(0)
        slope = np.hypot(*(ndimage.sobel(calm.mean(0), axis) for axis in (0, 1))) / 8
        error = np.hypot(noise + _CHANGE * change, _MISALIGNMENT * slope, dtype=float)
        scores = abs(own - own.clip(both.min(0), both.max(0))) / error
        low, high = (
            ndimage.minimum_filter(calm.min(0), reach),
            ndimage.maximum_filter(calm.max(0), reach),
        )
        new = np.minimum(scores, (abs(own - own.clip(low, high)) + noise / 2) / error)
        labels = ndimage.label(scores > _MIN_SCORE)[0].ravel()
        evidence = np.bincount(labels, (new.ravel() ** 2 - _MIN_SCORE**2).clip(0) / 2)
        # So many pixels have the same noise, and count as one.
        area = (np.median(abs(box_sum(between, 2 * side + 1))) / noise / (2 * side + 1)) ** 2
        chosen = (evidence > _MIN_EVIDENCE * max(area, side**2)) & (
            np.bincount(labels) >= _MIN_PIXELS
        )
        found |= chosen[labels].reshape(found.shape)
    return found
