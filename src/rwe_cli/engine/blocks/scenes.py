"""Dividing a stack into blocks, and a block into scenes that share a description of their noise."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import chain

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.division import Block, block_length, divide
from rwe_cli.engine.blocks.likeness import Signature, are_alike
from rwe_cli.engine.blocks.runs import Scene, find_lines, find_scenes
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.plane import StackPlane

Planes = Mapping[int, StackPlane]  # those of one block, by their indices in the stack


def plan_blocks(planes: Sequence[StackPlane], axes: Axes, length: int | None = None) -> list[Block]:
    """Divide a stack into blocks of at most `length` planes, by default the usual number.

    The planes are in the order of the `axes`, of which the last varies fastest. Only a few of them
    are looked at, so they may be read from a file on demand.
    """
    first, lines = planes[0].checked(), np.arange(len(planes)).reshape(1, 1, -1)
    if not _stays_separate(first):
        with Workers():  # holds BLAS to one thread, so that no decision depends on their number
            forced = first.options.planes == "joint"
            lines = find_lines(len(planes), axes, lambda i: _signature(planes[i]), forced)
    return divide(lines, length or block_length(first.samples.size, first.samples.itemsize))


def scenes_of(planes: Planes, block: Block) -> list[Scene]:
    """Return the scenes that hold a plane which the block keeps."""
    first = planes[block.kept[0]]
    if _stays_separate(first):
        return [[[index]] for index in block.kept]
    signature, forced = cache(lambda i: _signature(planes[i])), first.options.planes == "joint"

    def alike(a: int, b: int) -> bool:
        same = planes[a].kind == planes[b].kind
        return same and (forced or are_alike(signature(a), signature(b)))

    with Workers():
        scenes = find_scenes(block.lines, alike)
    return [scene for scene in scenes if not set(block.kept).isdisjoint(chain(*scene))]


def without_repeats(planes: Planes, scene: Scene) -> tuple[list[list[int]], list[range]]:
    """Return each distinct plane's copies, and the runs as ranges of that list.

    A frame that a film repeats would make its noise look like signal.
    """
    copies: list[list[int]] = []
    runs = []
    for run in scene:
        start = len(copies)
        for index in run:
            if len(copies) > start and planes[index].repeats(planes[copies[-1][0]]):
                copies[-1].append(index)
            else:
                copies.append([index])
        runs.append(range(start, len(copies)))
    return copies, runs


def neighbour_of(planes: Planes, block: Block, index: int) -> Samples | None:
    """Return the plane before this one, or after the first. It is evidence about defects."""
    line = next(line for line in block.lines if index in line)
    if len(line) == 1 or _stays_separate(planes[index]):
        return None
    other = planes[line[abs(line.index(index) - 1)]]
    return other.numbers if other.kind == planes[index].kind else None


def _stays_separate(plane: StackPlane) -> bool:
    return plane.options.planes == "separate" or plane.options.preset == "paper"


def _signature(plane: StackPlane) -> Signature:
    return Signature.of(plane.samples, plane.ignored)
