"""Clean scenes (side, side, 3) from 0 to 1, as a fluorescence microscope shows cells."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats
from training.noise.imaging import blur, field, mottle, region
from training.pictures import log_uniform

f32 = np.float32
_SHIFT = 4  # OpenCV draws at places that have so many binary digits after the point


def cells(rng: Generator, _: Sequence[Floats], side: int) -> Floats:
    """Return nuclei, fibres or tubules in cytoplasm. No stain is even, so none is smooth."""
    size = log_uniform(rng, 0.6, 2)  # of all structures, in relation to the pixels
    body = region(rng, side, rng.uniform(0.3, 1), log_uniform(rng, 4, 60))
    parts = [_nuclei(rng, side, size), _fibres(rng, side, size), _tubules(rng, side, size) * body]
    shares = rng.dirichlet([0.35] * 3).astype(f32)
    stain = sum(share * part for share, part in zip(shares, parts, strict=True))
    stain = stain + body * field(rng, side, 4).clip(0) * log_uniform(rng, 0.02, 0.5)
    stain = stain * np.exp(mottle(rng, side) * log_uniform(rng, 0.08, 0.6))
    light = blur(stain.astype(f32), log_uniform(rng, 0.5, 1.6))
    light += blur(light, log_uniform(rng, 3, 10)) * log_uniform(rng, 0.03, 1.5)  # out of focus
    light *= log_uniform(rng, 0.15, 1.1) / (float(np.quantile(light, 0.995)) + 1e-3)
    ground = log_uniform(rng, 0.002, 0.12) * np.exp(mottle(rng, side) * rng.uniform(0, 0.15))
    colour = rng.uniform(0.2, 1, 3).astype(f32) ** rng.integers(2)
    return np.clip(light * colour + ground, 0, 1).astype(f32)


def _nuclei(rng: Generator, side: int, size: float) -> Floats:
    """Return ovals that hold grainy chromatin and nucleoli, some with a bright envelope."""
    ovals, radius = np.zeros((side, side), f32), size * log_uniform(rng, 7, 22)
    for _ in range(1 + int(side**2 / radius**2 * log_uniform(rng, 0.02, 0.2))):
        axes = (2 * radius * rng.uniform(0.6, 1.3, 2)).tolist()
        oval = rng.uniform(0, side, 2).tolist(), axes, rng.uniform(0, 180)
        cv2.ellipse(ovals, oval, rng.uniform(0.4, 1), -1)
    inside = blur(ovals[..., None], 0.7)
    envelope = (inside - blur(inside, 1.5 * size)).clip(0) * rng.uniform(0, 4) * rng.integers(2)
    spots = blur(rng.standard_normal((side, side, 1), f32), size * rng.uniform(1.2, 3))
    nucleoli = (spots / spots.std() - 1.2).clip(0) * rng.uniform(-0.5, 1.5)
    chromatin = np.exp(mottle(rng, side) * rng.uniform(0.1, 0.45))
    return np.asarray((inside * (1 + nucleoli).clip(0) + envelope) * chromatin, f32)


def _fibres(rng: Generator, side: int, size: float) -> Floats:
    """Return bundles of long, nearly straight filaments, of which most are faint."""
    total = np.zeros((side, side, 1), f32)
    for _ in range(rng.integers(2, 6)):
        count, heading = int(side * log_uniform(rng, 0.1, 2) / size), rng.uniform(0, np.pi)
        angles = rng.normal(heading, log_uniform(rng, 0.04, 0.8), (count, 1))
        angles = angles + np.cumsum(rng.normal(0, log_uniform(rng, 0.01, 0.12), (count, 8)), 1)
        bundle = _paths(rng, side, angles, size * log_uniform(rng, 4, 16))
        total += bundle * field(rng, side, 4).clip(0) ** 2
    return total


def _tubules(rng: Generator, side: int, size: float) -> Floats:
    """Return short, winding tubes such as mitochondria, solid or hollow."""
    count = int((side / size) ** 2 * log_uniform(rng, 0.002, 0.02))
    angles = rng.uniform(0, 2 * np.pi, (count, 1)) + np.cumsum(rng.normal(0, 0.5, (count, 6)), 1)
    tubes = blur(
        _paths(rng, side, angles, size * log_uniform(rng, 0.4, 3)), size * rng.uniform(0.5, 1.3)
    )
    tubes = np.tanh(tubes * log_uniform(rng, 1, 12))
    return np.asarray(tubes - rng.uniform(0, 0.8) * rng.integers(2) * tubes**4, f32)


def _paths(rng: Generator, side: int, angles: np.ndarray, step: float) -> Floats:
    """Return thin lines of uneven brightness. Each row of `angles` has the headings of one."""
    points = np.cumsum(np.stack([np.cos(angles), np.sin(angles)], -1), 1) * step
    points += rng.uniform(0, side, (len(points), 1, 2)) - points.mean(1, keepdims=True)
    paths, total = np.rint(points * 2**_SHIFT).astype(np.int32), np.zeros((side, side), f32)
    for share, brightness in (slice(0, None, 8), 1), (slice(1, None, 3), 0.45), (slice(None), 0.2):
        drawn = np.zeros((side, side), np.uint8)
        cv2.polylines(drawn, list(paths[share]), False, 255, 1, cv2.LINE_AA, _SHIFT)
        total += drawn * f32(brightness / 255)
    return total[..., None]
