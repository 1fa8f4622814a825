"""Dividing a stack into blocks of planes, each of which is solved without the others.

A block depends only on the stack's shape and type. So a stack gives the same result whether it is
in memory, streamed from a file or spread over a cluster.
"""

import math
from collections.abc import Iterator
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples

MAX_PLANES, MIN_PLANES = 40, 10  # in a block, with its margins
USEFUL_LENGTH = 12  # planes, as in the longest tubes; more of them gain little
MAX_VALUES = 10 << 20  # in a block of more than `MIN_PLANES`; this bounds the memory
MAX_BYTES = 48 << 20  # of those values, which are held three times; only 64-bit ones reach it


class Block(NamedTuple):
    """Indices of planes. Those that are not kept are margins, which another block keeps."""

    lines: list[list[int]]  # each runs along the axis that is joined
    kept: list[int]
    shared: dict[int, float]  # planes that a neighbouring block holds too, with this one's weight

    @property
    def planes(self) -> list[int]:
        """All the planes that must be read."""
        return sorted(index for line in self.lines for index in line)


def block_length(values: int, itemsize: int = 1) -> int:
    """Return the most planes in a block, if each holds this many values of this many bytes."""
    fitting = min(MAX_VALUES, MAX_BYTES // itemsize) // values
    return min(max(fitting, MIN_PLANES), MAX_PLANES)


def margin_of(length: int) -> int:
    """Return how many planes at either end of a block of this length are margins."""
    return 2 if length >= 20 else int(length >= 4)


def fade_weights(start: int, stop: int, before: int, after: int) -> dict[int, float]:
    """Return the weights of a block that keeps `start` to `stop`, with margins of these lengths.

    They rise and fall linearly across each overlap, and add up to 1 with the neighbour's.
    """
    falling = {index: 1 - weight for index, weight in _rising(stop, after, after).items()}
    return _rising(start, before, before) | falling


def _rising(seam: int, before: int, after: int) -> dict[int, float]:
    """Return the later block's weights in an overlap of so many planes on each side of a seam."""
    knots = seam - before, seam, seam + after
    return {i: float(np.interp(i + 0.5, knots, (0, 0.5, 1))) for i in range(knots[0], knots[2])}


def divide(lines: Samples, length: int) -> list[Block]:
    """Divide indices of shape (channels, lines, planes) into blocks, in about the file's order."""
    blocks = (block for channel in lines.tolist() for block in _divided(channel, length))
    return sorted(blocks, key=lambda block: block.kept[0])


def _divided(lines: list[list[int]], length: int) -> Iterator[Block]:
    """Short lines share a block, and long ones are cut. Two halves overlap until they are long."""
    if (total := len(lines[0])) <= length:
        for start, stop in _spans(len(lines), length // total):
            yield Block(lines[start:stop], sorted(chain(*lines[start:stop])), {})
        return
    margin = margin_of(length)
    spans = list(_spans(total, length - 2 * margin))
    least = min(length, USEFUL_LENGTH) if len(spans) == 2 else 0
    fades = [_rising(s, max(margin, least - total + s), max(margin, least - s)) for s, _ in spans]
    seams = pairwise([{}, *fades[1:], {}])
    for line, ((start, stop), (rising, following)) in product(
        lines, zip(spans, seams, strict=True)
    ):
        weights = rising | {index: 1 - weight for index, weight in following.items()}
        held = [line[i] for i in sorted({*weights, *range(start, stop)})]
        yield Block([held], line[start:stop], {line[i]: it for i, it in weights.items()})


def _spans(total: int, longest: int) -> Iterator[tuple[int, int]]:
    count = math.ceil(total / longest)
    return pairwise(total * i // count for i in range(count + 1))
