"""A stack's way: find the planes that are alike, describe their noise once, solve them together."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.analysis.frame import frame_of
from rwe_cli.engine.analysis.stack import StackDiagnosis, analyse_stack
from rwe_cli.engine.blocks import blocks_of, paint_block, parts_of
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, Restored, Step
from rwe_cli.engine.pipeline import check_image, estimate, restore
from rwe_cli.engine.stacks.likeness import Signature
from rwe_cli.engine.stacks.runs import Scene, find_scenes

StackProgress = Callable[[int, Step], object]  # is told the index of the plane too


class _Joined(NamedTuple):
    """A scene whose planes are denoised together."""

    stack: StackDiagnosis  # of its distinct planes
    copies: list[list[int]]  # for each of those, the indices of the planes that equal it
    runs: list[range]  # of the distinct planes


def estimate_stack(planes: Sequence[StackPlane], axes: Axes) -> list[Noise]:
    """Return the noise of each plane, as `restore_stack` would find it."""
    found = {}
    for scene in _scenes(planes, axes):
        joined = _diagnose(planes, scene)
        for index in chain(*scene):
            plane = planes[index]
            found[index] = (
                joined.stack.whole.noise
                if joined
                else estimate(plane.samples, plane.options, missing=plane.missing, bad=plane.bad)
            )
    return [found[index] for index in range(len(planes))]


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
    for scene in _scenes(planes, axes):
        if joined := _diagnose(planes, scene):
            yield from _restore_joined(planes, joined, progress, keep_mask)
            continue
        for index in chain(*scene):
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
    for plane in planes:
        check_image(plane.samples, plane.missing, plane.bad)
    options = planes[0].options
    if len(planes) == 1 or options.planes == "separate" or options.preset == "paper":
        return [[[index]] for index in range(len(planes))]

    def signature(index: int) -> Signature:
        return Signature.of(planes[index].samples, planes[index].ignored)

    with Workers():  # holds BLAS to one thread, so that no verdict depends on their number
        kinds = [plane.kind for plane in planes]
        return find_scenes(kinds, axes, signature, forced=options.planes == "joint")


def _diagnose(planes: Sequence[StackPlane], scene: Scene) -> _Joined | None:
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
    planes: Sequence[StackPlane], joined: _Joined, progress: StackProgress | None, keep_mask: bool
) -> Iterator[tuple[int, Restored]]:
    stack, copies, runs = joined
    options = stack.whole.options
    dtype = np.dtype(options.dtype or planes[copies[0][0]].samples.dtype)

    def canvas(plane: int, index: int, parts: int) -> Canvas:
        report = progress and partial(progress, index)
        return Canvas(stack.of_plane(plane), parts, report, planes[index].keep_weights, keep_mask)

    for solved, kept in (block for run in runs for block in blocks_of(run)):
        parts = parts_of(stack.of_plane(kept[0]), len(solved))
        owners = [(plane, index) for plane in kept for index in copies[plane]]
        canvases = [(plane, canvas(plane, index, len(parts))) for plane, index in owners]
        with Workers(options.threads) as workers:
            for part in parts:
                paint_block(stack, solved, part, canvases, workers)
        for (_, index), (_, painted) in zip(owners, canvases, strict=True):
            yield index, replace(painted.restored(dtype), joint=True)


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
