"""Areas without any noise: paper, flat colour, borders, masks and burnt-out highlights."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.frames.sampling import blocks
from rwe_cli.engine.kernels.filters import correlate
from rwe_cli.engine.kernels.workers import Workers

_BLOCK = 16
# A block is level if this much of it, salt and pepper aside, has one value.
_MIN_CONSTANT_FRACTION = 0.42
_MIN_INK, _MIN_INK_CONTRAST = 0.05, 6  # a fraction of a block, and times the spread of its ground
_MIN_GRAPHIC_FRACTION = 0.65
_MIN_RUN = 12  # so many equal pixels in a line are no accident


def _all_of(mask: Mask, length: int, axis: int) -> Mask:
    """Return True where `length` values in a line are, from this one on. The result is shorter."""
    lines, have = np.moveaxis(mask, axis, 0), 1
    while have < length:
        reach = min(have, length - have)
        lines, have = lines[:-reach] & lines[reach:], have + reach
    return np.moveaxis(lines, 0, axis)


def _spread(starts: Mask, length: int, axis: int) -> Mask:
    """Return the inverse of `_all_of`: True along each line that starts at a True."""
    padding = [(0, 0)] * starts.ndim
    padding[axis] = (length - 1, length - 1)
    return ~_all_of(~np.pad(starts, padding), length, axis)


def _steady(samples: Samples, length: int, axis: int) -> Mask:
    lines = np.moveaxis(samples, axis, 0)
    return _all_of(np.moveaxis(lines[1:] == lines[:-1], 0, axis), length - 1, axis)


def in_runs(samples: Samples) -> Mask:
    """Return pixels in a long row or column of equal ones."""
    found = np.zeros(samples.shape, bool)
    for axis in -2, -1:
        if samples.shape[axis] >= _MIN_RUN and (starts := _steady(samples, _MIN_RUN, axis)).any():
            found |= _spread(starts, _MIN_RUN, axis)
    return found


def in_squares(mask: Mask, side: int) -> Mask:
    """Return the pixels of a mask that lie in a square of it: its morphological opening."""
    if min(mask.shape[-2:]) < side:
        return np.zeros(mask.shape, bool)
    return _spread(_spread(_all_of(_all_of(mask, side, -1), side, -2), side, -1), side, -2)


def in_lines(mask: Mask) -> Mask:
    """Return the pixels of a mask that lie in a long row or column of it."""
    found = np.zeros(mask.shape, bool)
    for axis in -2, -1:
        if mask.shape[axis] >= _MIN_RUN:
            found |= _spread(_all_of(mask, _MIN_RUN, axis), _MIN_RUN, axis)
    return found


def in_constant_squares(samples: Samples, side: int = 7) -> Mask:
    """Return pixels in a square of equal ones."""
    if min(samples.shape[-2:]) >= side:
        starts = _all_of(_steady(samples, side, -1), side, -2)
        if starts.any():
            starts &= _steady(samples, side, -2)[..., : starts.shape[-1]]
            return _spread(_spread(starts, side, -1), side, -2)
    return np.zeros(samples.shape, bool)


def outside_flat_regions(squares: Floats, known: Mask, low: float, high: float) -> Mask:
    """Return the pixels of (n, rows, columns) squares in which the noise can be measured.

    In a graphic, such as print or a screenshot, most blocks that hold anything are level, and its
    flat or saturated areas show the true noise. In any other image such areas are
    borders, masks or burnt-out highlights, and are left out.
    """
    ranked = np.sort(blocks(squares, _BLOCK))
    size, middle = ranked.shape[-1], ranked[..., ranked.shape[-1] // 2, None]
    dark, bright = (ranked <= low).sum(-1), (ranked >= high).sum(-1)
    between = ((ranked == middle) & (middle > low) & (middle < high)).sum(-1)
    unsalted = size - 2 * np.minimum(dark, bright)
    level = np.maximum(between, abs(dark - bright)) >= np.maximum(
        _MIN_CONSTANT_FRACTION * unsalted, size / 5
    )
    runs = in_runs(squares)
    level |= (dark + bright == size) | (blocks(runs, _BLOCK).mean(-1) >= _MIN_CONSTANT_FRACTION)
    busy = (ranked[..., 0] < ranked[..., -1]) & blocks(known, _BLOCK).all(-1)
    if not busy.any() or level[busy].mean() > _MIN_GRAPHIC_FRACTION:
        return known
    rows, columns = (
        np.minimum(np.arange(side) // _BLOCK, n - 1)
        for side, n in zip(squares.shape[1:], level.shape[1:], strict=True)
    )
    noisy = known & ~_widened(runs | level[:, rows][:, :, columns])
    return noisy if noisy.sum() >= 0.1 * busy.sum() * size else known


def is_print(squares: Floats, step: float) -> bool:
    """Return whether most blocks with any contrast are marks on a level ground, noisy or not."""
    if min(squares.shape[1:]) < _BLOCK + 2:
        return False
    above, middle, below = squares[:, :-2], squares[:, 1:-1], squares[:, 2:]
    strokes = middle.clip(np.minimum(above, below), np.maximum(above, below))  # without impulses
    ranked = np.sort(blocks(strokes, _BLOCK))
    ground, marks = (int(_BLOCK**2 * share) for share in (_MIN_CONSTANT_FRACTION, _MIN_INK))
    noise = (ranked[..., ground:] - ranked[..., :-ground]).min(-1) + step
    marked = ranked[..., -marks] - ranked[..., marks] > _MIN_INK_CONTRAST * noise
    return bool(2 * marked.sum() > np.count_nonzero(ranked[..., 0] < ranked[..., -1]))


def is_pixel_art(squares: Floats, low: float, high: float) -> bool:
    """Return whether most pixels between the limits equal their neighbours, in most busy blocks."""
    if min(squares.shape[1:]) <= _BLOCK:
        return False
    here = squares[:, 1:, 1:]
    inner = (here > low) & (here < high)
    equal = inner & (here == squares[:, :-1, 1:]) & (here == squares[:, 1:, :-1])
    busy = (np.ptp(blocks(here, _BLOCK), axis=-1) > 0) & blocks(inner, _BLOCK).any(-1)
    level = blocks(equal, _BLOCK).sum(-1) > _MIN_CONSTANT_FRACTION * blocks(inner, _BLOCK).sum(-1)
    return bool(busy.any() and level[busy].mean() > _MIN_GRAPHIC_FRACTION)


def _widened(mask: Mask) -> Mask:
    if not mask.any():
        return mask
    return correlate(mask.astype(np.float32), np.ones(5, np.float32), Workers()) > 0
