"""Cutting a large image into overlapping tiles, which bounds memory whatever its size."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from rwe_cli.engine.arrays import Samples

SIDE = 1100  # no tile keeps more rows or columns than this
MARGIN = 24  # solved with a tile, then thrown away
GRID = 12  # edges fall on multiples of the usual strides, so all tiles share one patch grid
_MAX_VALUES = 3 << 20  # in a tile of several planes; this bounds the working memory


@dataclass(frozen=True)
class Span:
    """A tile along one axis."""

    solved: slice  # in the image
    kept: slice  # in the image
    inner: slice  # the kept part, in the tile


def spans(length: int, side: int = SIDE, margin: int = MARGIN, grid: int = GRID) -> list[Span]:
    """Return nearly equal spans whose kept parts cover 0..length once."""
    count = -(-length // side)
    edges = [length * i // count // grid * grid for i in range(count)] + [length]
    result = []
    for start, stop in pairwise(edges):
        first, last = max(start - margin, 0), min(stop + margin, length)
        result.append(
            Span(slice(first, last), slice(start, stop), slice(start - first, stop - first))
        )
    return result


Window = tuple[slice, slice, slice]


@dataclass(frozen=True)
class Part:
    """Some channels of one tile; see `Span`."""

    solved: Window
    kept: Window
    inner: Window


def parts(shape: tuple[int, ...], joint: bool, planes: int = 1) -> list[Part]:
    """Return the parts of a (channels, height, width) image, of which so many are solved at once.

    The channels stay together if `joint`.
    """
    step = shape[0] if joint else 1
    side = SIDE if planes == 1 else min(math.isqrt(_MAX_VALUES // (planes * step)), SIDE)
    channels = [slice(c, c + step) for c in range(0, shape[0], step)]
    rows, columns = ([_with_fast_length(it, n) for it in spans(n, side)] for n in shape[1:])
    return [
        Part((c, y.solved, x.solved), (c, y.kept, x.kept), (slice(None), y.inner, x.inner))
        for c, y, x in product(channels, rows, columns)
    ]


def _with_fast_length(span: Span, length: int) -> Span:
    """Return the span with a wider margin, if that spares its DCT a large prime factor."""
    first, last, kept = span.solved.start, span.solved.stop, span.kept
    wider = product((first, max(first - GRID, 0)), range(last, min(last + GRID, length) + 1))
    first, last = min(wider, key=lambda ends: _transform_cost(ends[1] - ends[0]))
    return Span(slice(first, last), kept, slice(kept.start - first, kept.stop - first))


def _transform_cost(length: int) -> float:
    """Return the length, plus up to 5% for its largest prime factor, which slows the DCT."""
    largest = length
    for factor in range(2, math.isqrt(length) + 1):
        while largest % factor == 0 and largest > factor:
            largest //= factor
    return length * (1 + min(largest, 100) / 2000)


def cells_of(planes: Samples, beyond: float = 0) -> Samples:
    """Return a tile in squares that all tiles share, as (channels, down, across, pixels)."""
    channels, height, width = planes.shape
    padding = (0, 0), (0, -height % GRID), (0, -width % GRID)
    whole = np.pad(planes, padding, constant_values=beyond)
    cells = whole.reshape(channels, -1, GRID, whole.shape[2] // GRID, GRID).swapaxes(2, 3)
    return cells.reshape(*cells.shape[:3], -1)


def from_cells(cells: Samples, shape: tuple[int, ...]) -> Samples:
    """Return the inverse of `cells_of`, for a tile of this shape."""
    channels, down, across, _ = cells.shape
    whole = cells.reshape(channels, down, across, GRID, GRID).swapaxes(2, 3)
    return whole.reshape(channels, down * GRID, -1)[:, : shape[1], : shape[2]]
