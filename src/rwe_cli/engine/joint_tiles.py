"""Restoring a run of planes together, one tile of all of them at a time."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np

from rwe_cli.engine import tiles
from rwe_cli.engine.analysis.diagnosis import Diagnosis
from rwe_cli.engine.analysis.stack import StackDiagnosis
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import State
from rwe_cli.engine.output import Tile, TileResult, finish_tile, tile_of, untouched
from rwe_cli.engine.pipeline import repaired, states_of
from rwe_cli.engine.stacks.matching import Stacking
from rwe_cli.engine.tiles import Part

_MAX_TILE_VALUES = 3 << 20  # in all planes and channels; this bounds the working memory


def parts_of(diagnosis: Diagnosis, planes: int) -> list[Part]:
    """Return the tiles of each plane, for a run of this many planes."""
    shape, joint = diagnosis.frame.planes.shape, bool(diagnosis.frame.mosaic) or diagnosis.joint
    side = math.isqrt(_MAX_TILE_VALUES // (planes * (shape[0] if joint else 1)))
    return tiles.parts(shape, joint, min(side, tiles.SIDE))


def paint_run(
    stack: StackDiagnosis,
    solved: range,
    part: Part,
    canvases: Sequence[tuple[int, Canvas]],
    workers: Workers,
) -> None:
    """Solve one tile of the `solved` planes, and paint each (plane, canvas) from it."""
    diagnosis, along = stack.whole, stack.along[part.solved[0].start]
    pieces = [_tile_of(stack, plane, part) for plane in solved]
    filled = [repaired(tile, diagnosis, workers) for tile in pieces]
    y, trusted = (np.concatenate(arrays, 1) for arrays in zip(*filled, strict=True))
    del filled
    levels = () if along.levels is None else tuple(along.levels[solved].tolist())
    stacking = Stacking(len(solved), along.correlation, levels)
    denoiser = Denoiser.of(pieces[0].noise, diagnosis.options, stacking)
    height = y.shape[1] // len(solved)

    def finish(state: Callable[[], State] | None, plane: int) -> TileResult:
        place = plane - solved.start
        if state is None:
            return untouched(pieces[place], diagnosis.options)
        whole, last = state(), len(solved) - 1
        rows, before, after = (
            np.s_[:, at * height : (at + 1) * height]
            for at in (
                place,
                abs(place - 1) % len(solved),
                last - abs(last - place - 1) % len(solved),
            )
        )
        own = State(whole.image[rows], whole.squared_weights[rows])
        ground = (whole.image[before] + whole.image[after]) * np.float32(0.5 * (last > 0))
        return finish_tile(pieces[place], y[rows], trusted[rows], own, diagnosis, workers, ground)

    known = np.concatenate([tile.known for tile in pieces], 1)
    states: Iterator[Callable[[], State] | None] = iter([None] * sum(denoiser.schedule))
    if denoiser.has_work or not np.array_equal(trusted, known):
        states = map(cache, states_of(y, trusted, diagnosis, denoiser, workers))
    for done, state in enumerate(states, 1):
        for plane, canvas in canvases:
            canvas.report(part, denoiser.schedule, done, partial(finish, state, plane))
    outcomes = [finish(state, plane) for plane, _ in canvases]
    evidence = np.sum([outcome.evidence for outcome in outcomes], 0)  # one verdict for the run
    for (_, canvas), outcome in zip(canvases, outcomes, strict=True):
        canvas.keep(part, replace(outcome, evidence=evidence))


def _tile_of(stack: StackDiagnosis, plane: int, part: Part) -> Tile:
    """Return a plane's tile, with its place in the whole, where the defects were searched for."""
    (channels, rows, columns), top = part.solved, stack.rows(plane).start
    place = channels, slice(top + rows.start, top + rows.stop), columns
    return replace(tile_of(stack.of_plane(plane), part), place=place)
