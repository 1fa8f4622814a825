"""A simulated file: a scene, a sensor's noise, then what was done to it before it was saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.inpainting import inpaint
from training.noise import sensors
from training.noise.continuum import Exposure, any_exposure
from training.noise.imaging import blur, grey_of, jpeg, region, resize
from training.noise.scenes import scene
from training.pictures import log_uniform

f32 = np.float32
_MARGIN = 16  # cut off again, so that JPEG's grid falls anywhere
# Standard deviations of the noise from which an impulse's fraction of a pixel is worth losing.
_CORE = 2.5
_HOT = 0.16  # the fraction of the continuum's files that have hot pixels
_LEAST_DEVIATION = 3.0  # levels; smaller errors are no impulses, even in a clean image


@dataclass(frozen=True)
class Kind:
    """A sensor, and the chance of each thing that befalls its images."""

    sensor: sensors.Sensor | None  # None for the continuum, which only `sharp` bears on
    share: float
    grey: float
    soft: float
    lab: float
    deep: float  # stored with more than 8 bits
    resized: float
    jpeg: float
    impulses: float  # before resizing or JPEG, which smear them
    sharp: float  # impulses in the finished file
    tries: int = 1  # of so many scenes, the one with the most fine detail all over is taken


KINDS = {
    "clean": Kind(sensors.perfect, 0.09, 0.35, 0.2, 0.2, 0.2, 0.1, 0.5, 0.05, 0.15),
    "gritty": Kind(sensors.perfect, 0.09, 0.3, 0.0, 0.0, 0.0, 0.0, 0.7, 0.02, 0.08, tries=3),
    "grainy": Kind(sensors.fine_film, 0.07, 0.45, 0.0, 0.0, 0.0, 0.0, 0.45, 0.0, 0.3),
    "camera": Kind(sensors.camera, 0.11, 0.08, 0.85, 0.03, 0.08, 0.12, 0.35, 0.06, 0.07),
    "smoothed": Kind(sensors.smoothing_camera, 0.15, 0.15, 0.92, 0.02, 0.0, 0.1, 0.85, 0.06, 0.06),
    "photons": Kind(sensors.photon_counter, 0.04, 0.9, 0.6, 0.8, 0.2, 0.04, 0.04, 0.0, 0.05),
    "instrument": Kind(sensors.instrument, 0.06, 0.75, 0.6, 0.25, 0.2, 0.1, 0.35, 0.04, 0.1),
    "resaved": Kind(sensors.gaussian, 0.06, 0.5, 0.15, 0.05, 0.05, 0.6, 0.65, 0.6, 0.0),
    "gaussian": Kind(sensors.gaussian, 0.12, 0.6, 0.1, 0.05, 0.1, 0.0, 0.0, 0.0, 0.62),
    "continuum": Kind(None, 0.21, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.06),
}


@dataclass(frozen=True)
class Shot:
    """(channels, side, side) planes on 0..255."""

    clean: Floats
    noisy: Floats
    noise: Floats  # all that differs from `clean`, sharp impulses aside
    smears: Floats  # from 0 to 1: how much of each pixel impulses have corrupted
    smeared: bool  # whether the impulses came before something that spread them
    step: float  # between neighbouring values; 0 if they are continuous
    plain: bool  # whether the noise is the paper's: Gaussian, white and equally strong everywhere
    impulses: bool = False  # whether the finished file has SPIN or RVIN
    hot: bool = False  # whether it has hot pixels or tracks


def any_kind(rng: Generator) -> Kind:
    """Return a kind, drawn by its share."""
    kinds = list(KINDS.values())
    return kinds[rng.choice(len(kinds), p=[kind.share for kind in kinds])]


def shoot(rng: Generator, pictures: Sequence[Floats], kind: Kind, side: int) -> Shot:
    """Return one file of this kind."""
    if kind.sensor:
        shot = _photographed(rng, pictures, kind, kind.sensor, side)
    else:
        shot = _measured(any_exposure(rng, pictures, side))
    if rng.random() < kind.sharp:
        return _with_impulses(rng, shot, dense=shot.plain)
    return shot if kind.sensor or rng.random() > _HOT else _with_hot_pixels(rng, shot)


def _measured(exposure: Exposure) -> Shot:
    clean, noisy = (np.ascontiguousarray(a.transpose(2, 0, 1), f32) for a in exposure[:2])
    none = np.zeros_like(clean)
    return Shot(clean, noisy, noisy - clean, none, False, exposure.step, exposure.plain)


def _photographed(
    rng: Generator, pictures: Sequence[Floats], kind: Kind, sensor: sensors.Sensor, side: int
) -> Shot:
    chances = kind.grey, kind.deep, kind.resized, kind.jpeg, kind.impulses
    grey, deep, resized, compressed, impulses = rng.random(5) < chances
    mosaic = sensor in (sensors.camera, sensors.smoothing_camera)
    if impulses and not resized and not mosaic:
        compressed = True
    whole = side + _MARGIN
    first = round(whole / log_uniform(rng, 0.55, 2.4)) if resized else whole
    scenes = [scene(rng, pictures, first, kind.soft, kind.lab) for _ in range(kind.tries)]
    clean = max(scenes, key=lambda one: np.median(abs(np.diff(one[::8, :, 1]))))
    if grey and not mosaic:
        clean = grey_of(clean)
    if rng.random() < 0.1:
        clean = clean * log_uniform(rng, 0.15, 0.6)
    noisy, struck = sensor(rng, clean, impulses)
    versions = [clean, noisy, struck][: 3 if impulses else 2]
    if rng.random() < 0.17:  # a lamp, a border or a caption has no noise, and proves nothing
        cover = region(rng, first, rng.uniform(0.02, 0.4), log_uniform(rng, 5, 200))
        tone = float(rng.choice([0, 1.2, 1.2, rng.random()]))
        versions = [a + cover * (tone - a) for a in versions]
    versions = [(grey_of(a) if grey else a).clip(0, 1) * f32(255) for a in versions]
    if resized:
        method = int(rng.integers(6))
        versions = [_resampled(a, whole, method).clip(0, 255) for a in versions]
    if compressed:
        quality = int(100 - log_uniform(rng, 2, 45) if not impulses else rng.uniform(60, 97))
        subsampling = int(rng.choice(3, p=[0.55, 0.25, 0.2]))
        versions[1:] = [jpeg(a, quality, subsampling) for a in versions[1:]]
        deep = False
    elif not deep:
        versions[1:] = [np.rint(a) for a in versions[1:]]
    elif rng.random() < 0.5:  # a deep file's noise may be far below one level in 255
        faintness = log_uniform(rng, 0.05, 1)
        versions[1:] = [versions[0] + faintness * (a - versions[0]) for a in versions[1:]]
    if kind.sensor is sensors.perfect and not impulses:
        versions[0] = versions[1]  # what JPEG does to a clean image is not ours to repair
    top, left = rng.integers(_MARGIN, size=2) * (rng.random() < 0.6)
    clean, *rest = (
        np.ascontiguousarray(a[top : top + side, left : left + side].transpose(2, 0, 1), f32)
        for a in versions
    )
    smears = _smears(clean, rest[0], rest[-1]) if impulses else np.zeros_like(clean)
    plain = sensor is sensors.gaussian and not (resized or compressed)
    plain = plain or (sensor in (sensors.perfect, sensors.fine_film) and not impulses)
    return Shot(clean, rest[-1], rest[-1] - clean, smears, bool(impulses), float(not deep), plain)


def _with_impulses(rng: Generator, shot: Shot, dense: bool) -> Shot:
    """RVIN, SPIN or both, as the paper has them; or salt alone."""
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
        values = np.where(rng.random(shape, f32) < (0.5 if kind < 0.93 else 1), high, low)
        noisy = np.where(rng.random(shape, f32) < spin, values.astype(f32), noisy)
    smears = np.maximum(shot.smears, _smears(shot.clean, shot.noisy, noisy))
    return replace(shot, noisy=noisy, smears=smears, impulses=True)


def _with_hot_pixels(rng: Generator, shot: Shot) -> Shot:
    """Bright pixels of any height, some of which spread to their neighbours."""
    shape, unit = shot.noisy.shape, max(float(shot.noise.std()), 0.02)
    heights = rng.standard_exponential(shape, f32) * f32(unit * log_uniform(rng, 6, 100))
    added = heights * (rng.random(shape, f32) < log_uniform(rng, 1e-3, 0.1))
    if rng.random() < 0.4:
        added = np.stack(
            [blur(plane[..., None], log_uniform(rng, 0.2, 0.5), 0.3) for plane in added]
        )
    noisy = shot.noisy + added.reshape(shape)
    noisy = np.rint(noisy.clip(0, 255)) if shot.step == 1 else noisy
    return replace(shot, noisy=noisy, smears=_smears(shot.clean, shot.noisy, noisy), hot=True)


def mended(shot: Shot, least: float) -> Shot:
    """As the engine leaves it once the pixels that are corrupted by this fraction are filled."""
    noisy = inpaint(shot.noisy, shot.smears < least)
    none = np.zeros_like(noisy)
    return Shot(shot.clean, noisy, noisy - shot.clean, none, False, shot.step, shot.plain)


def _resampled(picture: Floats, side: int, method: int) -> Floats:
    if method < 2:
        return resize(picture, side, (cv2.INTER_LINEAR, cv2.INTER_AREA)[method])
    kernel = Image.Resampling.LANCZOS if method == 2 else Image.Resampling.BICUBIC
    planes = (Image.fromarray(np.ascontiguousarray(p, f32)) for p in picture.transpose(2, 0, 1))
    return np.dstack([np.asarray(plane.resize((side, side), kernel)) for plane in planes])


def _smears(clean: Floats, noisy: Floats, struck: Floats) -> Floats:
    deviation = max(1.48 * float(np.median(abs(struck - clean)[:, ::2, ::2])), _LEAST_DEVIATION)
    error = np.minimum(abs(struck - noisy), abs(struck - clean))
    excess = np.square(np.square(error / f32(_CORE * deviation)))
    result: Floats = excess / (1 + excess)
    return result
