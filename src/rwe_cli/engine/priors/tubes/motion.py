"""Motion between neighbouring planes, by block matching from coarse to fine."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import inlined, kernel
from rwe_cli.engine.kernels.pyramid import halved
from rwe_cli.engine.kernels.simd import LANES, advance, aligned_zeros, pointer_to
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import CANDIDATE_ROWS, compare, pad

f32 = np.float32
SPACING = 12  # pixels between motion vectors
_BLOCK = 16  # the side of the block that is matched for each vector
_RADIUS = 7  # pixels searched around the coarser scale's vector: one vector of candidates a row
_SCALE = 4  # from one scale to the next
_MIN_SIDE = 16  # pixels; a smaller copy of the planes shows no motion
# Noise alone makes the best of all candidates about a quarter better than the predicted one, so a
# candidate's distance is raised by this fraction, and by the second for each pixel that it departs.
_MOVE_PENALTY, _PENALTY_PER_PIXEL = 0.22, 0.04
_FRACTION_DAMPING = 1.0  # keeps the fraction of a pixel near 0 where the planes hold only noise


def padded(planes: Floats, radius: int) -> Floats:
    """Return the planes with a border that never matches, wide enough for this search radius."""
    rim = 2 * radius + LANES
    result = np.empty((len(planes), planes.shape[1] + rim, planes.shape[2] + rim), f32)
    _pad_each(np.ascontiguousarray(planes, f32), radius, result)
    return result


def find_motion(planes: Floats, workers: Workers) -> Floats:
    """Find each block of (planes, height, width) in the plane before and in the plane after.

    Returns (planes, 2, blocks down, blocks across, 2) displacements in pixels: backward then
    forward, and rows then columns. They are 0 beyond either end of the stack.
    """
    count, height, width = planes.shape
    centres = [np.arange(0, side, SPACING) + SPACING // 2 for side in (height, width)]
    motion = np.zeros((count, 2, *map(len, centres), 2), f32)
    if min(height, width) >= _SCALE * _MIN_SIDE:
        coarse = find_motion(halved(halved(planes)), workers)
        for axis, places in enumerate(centres, 2):
            coarse = coarse.take(places // (_SCALE * SPACING), axis, mode="clip")
        motion += _SCALE * coarse
    block = min(_BLOCK, height // 2, width // 2)
    if block < 2:
        return motion
    rows, columns = (
        np.clip(places - block // 2, 0, side - block)
        for places, side in zip(centres, (height, width), strict=True)
    )
    images = padded(planes, _RADIUS)

    def refine(pair: int) -> None:
        costs = aligned_zeros(LANES * LANES)
        for plane, other, direction in (pair, pair + 1, 1), (pair + 1, pair, 0):
            pictures, vectors = (images[plane], images[other]), motion[plane, direction]
            _refine(*pictures, rows, columns, block, _penalties(block), costs, vectors)

    workers.map(refine, range(count - 1))
    return _median_filter(motion)


def _median_filter(vectors: Floats) -> Floats:
    """Return the median along rows of the medians along columns, over 3x3 vectors."""
    for axis in -3, -2:
        mirrored = np.pad(np.arange(vectors.shape[axis]), 1, "reflect")
        a, b, c = (vectors.take(mirrored[i:][: len(mirrored) - 2], axis) for i in range(3))
        vectors = c.clip(np.minimum(a, b), np.maximum(a, b))
    return vectors


@inlined
def follow(motion: Floats, plane: int, direction: int, y: float, x: float) -> tuple[float, float]:
    """Return the place of point (y, x) in the plane before (direction 0) or after (1)."""
    i = min(max(int(y / SPACING), 0), motion.shape[2] - 1)
    j = min(max(int(x / SPACING), 0), motion.shape[3] - 1)
    return y + motion[plane, direction, i, j, 0], x + motion[plane, direction, i, j, 1]


@cache
def _penalties(block: int) -> Floats:
    distance = np.hypot(*(np.indices((LANES, LANES)) - _RADIUS))
    shares = _MOVE_PENALTY * (distance > 0) + _PENALTY_PER_PIXEL * distance
    factors = 1 + shares * _BLOCK / block  # a smaller block leaves more to chance
    factors[-1] = factors[:, -1] = np.inf  # the window is one less than a vector wide
    result: Floats = factors.astype(f32).ravel()
    return result


@kernel
def _pad_each(planes: Floats, radius: int, out: Floats) -> None:
    for t in range(len(planes)):
        pad(planes[t], radius, out[t])


@inlined
def _fraction(before: float, best: float, after: float) -> float:
    """Return the vertex of a parabola through three costs, or 0 at the edge of the plane."""
    if max(before, after) > 1e29:
        return 0.0
    curvature = max(before + after - 2 * best, 0.0)
    shift = (before - after) / (2 * curvature + _FRACTION_DAMPING * best + 1e-12)
    return min(max(shift, -0.5), 0.5)


@inlined
def _cheapest(costs: Floats, penalties: Floats, exempt: int) -> int:
    """Return the index of the least cost times its penalty. The `exempt` one has none."""
    best, least = exempt, costs[exempt]
    for i in range(len(costs)):
        cost = costs[i] * penalties[i]
        if cost < least:
            best, least = i, cost
    return best


@kernel
def _refine(
    plane: Floats,
    other: Floats,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    block: int,
    penalties: Floats,
    costs: Floats,
    vectors: Floats,
) -> None:
    """Replace each predicted vector by the best one near it. Standing still has no penalty."""
    row, rim = plane.shape[1], 2 * _RADIUS + LANES
    for i in range(len(rows)):
        for j in range(len(columns)):
            y, x = rows[i], columns[j]
            top = min(max(y + round(vectors[i, j, 0]), 0), len(plane) - rim - block)
            left = min(max(x + round(vectors[i, j, 1]), 0), row - rim - block)
            reference = advance(pointer_to(plane), (y + _RADIUS) * row + x + _RADIUS)
            for dy in range(0, LANES, CANDIDATE_ROWS):
                candidates = advance(pointer_to(other), (top + dy) * row + left)
                out = advance(pointer_to(costs), dy * LANES)
                compare(reference, candidates, row, block, out, int(np.intp(LANES)))
            at = _RADIUS * (LANES + 1)
            if abs(y - top) <= _RADIUS and abs(x - left) <= _RADIUS:
                at += (y - top) * LANES + x - left
            at = _cheapest(costs, penalties, at)
            u, v = at // LANES, at % LANES
            vectors[i, j, 0], vectors[i, j, 1] = top + u - _RADIUS - y, left + v - _RADIUS - x
            if u > 0 and v > 0:
                vectors[i, j, 0] += _fraction(costs[at - LANES], costs[at], costs[at + LANES])
                vectors[i, j, 1] += _fraction(costs[at - 1], costs[at], costs[at + 1])
