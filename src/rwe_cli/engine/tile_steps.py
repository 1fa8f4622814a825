"""The steps for one tile of all the planes of a run: repair, solve, blend and check."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import repeat

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.blocks.tiles import Part
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.defects.smears import find_smears
from rwe_cli.engine.defects.spots import least_fwhm, with_soft_spots, without_soft_spots
from rwe_cli.engine.defects.transients import fill_from_neighbours
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import State
from rwe_cli.engine.noise.diagnosis import Diagnosis
from rwe_cli.engine.noise.stack import StackDiagnosis
from rwe_cli.engine.output import Tile, TileResult, finish_tile, tile_of, untouched

_SITES = [[0, 1, 2], [0, 3, 2]]  # a mosaic's planes as two RGB images that share red and blue


def paint_run(
    stack: StackDiagnosis,
    run: range,
    part: Part,
    canvases: Sequence[tuple[int, Canvas]],
    workers: Workers,
) -> None:
    """Solve one tile of the run's planes, one below another, and paint each (plane, canvas)."""
    diagnosis, pieces = stack.whole, [_tile_of(stack, plane, part) for plane in run]
    filled = [*zip(*(repaired(tile, diagnosis, workers) for tile in pieces), strict=True)]
    fill_from_neighbours(filled[0], filled[1], [tile.bad for tile in pieces], workers)
    y, trusted = (np.concatenate(arrays, 1) for arrays in filled)
    del filled
    stacking = stack.stacking(run, part.solved[0].start)
    denoiser = Denoiser.of(pieces[0].noise, diagnosis.options, stacking)
    height, last = y.shape[1] // len(run), len(run) - 1

    def finish(state: Callable[[], State] | None, plane: int) -> TileResult:
        place = plane - run.start
        if state is None:
            return untouched(pieces[place], diagnosis.options)
        rows, before, after = (
            np.s_[:, at * height : (at + 1) * height]
            for at in (place, abs(place - 1), last - abs(last - place - 1))
        )
        whole = state()
        own = State(whole.image[rows], whole.squared_weights[rows])
        own = with_soft_spots(own, y[rows], pieces[place].noise.mixture, _least_fwhm(diagnosis))
        ground = (whole.image[before] + whole.image[after]) / 2 if last else 0.0
        return finish_tile(pieces[place], y[rows], trusted[rows], own, diagnosis, workers, ground)

    known = np.concatenate([tile.known for tile in pieces], 1)
    states: Iterator[Callable[[], State] | None] = repeat(None, sum(denoiser.schedule))
    if denoiser.has_work or not np.array_equal(trusted, known):
        states = map(cache, _states(y, trusted, diagnosis, denoiser, workers))
    for done, state in enumerate(states, 1):
        for plane, canvas in canvases:
            canvas.report(part, denoiser.schedule, done, partial(finish, state, plane))
    outcomes = [finish(state, plane) for plane, _ in canvases]
    evidence = np.sum([outcome.evidence for outcome in outcomes], 0)  # one verdict for the run
    for (_, canvas), outcome in zip(canvases, outcomes, strict=True):
        canvas.keep(part, replace(outcome, evidence=evidence))


def repaired(tile: Tile, diagnosis: Diagnosis, workers: Workers) -> tuple[Floats, Mask]:
    """Return the tile in working units with its gaps and defects filled, and what to trust."""
    y, bad = tile.noise.scale.forward(tile.samples), tile.bad
    if (needed := tile.noise.smear_odds) is not None:
        whole = inpaint(y, tile.good)
        smears = tile.good & ~tile.protected & find_smears(whole, needed, workers)
        bad = bad | without_soft_spots(whole, smears, _least_fwhm(diagnosis))
    return diagnosis.detector.repair(y, tile.good, bad, tile.place)


def _least_fwhm(diagnosis: Diagnosis) -> float:
    film = diagnosis.frame.neighbour is not None and diagnosis.options.defects != "all"
    return least_fwhm(diagnosis.options.psf_fwhm, film)


def _tile_of(stack: StackDiagnosis, plane: int, part: Part) -> Tile:
    """Return a plane's tile, with its place in the whole, where the defects were searched for."""
    (channels, rows, columns), top = part.solved, stack.rows(plane).start
    place = channels, slice(top + rows.start, top + rows.stop), columns
    return replace(tile_of(stack.of_plane(plane), part), place=place)


def _states(
    y: Floats, trusted: Mask, diagnosis: Diagnosis, denoiser: Denoiser, workers: Workers
) -> Iterator[Callable[[], State]]:
    """Yield, for each of the solver's iterations, a function that gives a repaired tile's state."""
    groups, detector = [list(range(len(y)))], diagnosis.detector
    if len(y) == 4:
        groups = _SITES if diagnosis.joint else [[0], [1], [2], [3]]

    def finish(states: Sequence[Callable[[], State]]) -> State:
        return _merged([state() for state in states], groups)

    if detector.flips:  # print of two values is whole once repaired, and a solver would add grey
        whole = [partial(State, y[group], trusted[group].astype(np.float32)) for group in groups]
        return repeat(partial(finish, whole), sum(denoiser.schedule))
    runs = (denoiser.iterations(y[group], trusted[group], detector, workers) for group in groups)
    return (partial(finish, states) for states in zip(*runs, strict=True))


def _merged(states: Sequence[State], groups: Sequence[list[int]]) -> State:
    """Return the mean of the states that each plane is part of."""
    if len(states) == 1:
        return states[0]
    shares = (1 / np.bincount(np.ravel(groups))).astype(np.float32)[:, None, None]
    image, weights = np.zeros((2, len(shares), *states[0].image.shape[1:]), np.float32)
    for group, state in zip(groups, states, strict=True):
        image[group] += state.image
        weights[group] += state.squared_weights
    return State(image * shares, weights * shares)
