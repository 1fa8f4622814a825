"""Train the blend net for white noise: `python -m training.blend.train_white PICTURES...`.

They serve the paper's noise, and photon noise or speckle that a curve has made white and even.
Such noise is measured exactly, so the weights need not allow for a wrong description. They learn
only to improve on the solver.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator
from torch import Tensor

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.model.options import Options
from training.blend import train
from training.blend.examples import SOLVED_SIDE, cropped, through_the_engine
from training.blend.net import WhiteBlendNet
from training.fit import main
from training.noise.graphics import page, striped
from training.noise.imaging import grey_of
from training.noise.scenes import photograph, scene
from training.noise.sensors import fine_film
from training.noise.shot import Shot
from training.pictures import log_uniform
from training.replay import Example

f32 = np.float32
# Fractions of the examples:
_PHOTOGRAPHS, _STRIPED, _GRAINY, _PAGES = 0.8, 0.3, 0.3, 0.04
_GREY, _UNCLIPPED, _BLIND, _CURVED = 0.65, 0.15, 0.25, 0.06
_FLOOR = 0.015  # times the noise's variance; without it the easiest images would rule the loss


def white_example(pictures: Sequence[Floats], rng: Generator) -> Example:
    """Return a scene with the paper's noise at any rates, as `solved_example` returns it."""
    while rng.random() < _CURVED:
        if found := _curved(rng, _clean(rng, pictures)):
            return found
    while True:
        sigma = log_uniform(rng, 6, 55) if rng.random() < 0.86 else log_uniform(rng, 1.5, 90)
        spin, rvin = (rng.uniform(0.01, [0.6, 0.5]) * rng.integers(2, size=2)).tolist()
        shot = _corrupted(rng, _clean(rng, pictures), sigma, spin, rvin)
        preset = "fast" if rng.random() < 0.25 else "default"
        options = Options(preset=preset, noise_model="gaussian", mosaic="none", color="joint")
        if rng.random() > _BLIND:
            told = sigma * log_uniform(rng, 0.94, 1.08)
            options = replace(options, sigma=told, spin=spin, rvin=rvin, range=(0, 255))
        if found := through_the_engine(shot, options, rng, lambda noise: noise):
            return found


def _curved(rng: Generator, clean: Floats) -> Example | None:
    """Return the scene under photon noise or speckle, after the curve that suits it."""
    light = (clean / 255) ** rng.uniform(1, 2.2) + log_uniform(rng, 0.003, 0.1)
    if speckled := rng.random() < 0.35:
        looks, light = log_uniform(rng, 1, 20), light[:1]
        noisy = light * rng.gamma(looks, 1 / looks, light.shape)
    else:
        light = light * log_uniform(rng, 3, 1000)
        noisy = rng.poisson(light) + rng.normal(0, rng.uniform(0, 2) ** 2, light.shape)
    truth, seen = light.astype(f32), noisy.astype(f32)
    shot = Shot(truth, seen, seen - truth, np.zeros_like(truth), False, 0.0, False)
    options = Options(noise_model="speckle" if speckled else "poisson", mosaic="none")
    return through_the_engine(shot, options, rng, lambda noise: replace(noise, field=None))


def _clean(rng: Generator, pictures: Sequence[Floats]) -> Floats:
    if rng.random() < _PAGES:
        clean = page(rng, SOLVED_SIDE)
    elif rng.random() < _PHOTOGRAPHS:
        clean = photograph(rng, pictures, SOLVED_SIDE, log_uniform(rng, 0.8, 2.2)).clip(0, 1)
        clean = striped(rng, clean).clip(0, 1) if rng.random() < _STRIPED else clean
        clean = fine_film(rng, clean, False)[0].clip(0, 1) if rng.random() < _GRAINY else clean
    else:
        clean = scene(rng, pictures, SOLVED_SIDE, soft=0.2, lab=0.25)
    clean = grey_of(clean) if rng.random() < _GREY else clean
    return np.ascontiguousarray(clean.transpose(2, 0, 1) * 255, f32)


def _corrupted(rng: Generator, clean: Floats, sigma: float, spin: float, rvin: float) -> Shot:
    noisy = clean + f32(sigma) * rng.standard_normal(clean.shape, f32)
    unclipped = rng.random() < _UNCLIPPED * (1 if spin or rvin else 2)
    noisy = noisy if unclipped else np.rint(noisy.clip(0, 255))
    noise = noisy - clean
    noisy = np.where(rng.random(clean.shape) < rvin, rng.integers(256, size=clean.shape), noisy)
    noisy = np.where(rng.random(clean.shape) < spin, 255 * rng.integers(2, size=clean.shape), noisy)
    none, step = np.zeros_like(clean), float(not unclipped)
    return Shot(clean, noisy.astype(f32), noise, none, False, step, True, bool(spin or rvin))


def _with_sigma(example: Example, rng: Generator) -> Example:
    *inputs, clean, _, solved, counted, _ = cropped(example, rng)
    return *inputs, clean, solved, counted, inputs[-2]


def loss(output: Tensor, clean: Tensor, solved: Tensor, counted: Tensor, sigma: Tensor) -> Tensor:
    """Return the error of the `counted` pixels, in decibels above the solver's."""
    floor = _FLOOR * sigma.square().mean((1, 2, 3)) + 0.1
    solver, after = ((counted * (x - clean)).square().mean((1, 2, 3)) for x in (solved, output))
    return 10 * ((after + floor) / (solver + floor)).log10().mean()


RECIPE = replace(
    train.RECIPE,
    net=WhiteBlendNet,
    examples=lambda pictures: partial(white_example, pictures),
    loss=loss,
    fresh=0.1,
    varied=_with_sigma,
)

if __name__ == "__main__":
    main(RECIPE, "blend_white", steps=20000)
