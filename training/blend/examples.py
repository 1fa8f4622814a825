"""Simulated files with what the engine makes of them, as the blend net's inputs and answers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rwe_cli.engine.analysis.describe import describe
from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.defects.smears import find_smears
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.nets.blend_net import COARSE
from training.noise.simulator import KINDS, Shot, shoot

f32 = np.float32
_SOLVED_SIDE, _SEEN_SIDE = 128, 96
_DRAWN = 0.2  # the fraction of the clean images that become pixel art
_SHARES = {
    "clean": 0.05,
    "gritty": 0.07,
    "grainy": 0.02,
    "camera": 0.15,
    "smoothed": 0.2,
    "photons": 0.07,
    "instrument": 0.06,
    "resaved": 0.08,
    "gaussian": 0.08,
    "continuum": 0.22,
}


def solved_example(pictures: Sequence[Floats], rng: Generator) -> tuple[Floats, ...]:
    """Return the clean image, the input, the solver's result, the noise level and the hints."""
    while True:
        name = str(rng.choice(list(_SHARES), p=list(_SHARES.values())))
        kind = replace(KINDS[name], sharp=0.0 if name == "gaussian" else KINDS[name].sharp / 2)
        shot = shoot(rng, pictures, kind, _SOLVED_SIDE)
        if name == "grainy":  # its owner calls it clean
            shot = replace(shot, clean=shot.noisy) if not shot.impulses else shot
        if name == "clean" and rng.random() < _DRAWN:
            shot = _as_pixel_art(shot, rng)
        if not shot.hot and (found := _solved(shot, rng, name in ("clean", "gritty", "grainy"))):
            return found


def _as_pixel_art(shot: Shot, rng: Generator) -> Shot:
    """Return the image with a few levels and large square pixels, as an icon or a sprite has."""
    zoom, step = int(rng.integers(2, 6)), 255 // int(rng.integers(1, 9))
    small = np.rint(shot.clean[:, ::zoom, ::zoom].clip(0, 255) / step) * step
    drawn = small.repeat(zoom, 1).repeat(zoom, 2)[:, :_SOLVED_SIDE, :_SOLVED_SIDE].clip(0, 255)
    return replace(shot, clean=drawn.astype(f32), noisy=drawn.astype(f32), step=1.0)


def _solved(shot: Shot, rng: Generator, clean: bool) -> tuple[Floats, ...] | None:
    """Return a `clean` image is solved as if the noise net had taken it for a noisy one."""
    workers, whole = Workers(), shot.step == 1 and 0 <= shot.noisy.min() <= shot.noisy.max() <= 255
    planes = np.rint(shot.noisy).astype(np.uint8) if whole else shot.noisy
    model = "speckle" if not whole and rng.random() < 0.03 and planes.min() >= 0 else "auto"
    options = Options(preset="fast" if rng.random() < 0.25 else "default", noise_model=model)
    noise = describe(planes, None, options, workers)
    if clean and noise.field and not (noise.blend or noise.impulses):
        probabilities = noise.probabilities._replace(noisy=rng.uniform(0.35, 0.9))
        sigma = noise.field.survey.sigma * rng.uniform(1, 2.5)
        noise = replace(noise, sigma=sigma, blend=True, probabilities=probabilities)
    if shot.plain and noise.sigma and not noise.impulses:
        noise = replace(noise, blend=True)
    if not noise.blend:
        return None
    y, known = noise.scale.forward(planes), np.ones(planes.shape, bool)
    lost = ~known if noise.smear_odds is None else find_smears(y, noise.smear_odds, workers)
    y, known = Detector().repair(y, known, lost, np.s_[:, :, :])
    denoiser = Denoiser.of(noise, options)
    *_, finish = denoiser.solutions(y, known, Detector(), workers)
    y, solved, sigma, hints = denoiser.blend_inputs(finish())
    told = np.array([len(y) == 3, *hints], f32).reshape(-1, 1, 1)
    found = noise.scale.forward(shot.clean), y, solved, sigma, told
    return found if all(np.isfinite(a).all() for a in found) else None


def cropped(example: Sequence[Floats], rng: Generator) -> tuple[Floats, ...]:
    """Return part of a solved example, turned at random, as the net and its loss take it."""
    *planes, sigma, hints = example
    top, left = rng.integers((_SOLVED_SIDE - _SEEN_SIDE) // COARSE + 1, size=2)
    turns, (order, mirror) = int(rng.integers(4)), rng.choice([1, -1], 2)

    def part(a: Floats, unit: int) -> Floats:
        side = _SEEN_SIDE // COARSE * unit
        a = a[::order, top * unit :, left * unit :][:, :side, :side]
        return np.rot90(a, turns, (1, 2))[:, ::mirror]

    clean, y, solved = (
        np.broadcast_to(part(a, COARSE), (3, _SEEN_SIDE, _SEEN_SIDE)) for a in planes
    )
    return y, solved, part(sigma, 1), hints, clean, y, solved, hints[1:2]
