"""Block matching across planes.

A tube is one patch in each of some consecutive planes, placed along the motion (as the volumes of
V-BM4D are; Maggioni et al., 2012). A group holds the tubes most like a reference tube. They run
parallel to its track, through its own planes or through earlier or later ones.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.simd import (
    LANES,
    advance,
    aligned_zeros,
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
from rwe_cli.engine.priors.block_matching import (
    CANDIDATE_ROWS,
    GRID_SHIFTS,
    NEVER,
    Band,
    Corners,
    Groups,
    Search,
    compare,
    limit_of,
    reference_grid,
    search_window,
)
from rwe_cli.engine.priors.tubes.motion import find_motion, follow, padded

Indices = NDArray[np.int64]
_BOX_ROWS, _BOX_PLANES = 48, 8  # the references of one unit of work lie within so many
MAX_SHARED_NOISE = 0.15  # a correlation; planes whose noise is more alike are not compared


@dataclass(frozen=True)
class Extent:
    """How tubes and their groups extend along the stack, in planes."""

    depth: int  # of a tube
    reach: int  # how many tubes' depths earlier or later a member of the group may lie


@dataclass(frozen=True, eq=False)
class Stacking:
    """How the rows of an array form a stack."""

    correlation: Floats  # (planes, planes), of the noise at one pixel
    levels: Floats  # each plane's variance over the described one

    @classmethod
    def of(cls, planes: int = 1) -> Self:
        """Return the stacking of planes whose noise is independent and equally strong."""
        return cls(np.eye(planes, dtype=np.float32), np.ones(planes, np.float32))

    @property
    def planes(self) -> int:
        """How many there are."""
        return len(self.levels)


@dataclass(frozen=True)
class Box(Band):
    """The groups of some reference tubes. All their patches lie in `planes`, in rows top:bottom.

    `corners` is (groups, depth, tubes), of flat indices into the box. Tube 0 is the reference.
    """

    planes: slice

    @property
    def window(self) -> tuple[slice, slice]:
        """The box's planes and rows."""
        return self.planes, slice(self.top, self.bottom)


@dataclass(frozen=True)
class TubeGroups(Groups):
    """Every group of a stack."""

    bands: Sequence[Box]
    shape: tuple[int, int, int]  # planes, height and width
    correlation: Floats  # see `Stacking`

    def as_patches(self) -> Groups:
        """Tubes of one plane, as the groups of an image whose planes lie one below another."""
        (count, height, width), bands = self.shape, []
        for box in self.bands:
            planes, places = np.divmod(box.corners[:, 0], (box.bottom - box.top) * width)
            corners = ((planes + box.planes.start) * height + box.top) * width + places
            for part in np.split(corners, np.flatnonzero(np.diff(planes[:, 0])) + 1):
                bands.append(Band(part.astype(np.int32), 0, count * height))
        return Groups(self.patch, bands)


def find_tubes(
    guide: Floats,
    stacking: Stacking,
    search: Search,
    extent: Extent,
    workers: Workers,
    turn: int = 0,
) -> TubeGroups:
    """Group the tubes of a (planes * height, width) guide. Each `turn` shifts the references."""
    count, height, width = stacking.planes, len(guide) // stacking.planes, guide.shape[1]
    guide, search = guide.reshape(count, height, width), search.fitted(height, width)
    depth = math.ceil(count / math.ceil(count / extent.depth))  # so that tubes divide the stack
    patch, radius = search.patch, search.radius
    motion, images = find_motion(guide, workers), padded(guide, radius)
    starts = reference_grid(count - depth, depth, turn % 2 * depth // 2)
    sources = _sources(starts, depth, extent.reach, stacking.correlation)
    labels, offsets = _candidates(radius, sources.shape[1])
    bands = min(-(-height // _BOX_ROWS), max((height - patch) // search.stride, 1))

    def match_box(job: tuple[Indices, int]) -> Box:
        slabs, band = job
        references = np.concatenate(
            [_references(slab, guide.shape, search, turn, band, bands) for slab in slabs]
        )
        used = sources[slabs]
        planes = slice(int(used[used >= 0].min()), int(used.max()) + depth)
        tracks = np.empty((len(references), planes.stop - planes.start, 2), np.int64)
        limits = height - patch, width - patch
        rows = _track(motion, references, sources, depth, patch, limits, planes.start, tracks)
        top, bottom = max(rows[0] - radius, 0), min(rows[1] + radius + patch, height)
        corners = np.empty((len(references), depth, search.group), np.int32)
        scratch = aligned_zeros(labels.size + labels[0].size)
        box = planes.start, top, bottom - top, width
        arguments = references, sources, tracks, (patch, radius), box, labels, offsets
        _match(images, *arguments, scratch, corners)
        return Box(corners, top, bottom, planes)

    runs = np.array_split(np.arange(len(starts)), min(-(-count // _BOX_PLANES), len(starts)))
    jobs = [(slabs, band) for slabs in runs for band in range(bands)]
    return TubeGroups(
        patch, workers.map(match_box, jobs), (count, height, width), stacking.correlation
    )


def _sources(starts: Indices, depth: int, reach: int, correlation: Floats) -> Indices:
    """For each start, those of the tubes to compare: itself, then the nearest; -1 for none.

    No two of them share their noise, and within each it is correlated as in the first.
    """
    found, steps = np.full((len(starts), 2 * reach + 1), -1), np.arange(1, 2 * reach + 1)
    blocks = sliding_window_view(correlation, (depth, depth))
    shared, own = blocks.max((2, 3)) >= MAX_SHARED_NOISE, np.einsum("iijk->ijk", blocks)
    for row, start in zip(found, starts, strict=True):
        free = abs(own - own[start]).max((1, 2)) < MAX_SHARED_NOISE
        wanted = start + depth * np.append(0, np.stack([-steps, steps], 1))
        chosen = []
        for other in wanted[(wanted >= 0) & (wanted < len(free))]:
            if free[other]:
                chosen.append(other)
                free &= ~shared[other]
        row[: len(chosen)] = chosen[: len(row)]
    return np.ascontiguousarray(found[:, (found >= 0).any(0)])


def _references(
    slab: int, shape: tuple[int, ...], search: Search, turn: int, band: int, bands: int
) -> Indices:
    """(slab, row, column) of one band of references. Each slab has its grid in another place."""
    rows, columns = (
        reference_grid(side - search.patch, search.stride, shift * search.stride // 4)
        for side, shift in zip(
            shape[1:], GRID_SHIFTS[(turn + slab) % len(GRID_SHIFTS)], strict=True
        )
    )
    rows = rows[len(rows) * band // bands : len(rows) * (band + 1) // bands]
    result = np.full((len(rows), len(columns), 3), slab, np.int64)
    result[..., 1], result[..., 2] = rows[:, None], columns
    return result.reshape(-1, 3)


@cache
def _candidates(radius: int, sources: int) -> tuple[Floats, Indices]:
    """`search_window` for several sources: the ranks, and the (source, dy, dx) of each rank."""
    labels, offsets = search_window(radius)
    ranks = labels.view(np.int32)
    each = [np.where(ranks == NEVER, NEVER, ranks * sources + s) for s in range(sources)]
    places = np.tile(np.arange(sources), offsets.shape[1]), *offsets.repeat(sources, 1)
    return np.array(each, np.int32).view(np.float32), np.stack(places, 1)


@kernel
def _track(
    motion: Floats,
    references: Indices,
    sources: Indices,
    depth: int,
    patch: int,
    limits: tuple[int, int],
    first_plane: int,
    tracks: Indices,
) -> tuple[int, int]:
    """Follow each reference from its middle plane; return the least and greatest row reached."""
    least, greatest, half = limits[0], 0, patch / 2
    for g in range(len(references)):
        starts = sources[references[g, 0]]
        first = last = starts[0]
        for start in starts:
            if start >= 0:
                first, last = min(first, start), max(last, start)
        for direction in range(2):
            y, x, step = references[g, 1] + half, references[g, 2] + half, 2 * direction - 1
            for t in range(starts[0] + depth // 2, last + depth if direction else first - 1, step):
                row = min(max(round(y - half), 0), limits[0])
                tracks[g, t - first_plane, 0] = row
                tracks[g, t - first_plane, 1] = min(max(round(x - half), 0), limits[1])
                least, greatest = min(least, row), max(greatest, row)
                y, x = follow(motion, t, direction, y, x)
    return least, greatest


@kernel
def _match(
    images: Floats,
    references: Indices,
    sources: Indices,
    tracks: Indices,
    sizes: tuple[int, int],
    box: tuple[int, int, int, int],
    labels: Floats,
    offsets: Indices,
    scratch: Floats,
    corners: Corners,
) -> None:
    """Fill `corners`. As in `block_matching`, a key is a distance with a rank in its last bits."""
    (patch, radius), (first_plane, top, box_rows, width) = sizes, box
    image, keys, ranks = pointer_to(images), pointer_to(scratch), pointer_to(labels)
    distances, window = advance(keys, labels.size), labels[0].size
    height, row, side = images.shape[1], images.shape[2], labels.shape[2]
    depth, wanted, rank_bits, limit = corners.shape[1], corners.shape[2], 1, NEVER // 2
    while rank_bits < len(offsets):
        rank_bits = 2 * rank_bits + 1
    for g in range(len(corners)):
        starts, size = sources[references[g, 0]], 0
        for start in starts:
            if start < 0:
                break
            for i in range(size, size + window, LANES):
                store(keys, i, splat(0.0))
            for d in range(depth):
                own, other = starts[0] + d, start + d
                y, x = tracks[g, own - first_plane, 0], tracks[g, own - first_plane, 1]
                reference = advance(image, (own * height + y + radius) * row + x + radius)
                y, x = tracks[g, other - first_plane, 0], tracks[g, other - first_plane, 1]
                for dy in range(0, labels.shape[1], CANDIDATE_ROWS):
                    for dx in range(0, side, LANES):
                        block = advance(image, (other * height + y + dy) * row + x + dx)
                        out = advance(distances, dy * side + dx)
                        compare(reference, block, row, patch, out, side)
                for i in range(0, window, LANES):
                    store(keys, size + i, load(keys, size + i) + load(distances, i))
            size += window
        for i in range(0, size, LANES):
            store(keys, i, tag(load(keys, i), ~rank_bits, load(ranks, i)))
        keys[radius * side + radius] = np.inf  # the reference is placed by hand
        limit, found = limit_of(keys, size, wanted - 1, limit), 1
        members = corners[g, 0]
        members[:] = 0
        for i in range(0, size, LANES):
            chosen = np.uint64(lanes_below(load(keys, i), limit))
            while chosen and found < wanted:
                key = keys[i + np.intp(lowest_bit(chosen))]
                if key < 1e29:  # else it leaves some plane, and the reference stands in for it
                    members[found], found = to_bits(key) & rank_bits, found + 1
                chosen &= chosen - np.uint64(1)
        for j in range(wanted):
            source, dy, dx = offsets[members[j], 0], offsets[members[j], 1], offsets[members[j], 2]
            for d in range(depth):
                t = starts[source] + d - first_plane
                y, x = tracks[g, t, 0] + dy - top, tracks[g, t, 1] + dx
                corners[g, d, j] = (t * box_rows + y) * width + x
