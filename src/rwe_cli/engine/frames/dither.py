"""Dithering, whose dots are the image and hide any noise."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.block_statistics import BLOCK, energies, flat_blocks
from rwe_cli.engine.frames.sampling import sample_squares

_MAX_LEVELS = 4  # a dithered block has at most this many values
_MIN_FINE_RATIO = 2.5  # and at least this ratio of fine to coarse energy, as 1% of noise's have
_MIN_DITHERED_FRACTION = 0.15  # a dithered image, or a part of one, has so many such blocks
_MAX_PALETTE = 32  # an image that is dithered all over has at most this many values
_NEIGHBOURHOOD = 5  # blocks, across the neighbourhood in which that share is counted
_STRIP_PIXELS = 1 << 20  # pixels examined at once


def find_dither(planes: Samples, missing: Mask | None) -> Mask | None:
    """Find where a few values alternate more evenly than they would by chance."""
    squares, known = sample_squares(planes, missing, 32)
    if min(squares.shape[1:]) < BLOCK:
        return None
    blocks = flat_blocks(squares)[flat_blocks(known).all(1)]
    levels, blue = _examine(blocks)
    if blue.sum() <= BLOCK:
        return None
    common = blue.sum() > _MIN_DITHERED_FRACTION * np.sum(levels > 1) + BLOCK
    if common and len(np.unique(blocks.ravel()[::31])) <= _MAX_PALETTE:
        return np.ones(planes.shape[1:], bool)
    if blue.sum() < _MIN_DITHERED_FRACTION / 3 * np.sum((levels > 1) & (levels <= _MAX_LEVELS)):
        return None
    part = np.stack([_dithered_part(plane) for plane in planes])
    return part if part.any() else None


@np.errstate(over="ignore", invalid="ignore")
def _examine(blocks: Samples) -> tuple[Samples, Mask]:
    """Return each block's number of values (capped), and whether it is dithered."""
    levels = _levels(blocks[:, : 2 * BLOCK])  # two rows rule out most of a photograph
    few = np.flatnonzero(levels <= _MAX_LEVELS)
    levels[few] = _levels(blocks[few])
    few = np.flatnonzero((levels > 1) & (levels <= _MAX_LEVELS))
    y, blue = blocks[few].astype(float), np.zeros(len(blocks), bool)
    y -= y.min(1, keepdims=True)
    coarse, fine = energies((y / y.max(1, keepdims=True)).astype(np.float32))
    blue[few] = fine > _MIN_FINE_RATIO * coarse
    return levels, blue


def _levels(blocks: Samples) -> Samples:
    ranked = np.sort(blocks.astype(np.promote_types(blocks.dtype, np.int32)))  # bytes sort slowly
    result: Samples = 1 + np.count_nonzero(ranked[:, 1:] != ranked[:, :-1], 1)
    return result


def _dithered_part(plane: Samples) -> Mask:
    """Return the dithered clusters, grown over blocks of few values and over their rims."""
    from scipy import ndimage  # slow to import, and seldom needed

    grid = np.floor_divide(plane.shape, BLOCK)
    rows = BLOCK * max(_STRIP_PIXELS // (BLOCK * plane.shape[1]), 1)
    strips = (plane[top : top + rows] for top in range(0, grid[0] * BLOCK, rows))
    found = [_examine(flat_blocks(strip)) for strip in strips]
    levels, blue = (np.concatenate(each).reshape(grid) for each in zip(*found, strict=True))
    density = ndimage.uniform_filter(blue.astype(float), _NEIGHBOURHOOD)
    core = blue & (density > 2 * _MIN_DITHERED_FRACTION)
    square, few = np.ones((3, 3), bool), (levels > 1) & (levels <= _MAX_LEVELS)
    near = ndimage.binary_dilation(core, square, _NEIGHBOURHOOD, few)

    def enlarged(blocks: Mask) -> Mask:
        whole = blocks.repeat(BLOCK, 0).repeat(BLOCK, 1)
        return np.pad(whole, [(0, side % BLOCK) for side in plane.shape], "edge")

    inside, rim = enlarged(near), enlarged(ndimage.binary_dilation(near, square) & ~near)
    inside[rim] = np.isin(plane[rim], np.unique(plane[inside]))
    return inside
