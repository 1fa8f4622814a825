"""Simulated files as the inputs and answers of the noise net and the smear net."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.model.bands import BANDS, CELL, band_energies, cell_means, unevenness
from rwe_cli.engine.model.bases import to_opponent
from rwe_cli.engine.nets.inputs import CONTEXT, FLOOR, gain_for, noise_inputs, smear_input
from training.noise.damage import filled, gaps
from training.noise.imaging import blur
from training.noise.sensors import fine_film
from training.noise.simulator import KINDS, any_kind, shoot

f32 = np.float32
_NOISE_SIDE, _SMEAR_SIDE = 128, 64
_NOTICEABLE = 1.0  # levels: the standard deviation from which an image counts as noisy ...
_DOMINANT = 0.4  # ... as it does from this multiple of the scene's own
# Times the detail of a scene's calmer parts. Fainter noise is hidden by texture everywhere: it adds
# under a fifth to the energy of that detail, so removing it would gain next to nothing.
_MASKED = 0.6
_WHITE = 1.45  # the most by which the energy of white noise differs between bands, by chance
_EVEN, _SYMMETRIC = 1.4, 0.3  # the same between cells; and the skewness of Gaussian noise
_FILLED = 0.3  # the fraction of images with impulses that are shown once those are filled
_WITH_GAPS = 0.06  # the fraction of the others that have missing areas, which are filled too
_SMEARED_KINDS = ["resaved"] * 5 + ["camera", "smoothed", "gritty"] * 2 + ["clean", "instrument"]
_DROPOUTS = 0.3  # the fraction of the smear net's examples that are about dropouts
UNKNOWN = -1.0  # an answer that the loss ignores


def noise_example(pictures: Sequence[Floats], rng: Generator) -> tuple[Floats, ...]:
    """Return the net's inputs, then the noise's log energies and the `NetEstimate`'s log odds."""
    kind = any_kind(rng)
    shot = shoot(rng, pictures, kind, _NOISE_SIDE)
    had_impulses, original = shot.impulses, shot.noise
    if rng.random() < _FILLED and shot.smears.any():
        shot = filled(shot, shot.smears >= rng.uniform(0.4, 0.9))
    elif rng.random() < _WITH_GAPS and not shot.smears.any():
        missing = gaps(rng, _NOISE_SIDE)
        shot = replace(filled(shot, missing), noise=np.where(missing, f32(0), shot.noise))
    gain = gain_for(shot.noisy, shot.step)
    noise = to_opponent(shot.noise) * f32(gain)
    cells = _NOISE_SIDE // CELL
    energies = np.zeros((3, BANDS, cells, cells), f32)
    energies[: len(noise)] = band_energies(noise)
    smeared = shot.smears.max(0).reshape(cells, CELL, cells, CELL).max((1, 3)) > 0.9
    smeared &= shot.smeared
    sigma = float(original.std())
    noisy = sigma * gain > _NOTICEABLE or sigma > max(_DOMINANT * float(shot.clean.std()), 0.15)
    masked = not shot.plain and sigma < _MASKED * _calm_detail(shot.clean)
    noisy = noisy and not masked and kind.sensor is not fine_film
    white = shot.plain or unevenness(energies[: len(noise)].mean((2, 3))) < _WHITE
    plain = shot.plain or (white and _is_even(noise))
    kinds = (white, plain) if noisy or had_impulses else (UNKNOWN, UNKNOWN)
    verdicts = np.broadcast_arrays(noisy, smeared, *kinds, shot.impulses, shot.hot)
    logs = np.log(energies + f32(FLOOR)).reshape(-1, cells, cells)
    inputs = *noise_inputs(shot.noisy, gain, shot.step), np.zeros((CONTEXT + 1, 1, 1), f32)
    return *inputs, logs, np.stack(verdicts).astype(f32)


def _is_even(noise: Floats) -> bool:
    """Return whether noise came out level and symmetric, as photon noise does on a flat scene."""
    calm, strong = np.quantile(cell_means(noise**2).mean(0), [0.1, 0.9])
    skewness = np.mean(noise[0] ** 3) / (np.mean(noise[0] ** 2) ** 1.5 + 1e-9)
    return bool(strong < _EVEN * calm and abs(skewness) < _SYMMETRIC)


def _calm_detail(planes: Floats) -> float:
    """Return the lower quartile of the local mean of absolute fine detail."""
    picture = np.ascontiguousarray(planes.transpose(1, 2, 0))
    return float(np.quantile(blur(abs(picture - blur(picture, 1.5)), 3)[::4, ::4], 0.25))


def smear_example(pictures: Sequence[Floats], rng: Generator) -> tuple[Floats, ...]:
    """Return the smear net's input, and how much of each pixel is corrupted."""
    kind = replace(KINDS[str(rng.choice(_SMEARED_KINDS))], impulses=0.75, sharp=0.08)
    if rng.random() < _DROPOUTS:
        kind = replace(any_kind(rng), impulses=0.0, sharp=0.03, dropouts=0.7)
    shot = shoot(rng, pictures, kind, _SMEAR_SIDE)
    return smear_input(shot.noisy), np.broadcast_to(shot.smears, (3, *shot.smears.shape[1:]))
