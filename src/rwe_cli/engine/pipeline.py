"""The engine's loop. Each block is divided into scenes, each scene is diagnosed once, and the
planes of each of its runs are restored together, tile by tile. An image is a stack of one plane.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.blocks import tiles
from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.blocks.scenes import (
    Planes,
    neighbour_of,
    plan_blocks,
    scenes_of,
    without_repeats,
)
from rwe_cli.engine.blocks.seams import Seams, in_memory
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.defects.transients import with_transients
from rwe_cli.engine.destriping import destriped
from rwe_cli.engine.frames.frame import frame_of
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, Progress, Restored, Step
from rwe_cli.engine.noise.diagnosis import analyse
from rwe_cli.engine.noise.stack import StackDiagnosis, analyse_stack
from rwe_cli.engine.tile_steps import paint_run

StackProgress = Callable[[int, Step], object]  # is told the index of the plane too


class _Diagnosed(NamedTuple):
    """Planes that share one diagnosis: those of a scene, or one that is better off alone."""

    stack: StackDiagnosis  # of the distinct planes
    copies: list[list[int]]  # for each of those, the indices of the wanted planes that equal it
    runs: list[range]  # of the distinct planes


def restore(
    planes: Samples,
    options: Options,
    *,
    missing: Mask | None = None,
    bad: Mask | None = None,
    protect: Mask | None = None,
    progress: Progress | None = None,
    keep_weights: bool = False,
    keep_mask: bool = False,
) -> Restored:
    """Denoise a (channels, height, width) image into one of its type, or of `options.dtype`.

    The masks are those of a `StackPlane`. An exception from `progress` ends the run.
    """
    plane = StackPlane(planes, options, missing, bad, protect, keep_weights).checked()
    return dict(_restored({0: plane}, _alone(plane, 0), {0: progress}, {0: keep_mask}))[0]


def estimate(
    planes: Samples, options: Options, *, missing: Mask | None = None, bad: Mask | None = None
) -> Noise:
    """Return the noise of a (channels, height, width) image, as `restore` would find it."""
    return _alone(StackPlane(planes, options, missing, bad).checked(), 0).stack.whole.noise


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


def estimate_stack(planes: Sequence[StackPlane], blocks: Sequence[Block]) -> list[Noise]:
    """Return the noise of each plane, as `restore_block` would find it."""
    found: dict[int, Noise] = {}
    for block in blocks:
        held = {index: planes[index].checked() for index in block.planes}
        for scene in diagnosed(held, block):
            found |= dict.fromkeys({*block.kept} & {*chain(*scene.copies)}, scene.stack.whole.noise)
    return [found[index] for index in range(len(planes))]


def restore_block(
    planes: Sequence[StackPlane] | Planes,
    block: Block,
    *,
    progress: StackProgress | None = None,
    keep_mask: bool = False,
) -> Iterator[tuple[int, Restored]]:
    """Yield the index and the result of each plane that the block keeps.

    Margins that are joined with those planes are yielded too, for `Seams` to fade.
    """
    reports = {index: progress and partial(progress, index) for index in block.kept}
    masked = {index: keep_mask or index in block.shared for index in block.planes}
    held = destriped({index: planes[index].checked() for index in block.planes})
    for scene in diagnosed(held, block):
        yield from _restored(held, scene, reports, masked)


def diagnosed(planes: Planes, block: Block) -> Iterator[_Diagnosed]:
    """Yield the noise of each scene that holds a plane which the block keeps."""
    for scene in scenes_of(planes, block):
        copies, runs = without_repeats(planes, scene)
        marked, share = with_transients(planes, [copies[run.start : run.stop] for run in runs])
        joined = _together(marked, copies, runs, {*block.kept, *block.shared})
        kept = sorted({*block.kept} & {*chain(*scene)})
        for found in joined or (_alone(marked[i], i, neighbour_of(planes, block, i)) for i in kept):
            yield found._replace(stack=found.stack.with_defects(share))


def _alone(plane: StackPlane, index: int, neighbour: Samples | None = None) -> _Diagnosed:
    with Workers(plane.options.threads) as workers:
        masks = plane.bad, plane.protect
        found = analyse(plane.numbers, plane.missing, plane.options, workers, *masks, neighbour)
    return _Diagnosed(StackDiagnosis(found, 1), [[index]], [range(1)])


def _together(
    planes: Planes, copies: list[list[int]], runs: list[range], wanted: set[int]
) -> list[_Diagnosed]:
    """Return the scene with its noise, or nothing if its planes are better off alone."""
    distinct = [planes[indices[0]] for indices in copies]
    options = distinct[0].options
    if max(map(len, runs)) == 1 or _is_odd_mosaic(distinct[0]):
        return []
    with Workers(options.threads) as workers:
        stack = analyse_stack(distinct, runs, workers)
    if options.planes == "auto" and not stack.joinable:
        return []
    return [_Diagnosed(stack, [sorted(wanted.intersection(same)) for same in copies], runs)]


def _restored(
    planes: Planes,
    scene: _Diagnosed,
    reports: Mapping[int, Progress | None],
    masked: Mapping[int, bool],
) -> Iterator[tuple[int, Restored]]:
    stack, copies, runs = scene
    options, frame = stack.whole.options, stack.of_plane(0).frame

    def canvas(plane: int, index: int, parts: Sequence[tiles.Part]) -> Canvas:
        kept = planes[index].keep_weights, masked[index]
        return Canvas(stack.of_plane(plane), parts, reports.get(index), *kept)

    for run in runs:
        parts = tiles.parts(frame.planes.shape, stack.whole.together, len(run))
        owners = [(plane, index) for plane in run for index in copies[plane]]
        canvases = [(plane, canvas(plane, index, parts)) for plane, index in owners]
        with Workers(options.threads) as workers:
            for part in parts:
                paint_run(stack, run, part, canvases, workers)
        for (_, index), (_, painted) in zip(owners, canvases, strict=True):
            result = painted.restored(np.dtype(options.dtype or planes[index].samples.dtype))
            yield index, replace(result, joint=stack.planes > 1)


def _is_odd_mosaic(plane: StackPlane) -> bool:
    """Return whether it is a mosaic of odd height, whose pattern breaks when planes are stacked."""
    if plane.samples.shape[1] % 2 == 0:
        return False
    return frame_of(plane.numbers, plane.missing, plane.bad, plane.options).mosaic is not None
