"""The noise of computed tomography, made as a scanner makes it: ray by ray."""

import numpy as np
from numpy.random import Generator
from scipy.fft import irfft, rfft

from rwe_cli.engine.arrays import Floats, Samples
from training.pictures import log_uniform

f32 = np.float32
_VIEWS = 120  # over half a turn
_FINE = 4  # samples of a filtered view for each pixel


def streaks(rng: Generator, side: int) -> Floats:
    """Return filtered back projection's noise as (side, side, 1), with a median size of about 1.

    Few photons cross the body's long axis and its bones, so streaks follow those rays.
    """
    angles, count = (np.arange(_VIEWS) + rng.random()) * np.pi / _VIEWS, 2 * side
    depth = _attenuation(rng, angles, np.arange(count) - side, side)
    views = rng.standard_normal((_VIEWS, count)) * np.exp((depth - depth.max()) / 2)
    frequencies = np.fft.rfftfreq(count)
    kernel = frequencies * np.exp(-((frequencies / log_uniform(rng, 0.17, 0.6)) ** 2))
    filtered = irfft(rfft(views) * kernel, _FINE * count).astype(f32)
    places = (np.arange(side, dtype=f32) - side / 2) * _FINE
    noise = np.zeros((side, side), f32)
    for view, angle in zip(filtered, angles.tolist(), strict=True):
        along = np.add.outer(places * f32(np.sin(angle)), places * f32(np.cos(angle)))
        noise += view.take((along + f32(_FINE * side + 0.5)).astype(np.int32))
    return np.asarray(noise[..., None] / (1.5 * np.median(abs(noise))), f32)


def _attenuation(rng: Generator, angles: Samples, offsets: Samples, side: int) -> Floats:
    """Return the optical depth of each ray through an elliptic body and a few dense parts."""
    depth = np.zeros((len(angles), len(offsets)))
    sizes = [side * log_uniform(rng, 0.5, 2)]
    sizes += [side * log_uniform(rng, 0.05, 0.4) for _ in range(rng.integers(4))]
    for size in sizes:
        (y, x), turned = rng.normal(0, 0.5 * sizes[0], 2), angles - rng.uniform(0, np.pi)
        aspect = rng.uniform(0.45, 1)
        reach = np.hypot(np.cos(turned), aspect * np.sin(turned))[:, None]
        miss = (offsets - (y * np.sin(angles) + x * np.cos(angles))[:, None]) / size
        chords = aspect * np.sqrt(np.maximum(reach**2 - miss**2, 0)) / reach**2
        depth += chords * rng.uniform(1, 7 if size == sizes[0] else 4)
    return depth.astype(f32)
