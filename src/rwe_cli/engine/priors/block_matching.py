"""Block matching: the operator R_p of the paper, which collects the patches most like patch p."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import inlined, kernel, subroutine
from rwe_cli.engine.kernels.linear_algebra import store_rows
from rwe_cli.engine.kernels.simd import (
    LANES,
    ROOMY,
    Pointer,
    Vector,
    advance,
    aligned_zeros,
    count_bits,
    fma,
    lanes_below,
    load,
    lowest_bit,
    pointer_to,
    splat,
    store,
    tag,
    to_bits,
)
from rwe_cli.engine.kernels.workers import Workers

Corners = NDArray[np.int32]

BAND = 32  # rows of reference patches in one unit of work
CANDIDATE_ROWS = 8 if ROOMY else 4  # rows of candidates compared at once
_WORD = 4 * LANES  # candidates whose bits are scanned at once, which spares branches
_OUTSIDE = 1e15  # the value of pixels beyond the image: no patch with one is ever near
_LARGEST = 1e12  # the guide is held within this, NaN included, so that the above always holds
NEVER = 0x7F800000  # the bits of infinity
GRID_SHIFTS = ((0, 0), (2, 2), (0, 2), (2, 0), (1, 1), (3, 3), (1, 3), (3, 1))  # in quarter strides


@dataclass(frozen=True)
class Search:
    """Where to look, and for how many."""

    patch: int  # the side of a patch
    group: int  # patches in a group
    stride: int  # between reference patches
    radius: int  # how far a patch may lie from its reference, along each axis

    def fitted(self, height: int, width: int) -> "Search":
        """Return the nearest search that an image of this size allows, even in its corners."""
        patch = min(self.patch, height, width)
        reach = [min(self.radius, side - patch) + 1 for side in (height, width)]
        group = min(self.group, reach[0] * reach[1])
        return Search(patch, group, min(self.stride, patch), self.radius)


@dataclass(frozen=True)
class Band:
    """The groups of some rows of reference patches; all their patches lie in rows top:bottom."""

    corners: Corners  # (groups, patches): row * width + column, with rows counted from `top`
    top: int
    bottom: int


@dataclass(frozen=True)
class Groups:
    """Every group of an image. The first patch of each is its reference."""

    patch: int
    bands: Sequence[Band]


def find_groups(guide: Floats, search: Search, workers: Workers, turn: int = 0) -> Groups:
    """Group the patches of a (height, width) guide. Each `turn` shifts the grid of references."""
    height, width = guide.shape
    search = search.fitted(height, width)
    patch, radius = search.patch, search.radius
    rows, columns = (
        reference_grid(side - patch, search.stride, shift * search.stride // 4)
        for side, shift in zip(guide.shape, GRID_SHIFTS[turn % len(GRID_SHIFTS)], strict=True)
    )
    labels, offsets = search_window(radius)
    guide, steps = np.ascontiguousarray(guide, np.float32), offsets[0] * width + offsets[1]

    def match_band(these: NDArray[np.int64]) -> Band:
        top, bottom = max(these[0] - radius, 0), min(these[-1] + radius + patch, height)
        rim = 2 * radius + LANES  # blocks of offsets run past the window, by less than LANES
        padded = np.empty((bottom - top + rim, width + rim), np.float32)
        corners = np.empty((len(these) * len(columns), search.group), np.int32)
        places, keys = (these - top, columns), aligned_zeros(labels.size)
        _match(guide[top:bottom], padded, *places, patch, radius, labels, steps, keys, corners)
        return Band(corners, int(top), int(bottom))

    bands = np.array_split(rows, min(-(-height // BAND), len(rows)))
    return Groups(patch, workers.map(match_band, bands))


def reference_grid(last: int, stride: int, shift: int) -> NDArray[np.int64]:
    return np.array(sorted({0, *range(shift, last, stride), last}), np.int64)


@cache
def search_window(radius: int) -> tuple[Floats, NDArray[np.int64]]:
    """Return each candidate's rank by closeness (as float bits), and the (dy, dx) of each rank.

    The window is padded to whole blocks, and the padding gets a label that is never chosen.
    """
    side = 2 * radius + 1
    offsets = np.indices((side, side)).reshape(2, -1) - radius
    order = np.argsort((offsets**2).sum(0), kind="stable")
    labels = np.full(
        (-(-side // CANDIDATE_ROWS) * CANDIDATE_ROWS, -(-side // LANES) * LANES), NEVER, np.int32
    )
    labels[:side, :side] = np.argsort(order).reshape(side, side)
    return labels.view(np.float32), offsets[:, order]


@inlined
def _add_square(total: Vector, a: Vector, b: Vector) -> Vector:
    difference = a - b
    return fma(difference, difference, total)


@subroutine
def compare(
    reference: Pointer, block: Pointer, row: int, patch: int, out: Pointer, step: int
) -> None:
    """Squared distances from one patch to `CANDIDATE_ROWS` rows of 16 candidates."""
    d0 = d1 = d2 = d3 = d4 = d5 = d6 = d7 = splat(0.0)
    for v in range(patch):
        at = advance(block, v)
        r1, r2, r3, r4 = load(at, 0), load(at, row), load(at, 2 * row), load(at, 3 * row)
        r5, r6, r7 = load(at, 4 * row), load(at, 5 * row), load(at, 6 * row)
        for u in range(patch):
            x, new = splat(reference[u * row + v]), load(at, (u + CANDIDATE_ROWS - 1) * row)
            r0, r1, r2, r3 = r1, r2, r3, r4 if ROOMY else new
            d0, d1 = _add_square(d0, r0, x), _add_square(d1, r1, x)
            d2, d3 = _add_square(d2, r2, x), _add_square(d3, r3, x)
            if ROOMY:
                r4, r5, r6, r7 = r5, r6, r7, new
                d4, d5 = _add_square(d4, r4, x), _add_square(d5, r5, x)
                d6, d7 = _add_square(d6, r6, x), _add_square(d7, r7, x)
    store_rows(out, step, d0, d1, d2, d3)
    if ROOMY:
        store_rows(advance(out, 4 * step), step, d4, d5, d6, d7)


@subroutine
def limit_of(keys: Pointer, size: int, wanted: int, guess: int) -> int:
    """Return a limit with exactly `wanted` of the distinct keys below it, by bisection."""
    low, high, limit, leap = 0, NEVER, guess, 1 << 20
    while True:
        below = 0
        for i in range(0, size, LANES):
            below += count_bits(lanes_below(load(keys, i), limit))
        if below == wanted or high - low < 2:
            return limit
        if below < wanted:
            low, limit = limit, min(limit + leap, (limit + high) // 2)
        else:
            high, limit = limit, max(limit - leap, (low + limit) // 2)
        leap = min(2 * leap, NEVER)


@subroutine
def pad(guide: Floats, radius: int, padded: Floats) -> None:
    padded[:], largest = _OUTSIDE, np.float32(_LARGEST)
    for y in range(len(guide)):
        source, target = guide[y], padded[y + radius, radius:]
        for x in range(len(source)):
            target[x] = max(source[x], -largest) if source[x] < largest else largest


@kernel
def _match(
    guide: Floats,
    padded: Floats,
    rows: NDArray[np.int64],
    columns: NDArray[np.int64],
    patch: int,
    radius: int,
    labels: Floats,
    steps: NDArray[np.int64],
    scratch: Floats,
    corners: Corners,
) -> None:
    """Fill `corners`. A key is a distance with the candidate's rank in its last bits.

    So no two keys are equal, and of two equal distances the closer patch wins.
    """
    pad(guide, radius, padded)
    image, keys, ranks = pointer_to(padded), pointer_to(scratch), pointer_to(labels)
    row, side, wanted = padded.shape[1], labels.shape[1], corners.shape[1]
    width, rank_bits, limit = guide.shape[1], 1, NEVER // 2
    while rank_bits < len(steps):
        rank_bits = 2 * rank_bits + 1
    for g in range(len(corners)):
        y, x = rows[g // len(columns)], columns[g % len(columns)]
        reference = advance(image, (y + radius) * row + x + radius)
        for dy in range(0, labels.shape[0], CANDIDATE_ROWS):
            for dx in range(0, side, LANES):
                block = advance(image, (y + dy) * row + x + dx)
                compare(reference, block, row, patch, advance(keys, dy * side + dx), side)
        for i in range(0, labels.size, LANES):
            store(keys, i, tag(load(keys, i), ~rank_bits, load(ranks, i)))
        keys[radius * side + radius] = np.inf  # the reference is placed by hand
        corners[g, 0], found = y * width + x, 1
        limit = limit_of(keys, labels.size, wanted - 1, limit)
        for i in range(0, labels.size, _WORD):
            chosen = np.uint64(0)
            for j in range(0, _WORD, LANES):
                chosen |= np.uint64(lanes_below(load(keys, i + j), limit)) << np.uint64(j)
            while chosen and found < wanted:
                rank = to_bits(keys[i + np.intp(lowest_bit(chosen))]) & rank_bits
                corners[g, found], found = y * width + x + steps[rank], found + 1
                chosen &= chosen - np.uint64(1)
