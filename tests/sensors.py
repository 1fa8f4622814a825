"""Simulated sensors, whose noise is known."""

import numpy as np
from pictures import camera, chelsea
from scipy.ndimage import gaussian_filter

BIAS, GAIN, READ_NOISE = 200, 4.0, 6.0


def scene(side=192, colour=False):
    """A part of a photograph with dark and bright areas, between 30 and 210."""
    picture = chelsea()[40:, 100:] if colour else camera()[60:, 150:]
    return 30 + picture[:side, :side] * (180 / 255)


def flat(level, side=128):
    """A flat field with darker corners."""
    y, x = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    return level * (1 - 0.1 * (x * x + y * y))


def grain(shape, rng, width=0.0):
    """Noise of standard deviation 1, blurred by a Gaussian of this width."""
    point = np.pad([[1.0]], 16)
    blurred = gaussian_filter(rng.normal(size=shape), width, mode="wrap", axes=(0, 1))
    return blurred / np.linalg.norm(gaussian_filter(point, width))


def exposures(clean, sigma, count=2, width=0.0, seed=0):
    rng = np.random.default_rng(seed)
    frames = [clean + sigma * grain(clean.shape, rng, width) for _ in range(count)]
    return np.round(frames).clip(0, 255).astype(np.uint8)


def counted(electrons, seed=0, gain=GAIN):
    """Frames of a detector with a gain, a read noise and a bias."""
    rng = np.random.default_rng(seed)
    values = BIAS + gain * rng.poisson(electrons) + rng.normal(0, READ_NOISE, np.shape(electrons))
    return values.round().astype(np.uint16)


def mosaic(rgb):
    """The RGGB mosaic of a picture, with weaker red and blue."""
    plane = rgb[..., 1].copy()
    plane[::2, ::2], plane[1::2, 1::2] = rgb[::2, ::2, 0] / 2, rgb[1::2, 1::2, 2] / 2
    return plane
