"""Faint spots and gratings of known strength, and how much of them a result keeps."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.frames.flat_regions import in_constant_squares
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored

SNRS = 3, 5, 8, 12, 20  # of the spots: what a fit of the known profile has in white noise
PERIODS = 3, 4, 8, 16  # of the gratings, in pixels
MIN_SIDE = 48  # pixels; this holds a grating of each period
_SPOT_WIDTH = 1.3  # pixels; a standard deviation, which makes a FWHM of 3
_SPOT_SIDE = 9  # pixels; a square that holds a whole spot
_SPOT_PITCH = 24  # pixels between spots, and twice as many between gratings; half in a small image
_GRATING_AMPLITUDE = 0.5  # standard deviations of the noise, at the middle of a patch


class Probes(NamedTuple):
    """Arrays of (planes, rows, columns)."""

    pattern: Samples  # in standard deviations of the noise
    kinds: Samples  # of the nearest probe: its index in `SNRS` or `PERIODS`


class _Cells(NamedTuple):
    """A grid of squares, each with one probe. Arrays are (rows, columns)."""

    number: Samples  # of each pixel's square, in a random order
    down: Samples  # from the middle of that square
    across: Samples
    pitch: int


def spots(planes: int, rows: int, columns: int) -> Probes:
    """Return bright spots. In a stack each is in one plane only, which is the hardest to keep."""
    rng = np.random.default_rng(0)
    cells = _cells(rows, columns, _SPOT_PITCH, rng)
    count = cells.number.max() + 1
    down, across = (cells.down, cells.across) + rng.uniform(-1, 1, (2, count))[:, cells.number]
    profile = np.exp(-(down**2 + across**2) / (2 * _SPOT_WIDTH**2)) / (_SPOT_WIDTH * np.pi**0.5)
    kinds = cells.number % len(SNRS)
    shown = np.arange(planes)[:, None, None] == rng.integers(planes, size=count)[cells.number]
    return Probes(shown * profile * np.take(SNRS, kinds), np.broadcast_to(kinds, shown.shape))


def gratings(planes: int, rows: int, columns: int) -> Probes:
    """Return round patches of sine waves in random directions, the same in every plane."""
    rng = np.random.default_rng(1)
    cells = _cells(rows, columns, 2 * _SPOT_PITCH, rng)
    angle, phase = rng.uniform(0, 2 * np.pi, (2, cells.number.max() + 1))[:, cells.number]
    kinds = cells.number % len(PERIODS)
    along = cells.down * np.sin(angle) + cells.across * np.cos(angle)
    window = np.cos(np.pi * np.minimum(np.hypot(cells.down, cells.across) / cells.pitch, 0.5))
    waves = (
        _GRATING_AMPLITUDE * window * np.sin(2 * np.pi * along / np.take(PERIODS, kinds) + phase)
    )
    return Probes(*(np.broadcast_to(a, (planes, rows, columns)) for a in (waves, kinds)))


def _cells(rows: int, columns: int, widest: int, rng: np.random.Generator) -> _Cells:
    """Fill the image with squares. The last of each row and column takes what is left over."""
    pitch = int(np.clip(min(rows, columns) * widest // (8 * _SPOT_PITCH), widest // 2, widest))
    y, x = np.indices((rows, columns))
    shape = rows // pitch, columns // pitch
    i, j = np.minimum(y // pitch, shape[0] - 1), np.minimum(x // pitch, shape[1] - 1)
    number = rng.permutation(shape[0] * shape[1]).reshape(shape)[i, j]
    return _Cells(number, y + 0.5 - (i + 0.5) * pitch, x + 0.5 - (j + 0.5) * pitch, pitch)


def survival(
    probes: Probes,
    kinds: int,
    planes: list[StackPlane],
    results: list[Restored],
    denoise: Callable[[list[StackPlane]], list[Restored]],
) -> list[float | None]:
    """Return the fraction of each kind of probe that denoising keeps, or None if none found room.

    That is the amplitude of the least-squares fit of the probes to the change in the result.
    """
    rng = np.random.default_rng(2)
    triples = zip(planes, results, probes.pattern, strict=True)
    probed, signals = zip(*(_added(*triple, rng) for triple in triples), strict=True)
    kept, added = np.zeros((2, kinds))
    for signal, labels, old, new in zip(
        signals, probes.kinds, results, denoise(list(probed)), strict=True
    ):
        change = np.subtract(
            new.image, old.image, np.zeros(signal.shape), where=signal != 0, dtype=float
        )
        kept += np.bincount(labels.ravel(), (change * signal).sum(0).ravel(), kinds)
        added += np.bincount(labels.ravel(), np.square(signal).sum(0).ravel(), kinds)
    return [float(a / b) if b else None for a, b in zip(kept, added, strict=True)]


def _added(
    plane: StackPlane, result: Restored, pattern: Samples, rng: np.random.Generator
) -> tuple[StackPlane, Samples]:
    """Return the plane as if the scene had held the pattern, and that pattern in its values.

    Nothing is added where there is no measurement, no noise, or no room in the range. An impulse
    hides the pattern as it hides the scene.
    """
    samples, whole = plane.samples, plane.samples.dtype.kind != "f"
    usable = np.isfinite(samples) & ~np.isin(samples, result.noise.nodata)
    usable &= ~in_constant_squares(samples) & ~(
        np.False_ if plane.missing is None else plane.missing
    )
    scene = np.where(usable, result.image, 0).astype(float)
    low, high = plane.options.range or _limits(samples)
    signal = pattern * _sigma(result, scene, least=0.5 * whole) / len(samples) ** 0.5
    clipped = ((scene + signal < low) | (scene + signal > high)).any(0).astype(np.float32)
    signal = np.where(usable & (box_sum(clipped, _SPOT_SIDE) == 0), signal, 0)
    # Random rounding keeps the mean of what is less than one step.
    steps = np.floor(signal + rng.random(signal.shape)) if whole else signal
    probed, where = samples.copy(), (steps != 0) & ~np.asarray(result.repaired)
    probed[where] = np.clip(samples[where] + steps[where], low, high)
    return replace(plane, samples=probed), signal


def _limits(samples: Samples) -> tuple[float, float]:
    info = np.finfo(samples.dtype) if samples.dtype.kind == "f" else np.iinfo(samples.dtype)
    return float(info.min), float(info.max)


def _sigma(result: Restored, scene: Samples, least: float) -> Samples:
    """Return the noise's standard deviation at each value, as it was reported."""
    noise = result.noise
    sigma = np.reshape(
        noise.channels if len(noise.channels) == len(scene) else noise.sigma, (-1, 1, 1)
    )
    if noise.gain is not None and noise.offset is not None:
        sigma = np.sqrt(np.maximum(noise.gain * scene + noise.offset, noise.gain**2))
    elif noise.model == "speckle" and (typical := np.median(scene)) > 0:
        sigma = sigma * scene / typical
    return np.asarray(np.maximum(sigma, least))
