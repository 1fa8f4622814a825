"""The steps for one image: describe the noise, then repair, solve and blend each tile."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat

import numpy as np

from rwe_cli.engine import tiles
from rwe_cli.engine.analysis.diagnosis import Diagnosis, analyse
from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.defects.smears import find_smears
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import State
from rwe_cli.engine.model.results import Noise, Progress, Restored
from rwe_cli.engine.output import Tile, TileResult, finish_tile, tile_of, untouched

_SITES = [[0, 1, 2], [0, 3, 2]]  # a mosaic's planes as two RGB images that share red and blue


def estimate(
    planes: Samples, options: Options, *, missing: Mask | None = None, bad: Mask | None = None
) -> Noise:
    """Return the noise of a (channels, height, width) image, as `restore` would find it."""
    with Workers(options.threads) as workers:
        return analyse(check_image(planes, missing, bad), missing, options, workers, bad).noise


def restore(
    planes: Samples,
    options: Options,
    *,
    missing: Mask | None = None,
    bad: Mask | None = None,
    protect: Mask | None = None,
    neighbour: Samples | None = None,
    progress: Progress | None = None,
    keep_weights: bool = False,
    keep_mask: bool = False,
) -> Restored:
    """Denoise a (channels, height, width) image into one of its type, or of `options.dtype`.

    Pixels under `missing`, NaN and infinity are ignored and come back as they were. Those under
    `bad` are repaired, and those under `protect` are copied. A mask has the shape of the image or
    of one channel. `neighbour` is the next image of a stack. An exception from `progress` ends the
    run.
    """
    with Workers(options.threads) as workers:
        numeric = check_image(planes, missing, bad, protect)
        diagnosis = analyse(numeric, missing, options, workers, bad, protect, neighbour)
        frame = diagnosis.frame
        parts = tiles.parts(frame.planes.shape, bool(frame.mosaic) or diagnosis.joint)
        canvas = Canvas(diagnosis, len(parts), progress, keep_weights, keep_mask)
        for part in parts:
            tile = tile_of(diagnosis, part)
            denoiser = Denoiser.of(tile.noise, options)
            canvas.paint(part, denoiser.schedule, _restore_tile(tile, diagnosis, denoiser, workers))
    return canvas.restored(np.dtype(options.dtype or planes.dtype))


def repaired(tile: Tile, diagnosis: Diagnosis, workers: Workers) -> tuple[Floats, Mask]:
    """Return the tile in working units with its gaps and defects filled, and what to trust."""
    y, bad = tile.noise.scale.forward(tile.samples), tile.bad
    if (needed := tile.noise.smear_odds) is not None:
        bad = bad | (
            tile.good & ~tile.protected & find_smears(inpaint(y, tile.good), needed, workers)
        )
    return diagnosis.detector.repair(y, tile.good, bad, tile.place)


def _restore_tile(
    tile: Tile, diagnosis: Diagnosis, denoiser: Denoiser, workers: Workers
) -> Iterator[Callable[[], TileResult]]:
    """Yield, for each of the solver's iterations, a function that finishes the tile from there."""
    y, trusted = repaired(tile, diagnosis, workers)
    if not denoiser.has_work and np.array_equal(trusted, tile.known):
        return repeat(partial(untouched, tile, diagnosis.options), sum(denoiser.schedule))

    def finish(state: Callable[[], State]) -> TileResult:
        return finish_tile(tile, y, trusted, state(), diagnosis, workers)

    return (partial(finish, state) for state in states_of(y, trusted, diagnosis, denoiser, workers))


def states_of(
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


def check_image(planes: Samples, *masks: Mask | None) -> Samples:
    """Return the image as numbers, or raise if it or a mask cannot be used."""
    if planes.dtype.kind not in "biuf":
        raise TypeError(f"samples must be integers or floats, not {planes.dtype}")
    if planes.ndim != 3 or planes.size == 0:
        raise ValueError(f"need (channels, height, width) with no empty axis, not {planes.shape}")
    size = planes.shape[1:]
    for mask in masks:
        if mask is not None and mask.shape not in (size, (1, *size), planes.shape):
            raise ValueError(f"the mask is {mask.shape} but the image is {size}")
    return planes.view(np.uint8) if planes.dtype.kind == "b" else planes
