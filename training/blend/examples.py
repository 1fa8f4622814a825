"""Simulated files with what the engine makes of them, as the blend net's inputs and answers."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.blocks.tiles import parts
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.nets.blend_net import COARSE
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.diagnosis import analyse
from rwe_cli.engine.output import tile_of
from rwe_cli.engine.tile_steps import repaired
from rwe_cli.engine.transforms.base import Transform
from training.noise import damage
from training.noise.sensors import GAMMA
from training.noise.shot import Shot
from training.noise.simulator import KINDS, shoot
from training.pictures import log_uniform
from training.replay import Example

f32 = np.float32
SOLVED_SIDE, _SEEN_SIDE = 128, 96
# The noise net errs more on real files than on the simulator that it learned from.
_MISJUDGED = 0.35  # the fraction of the real noise that gets a wrong sigma and a lower probability
_BLURRED = 0.03  # the fraction that a blur solves, so that the net learns to give any detail back
_WITH_GAPS = 0.1  # the fraction of the images that have missing areas, or pixels known to be bad
_LIGHT, _FULL = 0.2, 0.12  # fractions solved by `fast`, and with as many passes as `best` takes
_CLEAN = "clean", "gritty", "textures", "grainy"  # their owner wants nothing removed
# How a camera clips its shadows is unknown, so the net learns to undo only part of that: this
# fraction of the files keep their mean light.
_CAMERAS, _AVERAGED = ("camera", "smoothed"), 0.5
_SHARES = {
    "clean": 0.02,
    "gritty": 0.025,
    "textures": 0.02,
    "grainy": 0.025,
    "film": 0.04,
    "camera": 0.16,
    "smoothed": 0.25,
    "widefield": 0.05,
    "photons": 0.11,
    "instrument": 0.04,
    "resaved": 0.11,
    "gaussian": 0.02,
    "continuum": 0.13,
}
_INVERSIONS = 3  # rounds in which the stabilised truth is found


def solved_example(pictures: Sequence[Floats], rng: Generator) -> Example:
    """Return the clean image, the pixels that are scored, and then the `BlendInputs`."""
    while True:
        name = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
        kind = replace(KINDS[name], sharp=KINDS[name].sharp / 2, dropouts=0.0)
        shot = shoot(rng, pictures, kind, SOLVED_SIDE)
        if name == "grainy":
            shot = replace(shot, clean=shot.clean + shot.noise)
        elif name in _CAMERAS and rng.random() < _AVERAGED:
            shot = replace(shot, clean=_mean_of_exposures(shot))
        if found := _solved(shot, rng, name in _CLEAN):
            return found


def _mean_of_exposures(shot: Shot) -> Floats:
    """Return the image whose light is the mean light of many such files, clipped as they are."""
    result = shot.clean.copy()
    for plane, noisy, smears in zip(result, shot.noisy, shot.smears, strict=True):
        clean, light = ((a.clip(0).ravel() / 255) ** GAMMA for a in (plane, noisy))
        shadows = np.exp(-clean / (np.std(light - clean) + 1e-6))  # where the noise is clipped
        terms, intact = np.column_stack([shadows, shadows**2]).astype(float), smears.ravel() < 0.1
        fit = np.linalg.lstsq(terms[intact], (light - clean)[intact], rcond=1e-2)[0]
        plane[:] = 255 * (clean + (terms @ fit).clip(0)).reshape(plane.shape) ** (1 / GAMMA)
    return result


def _solved(shot: Shot, rng: Generator, clean: bool) -> Example | None:
    model = "speckle" if rng.random() < 0.03 and not shot.step and shot.noisy.min() >= 0 else "auto"
    preset = "fast" if rng.random() < _LIGHT else "default"
    options = Options(preset=preset, noise_model=model, mosaic="none", blend=rng.random() > _FULL)
    return through_the_engine(shot, options, rng, lambda noise: _as_misjudged(noise, rng, clean))


def through_the_engine(
    shot: Shot, options: Options, rng: Generator, judged: Callable[[Description], Description]
) -> Example | None:
    """Solve the file for its noise as it is `judged`. Return None if there is no noise to solve."""
    workers, whole = Workers(), shot.step == 1 and 0 <= shot.noisy.min() <= shot.noisy.max() <= 255
    planes = np.rint(shot.noisy).astype(np.uint8) if whole else shot.noisy
    missing, bad = _gaps(rng)
    diagnosis = analyse(planes, missing, options, workers, bad)
    tile = tile_of(diagnosis, parts(planes.shape, diagnosis.joint)[0])
    noise = judged(tile.noise)
    if not noise.sigma:
        return None
    y, trusted = repaired(tile, diagnosis, workers)
    denoiser = Denoiser.of(noise, options)
    *_, finish = denoiser.solutions(y, trusted, diagnosis.detector, workers)
    solution = finish()
    if noise.field and not noise.impulses and rng.random() < _BLURRED:
        widths = 0, *[log_uniform(rng, 0.6, 2)] * 2
        solution = replace(solution, solved=gaussian_filter(solution.z, widths))
    *inputs, hints = denoiser.blend_inputs(solution)
    told = np.array([len(y) == 3, *hints], f32).reshape(-1, 1, 1)
    # A hot pixel that the search has left may be a star, so the net is not taught to remove it.
    spots = (shot.smears[tile.place] > 0.5) & trusted & (shot.hot and not noise.impulses)
    truth = _stabilised(noise.scale.forward(shot.clean[tile.place]), noise.stabiliser)
    found = truth, (tile.known & ~spots).astype(f32), *inputs, told
    return found if all(np.isfinite(a).all() for a in found) else None


def _stabilised(clean: Floats, stabiliser: Transform) -> Floats:
    """Return the values that the stabiliser's unbiased inverse turns into the clean ones."""
    truth = direct = stabiliser.forward(clean)
    for _ in range(_INVERSIONS):
        truth = truth + direct - stabiliser.forward(stabiliser.inverse(truth))
    return np.asarray(truth, f32)


def _gaps(rng: Generator) -> tuple[Mask | None, Mask | None]:
    """Return the pixels that are missing, and those that are to be repaired."""
    if (chance := rng.random() / _WITH_GAPS) < 0.55:
        return damage.gaps(rng, SOLVED_SIDE), None
    return None, damage.dropouts(rng, SOLVED_SIDE) if chance < 1 else None


def _as_misjudged(noise: Description, rng: Generator, clean: bool) -> Description:
    """Return the noise with the errors that real files meet: clean ones are taken for noisy."""
    if clean and not (noise.sigma or noise.impulses):
        doubted = noise.probabilities._replace(noisy=rng.triangular(0.3, 0.3, 0.9))
        return replace(noise, sigma=log_uniform(rng, 1.5, 10), probabilities=doubted)
    if noise.field and not clean and rng.random() < _MISJUDGED:
        doubted = noise.probabilities._replace(noisy=rng.uniform(0.35, 1))
        sigma = noise.sigma * log_uniform(rng, 0.55, 1.3)
        return replace(noise, sigma=sigma, probabilities=doubted)
    return noise if noise.field else replace(noise, sigma=0.0)  # that is left to the other weights


def cropped(example: Example, rng: Generator) -> Example:
    """Return part of a solved example, turned at random, as the net and its loss take it."""
    *planes, sigma, hints = example
    top, left = rng.integers((SOLVED_SIDE - _SEEN_SIDE) // COARSE + 1, size=2)
    turns, (order, mirror) = int(rng.integers(4)), rng.choice([1, -1], 2)

    def part(a: Floats, unit: int) -> Floats:
        side = _SEEN_SIDE // COARSE * unit
        a = a[::order, top * unit :, left * unit :][:, :side, :side]
        return np.rot90(a, turns, (1, 2))[:, ::mirror]

    clean, counted, y, solved, *weighed = (
        np.broadcast_to(part(a, COARSE), (3, _SEEN_SIDE, _SEEN_SIDE)) for a in planes
    )
    return y, solved, *weighed, part(sigma, 1), hints, clean, y, solved, counted, hints[1:2]
