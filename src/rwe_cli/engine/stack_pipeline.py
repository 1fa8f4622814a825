"""The steps for a stack: divide it into blocks, and denoise the like planes of each together."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.analysis.stack import StackDiagnosis, analyse_stack
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.destriping import destriped
from rwe_cli.engine.frames.frame import frame_of
from rwe_cli.engine.joint_tiles import paint_run, parts_of
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, Progress, Restored, Step
from rwe_cli.engine.pipeline import check_image, estimate, restore
from rwe_cli.engine.stacks.blocks import Block, block_length, divide
from rwe_cli.engine.stacks.likeness import Signature
from rwe_cli.engine.stacks.runs import Scene, find_lines, find_scenes
from rwe_cli.engine.stacks.seams import Seams, in_memory

StackProgress = Callable[[int, Step], object]  # is told the index of the plane too
_Planes = Mapping[int, StackPlane]  # those of one block, by their indices in the stack


class _Joined(NamedTuple):
    """A scene whose planes are denoised together."""

    stack: StackDiagnosis  # of its distinct planes
    copies: list[list[int]]  # for each of those, the indices of the planes that equal it
    runs: list[range]  # of the distinct planes


def plan_blocks(planes: Sequence[StackPlane], axes: Axes, length: int | None = None) -> list[Block]:
    """Divide a stack into blocks of at most `length` planes, by default the usual number.

    The planes are in the order of the `axes`, of which the last varies fastest. Only a few of them
    are looked at, so they may be read from a file on demand.
    """
    first, lines = _checked(planes[0]), np.arange(len(planes)).reshape(1, 1, -1)
    if len(planes) > 1 and not _stays_separate(first):
        with Workers():  # holds BLAS to one thread, so that no decision depends on their number
            forced = first.options.planes == "joint"
            lines = find_lines(len(planes), axes, lambda i: _signature(planes[i]), forced)
    return divide(lines, length or block_length(first.samples.size, first.samples.itemsize))


def estimate_stack(planes: Sequence[StackPlane], blocks: Sequence[Block]) -> list[Noise]:
    """Return the noise of each plane, as `restore_block` would find it."""
    found = {}
    for block in blocks:
        held = {index: _checked(planes[index]) for index in block.planes}
        for scene in _scenes(held, block):
            joined = _diagnose(held, scene)
            for index in set(chain(*scene)) & set(block.kept):
                it = held[index]
                found[index] = (
                    joined.stack.whole.noise
                    if joined
                    else estimate(it.samples, it.options, missing=it.missing, bad=it.bad)
                )
    return [found[index] for index in range(len(planes))]


def restore_stack(
    planes: Sequence[StackPlane],
    axes: Axes,
    *,
    progress: StackProgress | None = None,
    keep_mask: bool = False,
) -> Iterator[tuple[int, Restored]]:
    """Yield the index and the result of every plane, as each is finished."""
    seams = Seams()
    for block in plan_blocks(planes, axes):
        results = restore_block(planes, block, progress=progress, keep_mask=keep_mask)
        for index, result in seams.closed(block, {i: in_memory(it) for i, it in results}):
            yield index, result()


def restore_block(
    planes: Sequence[StackPlane] | _Planes,
    block: Block,
    *,
    progress: StackProgress | None = None,
    keep_mask: bool = False,
) -> Iterator[tuple[int, Restored]]:
    """Yield the index and the result of each plane that the block keeps.

    Margins that are joined with those planes are yielded too, for `Seams` to fade.
    """
    reports = {index: progress and partial(progress, index) for index in block.kept}
    masked = {index: keep_mask | (index in block.shared) for index in block.planes}
    held = destriped({index: _checked(planes[index]) for index in block.planes})
    for scene in _scenes(held, block):
        if joined := _diagnose(held, scene):
            yield from _restore_joined(held, joined, {*block.kept, *block.shared}, reports, masked)
            continue
        for index in sorted(reports.keys() & chain(*scene)):
            plane = held[index]
            result = restore(
                plane.samples,
                plane.options,
                missing=plane.missing,
                bad=plane.bad,
                protect=plane.protect,
                neighbour=_neighbour(held, block, index),
                progress=reports[index],
                keep_weights=plane.keep_weights,
                keep_mask=masked[index],
            )
            yield index, result


def _checked(plane: StackPlane) -> StackPlane:
    check_image(plane.samples, plane.missing, plane.bad, plane.protect)
    return plane


def _stays_separate(plane: StackPlane) -> bool:
    return plane.options.planes == "separate" or plane.options.preset == "paper"


def _signature(plane: StackPlane) -> Signature:
    return Signature.of(plane.samples, plane.ignored)


def _neighbour(planes: _Planes, block: Block, index: int) -> Samples | None:
    """Return the plane before this one, or after the first. It is evidence about defects."""
    line = next(line for line in block.lines if index in line)
    if len(line) == 1 or _stays_separate(planes[index]):
        return None
    return check_image(planes[line[abs(line.index(index) - 1)]].samples)


def _scenes(planes: _Planes, block: Block) -> list[Scene]:
    """Return the scenes that hold a plane which the block keeps."""
    first = planes[block.kept[0]]
    if len(planes) == 1 or _stays_separate(first):
        return [[[index]] for index in block.kept]
    kinds = {index: plane.kind for index, plane in planes.items()}
    with Workers():
        forced = first.options.planes == "joint"
        scenes = find_scenes(
            block.lines, kinds, None if forced else lambda i: _signature(planes[i])
        )
    return [scene for scene in scenes if not set(block.kept).isdisjoint(chain(*scene))]


def _diagnose(planes: _Planes, scene: Scene) -> _Joined | None:
    """Return the scene with its noise, or None if its planes are better off alone."""
    copies, runs = _without_repeats(planes, scene)
    distinct = [planes[indices[0]] for indices in copies]
    options = distinct[0].options
    if max(map(len, runs)) == 1 or _is_odd_mosaic(distinct[0]):
        return None
    with Workers(options.threads) as workers:
        stack = analyse_stack(distinct, runs, workers)
    if options.planes == "auto" and not all(along.independent for along in stack.along):
        return None
    return _Joined(stack, copies, runs)


def _restore_joined(
    planes: _Planes,
    joined: _Joined,
    wanted: set[int],
    reports: Mapping[int, Progress | None],
    masked: Mapping[int, bool],
) -> Iterator[tuple[int, Restored]]:
    stack, copies, runs = joined
    options = stack.whole.options
    dtype = np.dtype(options.dtype or planes[copies[0][0]].samples.dtype)

    def canvas(plane: int, index: int, parts: int) -> Canvas:
        kept = planes[index].keep_weights, masked[index]
        return Canvas(stack.of_plane(plane), parts, reports.get(index), *kept)

    for run in runs:
        parts = parts_of(stack.of_plane(run[0]), len(run))
        owners = [(plane, index) for plane in run for index in sorted(wanted & {*copies[plane]})]
        canvases = [(plane, canvas(plane, index, len(parts))) for plane, index in owners]
        with Workers(options.threads) as workers:
            for part in parts:
                paint_run(stack, run, part, canvases, workers)
        for (_, index), (_, painted) in zip(owners, canvases, strict=True):
            yield index, replace(painted.restored(dtype), joint=True)


def _without_repeats(planes: _Planes, scene: Scene) -> tuple[list[list[int]], list[range]]:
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


def _is_odd_mosaic(plane: StackPlane) -> bool:
    """Return whether it is a mosaic of odd height, whose pattern breaks when planes are stacked."""
    samples = check_image(plane.samples)
    if samples.shape[1] % 2 == 0:
        return False
    return frame_of(samples, plane.missing, plane.bad, plane.options).mosaic is not None
