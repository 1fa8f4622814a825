"""A stack's way: find the planes that are alike, describe their noise once, solve them together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rwe_cli.engine.analysis.frame import frame_of
from rwe_cli.engine.analysis.stack import analyse_stack
from rwe_cli.engine.blocks import blocks_of, paint_block, parts_of
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored, Step
from rwe_cli.engine.pipeline import check_image, restore
from rwe_cli.engine.stacks.likeness import Signature
from rwe_cli.engine.stacks.runs import Scene, find_scenes

StackProgress = Callable[[int, Step], object]  # is told the index of the plane too


def restore_stack(
    planes: Sequence[StackPlane],
    axes: Axes,
    *,
    progress: StackProgress | None = None,
    keep_mask: bool = False,
) -> Iterator[tuple[int, Restored]]:
    """Yield the index and the result of every plane, as each is finished.

    The planes are in the order of the `axes`, of which the last varies fastest.
    """
    for plane in planes:
        check_image(plane.samples, plane.missing, plane.bad)
    for scene in _scenes(planes, axes):
        members = [index for run in scene for index in run]
        if len(members) > 1 and (together := _restore_scene(planes, scene, progress, keep_mask)):
            yield from together
            continue
        for index in members:
            plane = planes[index]
            result = restore(
                plane.samples,
                plane.options,
                missing=plane.missing,
                bad=plane.bad,
                progress=progress and partial(progress, index),
                keep_weights=plane.keep_weights,
                keep_mask=keep_mask,
            )
            yield index, result


def _scenes(planes: Sequence[StackPlane], axes: Axes) -> list[Scene]:
    options = planes[0].options
    if len(planes) == 1 or options.planes == "separate" or options.preset == "paper":
        return [[[index]] for index in range(len(planes))]

    def signature(index: int) -> Signature:
        return Signature.of(planes[index].samples, planes[index].ignored)

    with Workers():  # holds BLAS to one thread, so that no verdict depends on their number
        kinds = [plane.kind for plane in planes]
        return find_scenes(kinds, axes, signature, forced=options.planes == "joint")


def _restore_scene(
    planes: Sequence[StackPlane], scene: Scene, progress: StackProgress | None, keep_mask: bool
) -> Iterator[tuple[int, Restored]] | None:
    """Return the results to come, or None if the planes turn out to be better off alone."""
    copies, runs = _without_repeats(planes, scene)
    distinct = [planes[indices[0]] for indices in copies]
    options = distinct[0].options
    if max(map(len, runs)) == 1 or _is_odd_mosaic(distinct[0]):
        return None
    with Workers(options.threads) as workers:
        stack = analyse_stack(distinct, runs, workers)
    if options.planes == "auto" and not all(along.independent for along in stack.along):
        return None

    def canvas(plane: int, index: int, parts: int) -> Canvas:
        report = progress and partial(progress, index)
        return Canvas(stack.of_plane(plane), parts, report, planes[index].keep_weights, keep_mask)

    def results() -> Iterator[tuple[int, Restored]]:
        dtype = np.dtype(options.dtype or distinct[0].samples.dtype)
        for solved, kept in (block for run in runs for block in blocks_of(run)):
            parts = parts_of(stack.of_plane(kept[0]), len(solved))
            owners = [(plane, index) for plane in kept for index in copies[plane]]
            canvases = [(plane, canvas(plane, index, len(parts))) for plane, index in owners]
            with Workers(options.threads) as workers:
                for part in parts:
                    paint_block(stack, solved, part, canvases, workers)
            for (_, index), (_, painted) in zip(owners, canvases, strict=True):
                yield index, replace(painted.restored(dtype), joint=True)

    return results()


def _without_repeats(
    planes: Sequence[StackPlane], scene: Scene
) -> tuple[list[list[int]], list[range]]:
    """Return each distinct plane's copies, and the runs as ranges of that list.

    A frame that a film repeats would vouch for its own noise.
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
    """Whether the colour pattern would be out of step in planes that lie one below another."""
    samples = check_image(plane.samples)
    if samples.shape[1] % 2 == 0:
        return False
    return frame_of(samples, plane.missing, plane.bad, plane.options).mosaic is not None
