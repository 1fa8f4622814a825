"""Cutting a large image into overlapping tiles, which bounds memory whatever its size."""

from dataclasses import dataclass
from itertools import pairwise

SIDE = 1100  # no tile keeps more rows or columns than this
MARGIN = 24  # solved with a tile, then thrown away
_GRID = 12  # edges fall on multiples of the usual strides, so all tiles share one patch grid


@dataclass(frozen=True)
class Span:
    """A tile along one axis."""

    solved: slice  # in the image
    kept: slice  # in the image
    inner: slice  # the kept part, in the tile


def spans(length: int, side: int = SIDE) -> list[Span]:
    """Nearly equal spans whose kept parts cover 0..length once."""
    count = -(-length // side)
    edges = [length * i // count // _GRID * _GRID for i in range(count)] + [length]
    result = []
    for start, stop in pairwise(edges):
        first, last = max(start - MARGIN, 0), min(stop + MARGIN, length)
        result.append(
            Span(slice(first, last), slice(start, stop), slice(start - first, stop - first))
        )
    return result
