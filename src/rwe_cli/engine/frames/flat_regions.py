"""Areas without any noise: paper, flat colour, borders, masks and burnt-out highlights."""

from collections.abc import Iterator

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.frames.sampling import blocks
from rwe_cli.engine.kernels.filters import box_sum

_BLOCK = 16
# A block is level if this much of it, salt and pepper aside, has one value.
_MIN_CONSTANT_FRACTION = 0.42
_MIN_INK, _MIN_INK_CONTRAST = 0.05, 6  # a fraction of a block, and times the spread of its ground
_MIN_GRAPHIC_FRACTION = 0.65
_MIN_RUN = 12  # so many equal pixels in a line are no accident


def _shifts(mask: Mask, rows: int, columns: int) -> Iterator[tuple[Mask, int]]:
    """Yield views of the mask, and shifts along their last axis that double up to this shape.

    Erosion by such steps is many times faster than that of `scipy.ndimage`.
    """
    for lines, length in (mask, columns), (mask.swapaxes(-1, -2), rows):
        for power in range((length - 1).bit_length()):
            yield lines, min(2**power, length - 2**power)


def _eroded(mask: Mask, rows: int, columns: int) -> Mask:
    """Return the top left corners of the rectangles of this shape that lie within the mask."""
    for lines, shift in _shifts(corners := mask.copy(), rows, columns):
        lines[..., :-shift] &= lines[..., shift:]
        lines[..., -shift:] = False
    return corners


def _dilated(corners: Mask, rows: int, columns: int) -> Mask:
    """Grow each corner to a rectangle of this shape, in place."""
    for lines, shift in _shifts(corners, rows, columns):
        lines[..., shift:] |= lines[..., :-shift]
    return corners


def _equal_to_next(samples: Samples) -> tuple[Mask, Mask]:
    """Return the pixels that equal the one below, and those that equal the one to the right."""
    below, right = np.zeros((2, *samples.shape), bool)
    np.equal(samples[..., :-1, :], samples[..., 1:, :], out=below[..., :-1, :])
    np.equal(samples[..., :-1], samples[..., 1:], out=right[..., :-1])
    return below, right


def in_runs(samples: Samples) -> Mask:
    """Return pixels in a long row or column of equal ones."""
    below, right = _equal_to_next(samples)
    columns = _dilated(_eroded(below, _MIN_RUN - 1, 1), _MIN_RUN, 1)
    return columns | _dilated(_eroded(right, 1, _MIN_RUN - 1), 1, _MIN_RUN)


def in_squares(mask: Mask, side: int) -> Mask:
    """Return the pixels of a mask that lie in a square of it: its morphological opening."""
    return _dilated(_eroded(mask, side, side), side, side)


def in_lines(mask: Mask) -> Mask:
    """Return the pixels of a mask that lie in a long row or column of it."""
    columns = _dilated(_eroded(mask, _MIN_RUN, 1), _MIN_RUN, 1)
    return columns | _dilated(_eroded(mask, 1, _MIN_RUN), 1, _MIN_RUN)


def in_constant_squares(samples: Samples, side: int = 7) -> Mask:
    """Return pixels in a square of equal ones."""
    below, right = _equal_to_next(samples)
    return _dilated(_eroded(right, side, side - 1) & _eroded(below, side - 1, 1), side, side)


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
    if level[busy].sum() >= _MIN_GRAPHIC_FRACTION * busy.sum():
        return known
    rows, columns = (
        np.minimum(np.arange(side) // _BLOCK, n - 1)
        for side, n in zip(squares.shape[1:], level.shape[1:], strict=True)
    )
    flat = (runs | level[:, rows][:, :, columns]).astype(np.float32)
    result: Mask = known & (box_sum(flat, 5) == 0)
    return result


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
