"""Simulated files on which removing "noise" is right or wrong, for `doubt.py`.

Some come from the noise net's simulator, and some have white noise. The others are scenes that pass
for noise. Most of those are nearly clean, and denoised by force so that wrong decisions are common.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from training.noise.imaging import jpeg
from training.noise.scenes import crowded_sky, photograph, terrain
from training.noise.simulator import any_kind, shoot
from training.pictures import log_uniform

SIDE = 160
FORCED = {"noise_model": "correlated"}


class Case(NamedTuple):
    """Images are (channels, rows, columns), on 0..255."""

    kind: str
    noisy: np.ndarray
    clean: np.ndarray
    options: dict


def particles(rng, _):
    density, width = log_uniform(rng, 0.01, 0.3), log_uniform(rng, 0.45, 1.2)
    points = (rng.random((SIDE, SIDE)) < density) * rng.exponential(1, (SIDE, SIDE))
    light = ndimage.gaussian_filter(points, width * rng.uniform(0.8, 1.25, 2))
    return rng.uniform(0, 20) + light * log_uniform(rng, 60, 300) / np.quantile(light, 0.998)


def stars(rng, _):
    return crowded_sky(rng, SIDE)[..., 0] * log_uniform(rng, 10, 60)


def halftone(rng, pictures):
    tones = photograph(rng, pictures, SIDE, log_uniform(rng, 0.2, 1))
    y, x = np.indices((SIDE, SIDE, 1))[:2] * 2 * np.pi / log_uniform(rng, 2.5, 8)
    inks = rng.choice([1, 3])
    angles = rng.uniform(0, np.pi) + np.arange(inks) * np.pi / 6 * rng.integers(2)
    c, s = np.cos(angles), np.sin(angles)
    dots = tones[..., :inks] > 0.5 + (np.cos(c * x + s * y) + np.cos(c * y - s * x)) / 4
    scan = ndimage.gaussian_filter(1.0 * dots, log_uniform(rng, 0.5, 1.3), axes=(0, 1))
    return 20 + 215 * (tones[..., :inks] + log_uniform(rng, 0.15, 1) * (scan - tones[..., :inks]))


def town(rng, pictures):
    heights = terrain(rng, pictures, SIDE)[..., 0] * log_uniform(rng, 10, 150)
    for _ in range(int(log_uniform(rng, 3, 600))):
        (top, left), (down, across) = rng.integers(SIDE, size=2), rng.integers(2, 12, 2)
        heights[top : top + down, left : left + across] += rng.uniform(10, 60)
    turned = ndimage.rotate(heights, rng.uniform(0, 90), reshape=False, order=1, mode="mirror")
    return ndimage.gaussian_filter(turned, log_uniform(rng, 0.2, 1))


def sharp_photograph(rng, pictures):
    picture = 255 * photograph(rng, pictures, SIDE, log_uniform(rng, 1, 2))
    return picture if rng.random() < 0.6 else picture.mean(2)


def enlarged(rng, pictures):
    picture, zoom = sharp_photograph(rng, pictures), rng.integers(2, 5)
    return picture.repeat(zoom, 0).repeat(zoom, 1)[:SIDE, :SIDE]


def smooth(rng, pictures):
    """A flat field or a blurred scene, in which all that the result shows is left-over noise."""
    scene = ndimage.gaussian_filter(np.atleast_3d(sharp_photograph(rng, pictures)), (8, 8, 0))
    return 128 + (scene - 128) * log_uniform(rng, 0.01, 1)


LOOKALIKES = [particles, particles, stars, halftone, town, enlarged, *[sharp_photograph] * 4]


def _with_white_noise(rng, scene, pictures):
    """Return a right decision, under the options that change what the removed part looks like."""
    clean, sigma = np.moveaxis(np.atleast_3d(scene(rng, pictures)), 2, 0), log_uniform(rng, 4, 40)
    options = [{}, {"sigma": sigma}, {"sigma": sigma, "preset": "fast"}, {"strength": 0.6}]
    noisy = np.rint(rng.normal(clean, sigma)).clip(0, 255).astype(np.uint8)
    return Case(scene.__name__, noisy, clean, options[rng.integers(len(options))])


def simulate(seed, pictures):
    """Return one case. `pictures` are clean photographs, from 0 to 1."""
    rng = np.random.default_rng(seed)
    if (draw := rng.random()) < 0.45:
        shot = shoot(rng, pictures, any_kind(rng), SIDE)
        whole = shot.step == 1 and np.array_equal(shot.noisy, shot.noisy.clip(0, 255))
        return Case("sensor", shot.noisy.astype(np.uint8 if whole else np.float32), shot.clean, {})
    if draw < 0.6:
        return _with_white_noise(rng, rng.choice([smooth, *LOOKALIKES[5:7]]), pictures)
    scene = rng.choice(LOOKALIKES)
    clean = np.atleast_3d(scene(rng, pictures)).clip(0, 255)
    if rng.random() < 0.2:
        clean = jpeg(clean, int(rng.integers(75, 98)), 0)
    sigma = log_uniform(rng, 0.3, 2) if rng.random() < 0.75 else log_uniform(rng, 5, 40)
    noisy = np.rint(rng.normal(clean, sigma)).clip(0, 255).astype(np.uint8)
    planes = (np.moveaxis(image, 2, 0) for image in (noisy, clean))
    return Case(scene.__name__, *planes, FORCED if rng.random() < 0.7 else {})
