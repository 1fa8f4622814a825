"""What befalls a finished file: impulses, hot pixels, dropouts and missing areas."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.inpainting import inpaint
from training.noise.imaging import blur, region
from training.noise.shot import Shot, corrupted_shares
from training.pictures import log_uniform

f32 = np.float32
_FILL_VALUES = 0, 0, 255, 16, 128, 235  # the limits; video black, mid-grey and video white


def with_impulses(rng: Generator, shot: Shot, dense: bool) -> Shot:
    """RVIN, SPIN or both, as the paper has them; salt alone; or one value that a receiver sets."""
    shape = shot.noisy.shape if rng.random() < 0.9 else (1, *shot.noisy.shape[1:])
    most, noisy = 0.6 if dense else 0.25, shot.noisy
    rvin, spin = (
        rng.uniform(0.02, most) if rng.random() < 0.55 else log_uniform(rng, 0.002, 0.1)
        for _ in "rs"
    )
    if (kind := rng.random()) < 0.6:
        values = rng.random(shape, f32) * 255
        values = np.rint(values) if shot.step == 1 else values
        noisy = np.where(rng.random(shape, f32) < rvin, values, noisy)
    if kind > 0.35:
        low, high = min(float(noisy.min()), 0), max(float(noisy.max()), 255)
        high = float(rng.choice(_FILL_VALUES[-2:])) if kind > 0.96 else high
        values = np.where(rng.random(shape, f32) < (0.5 if kind < 0.91 else 1), high, low)
        noisy = np.where(rng.random(shape, f32) < spin, values.astype(f32), noisy)
    smears = np.maximum(shot.smears, corrupted_shares(shot.clean, shot.noisy, noisy))
    return replace(shot, noisy=noisy, smears=smears, impulses=True)


def with_hot_pixels(rng: Generator, shot: Shot) -> Shot:
    """Bright pixels of any height, some of which spread to their neighbours; or dark ones."""
    shape, unit = shot.noisy.shape, max(float(shot.noise.std()), 0.02)
    heights = rng.standard_exponential(shape, f32) * f32(unit * log_uniform(rng, 3, 100))
    heights *= 1 if rng.random() < 0.85 else -0.3
    added = heights * (rng.random(shape, f32) < log_uniform(rng, 1e-3, 0.1))
    if rng.random() < 0.4:
        added = np.stack(
            [blur(plane[..., None], log_uniform(rng, 0.2, 0.5), 0.3) for plane in added]
        )
    noisy = shot.noisy + added.reshape(shape)
    noisy = np.rint(noisy.clip(0, 255)) if shot.step == 1 else noisy
    smears = corrupted_shares(shot.clean, shot.noisy, noisy)
    return replace(shot, noisy=noisy, smears=smears, hot=True)


def with_dropouts(rng: Generator, shot: Shot) -> Shot:
    """Lost lines, dashes or blocks, which hold one value or random ones, mostly in all channels."""
    channels, side, _ = shot.noisy.shape
    lost = np.stack([dropouts(rng, side) for _ in range(1 if rng.random() < 0.85 else channels)])
    values: Floats = np.full((channels, 1, 1), rng.choice(_FILL_VALUES), f32)
    if (kind := rng.random()) < 0.3:
        shape = (channels, side, side if kind < 0.15 else 1)
        values = rng.integers(256, size=shape).astype(f32)
    noisy = np.where(lost, values, shot.noisy)
    smears = np.maximum(shot.smears, corrupted_shares(shot.clean, shot.noisy, noisy))
    return replace(shot, noisy=noisy, smears=smears, smeared=True)


def dropouts(rng: Generator, side: int) -> Mask:
    """Return where a transmission lost whole lines, parts of lines, short dashes or blocks."""
    lost, kind = np.zeros((side, side), bool), rng.integers(4)
    shortest, longest = ((2 * side, 2 * side), (6, side), (2, rng.integers(3, 7)), (0, 0))[kind]
    block = int(rng.choice([2, 4, 8, 16])) if kind == 3 else 0
    area = block**2 or min(shortest + longest, 2 * side) // 2
    for _ in range(int(log_uniform(rng, 0.005, 0.1) * side**2 / area) + 1):
        top, left = rng.integers(side, size=2) // (block or 1) * (block or 1)
        height = block or 1 + (kind < 2) * int(rng.random() < 0.15)
        width = block or rng.integers(shortest, longest + 1)
        lost[top : top + height, left * (kind > 0) :][:, :width] = True
    return lost.T if rng.random() < 0.15 else lost


def gaps(rng: Generator, side: int) -> Mask:
    """Return pixels without a measurement: a transparent area, a border, a stroke or dropouts."""
    if (kind := rng.random()) < 0.4:
        return region(rng, side, rng.uniform(0.05, 0.6), 100)[..., 0] > 0.5
    if kind < 0.65:
        top, left = rng.integers(side * 2 // 3, size=2) * (rng.random(2) < 0.8)
        missing = np.ones((side, side), bool)
        missing[top:, left + 1 :] = False
        return np.rot90(missing, int(rng.integers(4)))
    if kind < 0.8:
        ink, corners = np.zeros((side, side), np.uint8), rng.integers(side, size=(4, 2))
        cv2.polylines(ink, [corners.astype(np.int32)], False, (1,), int(rng.integers(1, 6)))
        return ink > 0
    return dropouts(rng, side)


def filled(shot: Shot, lost: Mask) -> Shot:
    """Return the file as the engine sees it once these pixels are filled from their neighbours."""
    noisy = inpaint(shot.noisy, ~np.broadcast_to(lost, shot.noisy.shape))
    none = np.zeros_like(noisy)
    return Shot(shot.clean, noisy, noisy - shot.clean, none, False, shot.step, shot.plain)
