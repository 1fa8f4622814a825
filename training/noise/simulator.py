"""A simulated file: a scene, a sensor's noise, then what was done to it before it was saved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image

from rwe_cli.engine.arrays import Floats
from training.noise import damage, sensors
from training.noise.continuum import Exposure, any_exposure
from training.noise.imaging import grey_of, jpeg, region, resize
from training.noise.scenes import printed, scene, sharp_scene
from training.noise.shot import Shot, corrupted_shares
from training.pictures import log_uniform

f32 = np.float32
_MARGIN = 16  # cut off again, so that JPEG's grid falls anywhere
_HOT = 0.16  # the fraction of the continuum's files that have hot pixels
_ONE_COLOUR = 0.6  # the fraction of a colour camera's grey files that hold one of its channels
_RESAMPLINGS = cv2.INTER_LINEAR, cv2.INTER_AREA, cv2.INTER_NEAREST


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
    dropouts: float = 0.03  # lost lines, dashes or blocks in the finished file
    tries: int = 1  # of so many scenes, the one with the most fine detail all over is taken
    scene: Callable[[Generator, Sequence[Floats], int, float, float], Floats] = scene


KINDS = {
    "clean": Kind(sensors.perfect, 0.07, 0.35, 0.2, 0.2, 0.2, 0.2, 0.45, 0.15, 0.15),
    "print": Kind(sensors.perfect, 0.02, 0.8, 0, 0, 0, 0.1, 0.2, 0, 0.5, scene=printed),
    "noisy print": Kind(sensors.gaussian, 0.01, 0.8, 0, 0, 0, 0, 0, 0, 0.4, scene=printed),
    "gritty": Kind(sensors.perfect, 0.07, 0.5, 0.0, 0.0, 0.0, 0.0, 0.45, 0.02, 0.15, tries=4),
    "textures": Kind(sensors.perfect, 0.07, 0.6, 0, 0, 0, 0, 0.3, 0, 0.25, 0, 10, sharp_scene),
    "grainy": Kind(sensors.fine_film, 0.025, 0.45, 0.0, 0.0, 0.0, 0.0, 0.45, 0.0, 0.3),
    "grainy textures": Kind(
        sensors.fine_film, 0.035, 0.6, 0, 0, 0, 0, 0.2, 0, 0.2, 0, 6, sharp_scene
    ),
    "film": Kind(sensors.coarse_film, 0.05, 0.4, 0.3, 0.0, 0.05, 0.1, 0.5, 0.0, 0.05),
    "camera": Kind(sensors.camera, 0.08, 0.08, 0.85, 0.03, 0.08, 0.12, 0.35, 0.06, 0.07),
    "smoothed": Kind(sensors.smoothing_camera, 0.1, 0.15, 0.92, 0.02, 0.0, 0.1, 0.85, 0.06, 0.06),
    "widefield": Kind(sensors.linear_camera, 0.04, 0.85, 0.9, 0.65, 0.1, 0.1, 0.1, 0.02, 0.03),
    "photons": Kind(sensors.photon_counter, 0.04, 0.9, 0.6, 0.8, 0.2, 0.04, 0.04, 0.0, 0.05),
    "instrument": Kind(sensors.instrument, 0.05, 0.75, 0.6, 0.25, 0.2, 0.1, 0.35, 0.04, 0.1),
    "resaved": Kind(sensors.gaussian, 0.06, 0.5, 0.15, 0.05, 0.05, 0.7, 0.5, 0.6, 0.0),
    "gaussian": Kind(sensors.gaussian, 0.11, 0.6, 0.1, 0.05, 0.2, 0.0, 0.0, 0.0, 0.62, 0.08),
    "continuum": Kind(None, 0.17, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.06),
}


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
        shot = damage.with_impulses(rng, shot, dense=shot.plain)
    elif not kind.sensor and rng.random() < _HOT:
        shot = damage.with_hot_pixels(rng, shot)
    return damage.with_dropouts(rng, shot) if rng.random() < kind.dropouts else shot


def _measured(exposure: Exposure) -> Shot:
    clean, noisy = (np.ascontiguousarray(a.transpose(2, 0, 1), f32) for a in exposure[:2])
    none = np.zeros_like(clean)
    return Shot(clean, noisy, noisy - clean, none, False, exposure.step, exposure.plain)


def _photographed(
    rng: Generator, pictures: Sequence[Floats], kind: Kind, sensor: sensors.Sensor, side: int
) -> Shot:
    chances = kind.grey, kind.deep, kind.resized, kind.jpeg, kind.impulses
    grey, deep, resized, compressed, impulses = rng.random(5) < chances
    mosaic = sensor in (sensors.camera, sensors.smoothing_camera, sensors.linear_camera)
    if impulses and not resized and not mosaic:
        compressed = True
    whole = side + _MARGIN
    first = round(whole / log_uniform(rng, 0.55, 2.4)) if resized else whole
    scenes = [kind.scene(rng, pictures, first, kind.soft, kind.lab) for _ in range(kind.tries)]
    clean = max(scenes, key=lambda one: np.median(abs(np.diff(one[::8, :, 1]))))
    if grey and not mosaic:
        clean = grey_of(clean)
    if rng.random() < 0.1:
        clean = clean * log_uniform(rng, 0.15, 0.6)
    noisy, corrupted = sensor(rng, clean, impulses)
    versions = [clean, noisy, corrupted][: 3 if impulses else 2]
    if rng.random() < 0.17:  # a lamp, a border or a caption has no noise, and proves nothing
        cover = region(rng, first, rng.uniform(0.02, 0.4), log_uniform(rng, 5, 200))
        tone = float(rng.choice([0, 1.2, 1.2, rng.random()]))
        versions = [a + cover * (tone - a) for a in versions]
    if grey and mosaic and rng.random() < _ONE_COLOUR:
        colour = [int(rng.integers(3))]
        versions = [a[..., colour] for a in versions]
    room = np.inf if deep and sensor is sensors.gaussian else 0  # floats need not be clipped
    versions = [(grey_of(a) if grey else a).clip(-room, 1 + room) * f32(255) for a in versions]
    if resized:
        method = int(rng.integers(7))
        versions = [_resampled(a, whole, method).clip(0, 255) for a in versions]
    if compressed:
        quality = int(100 - log_uniform(rng, 2, 45) if not impulses else rng.uniform(60, 97))
        subsampling = int(rng.choice(3, p=[0.55, 0.25, 0.2]))
        versions[1:] = [jpeg(a, quality, subsampling) for a in versions[1:]]
        deep = False
    elif not deep:
        versions[1:] = [np.rint(a) for a in versions[1:]]
    elif rng.random() < 0.4:  # a deep file's noise may be far below one level in 255
        faintness = log_uniform(rng, 0.05, 1)
        versions[1:] = [versions[0] + faintness * (a - versions[0]) for a in versions[1:]]
    if kind.sensor is sensors.perfect and not impulses:
        versions[0] = versions[1]  # what JPEG does to a clean image is not ours to repair
    top, left = rng.integers(_MARGIN, size=2) * (rng.random() < 0.6)
    clean, *rest = (
        np.ascontiguousarray(a[top : top + side, left : left + side].transpose(2, 0, 1), f32)
        for a in versions
    )
    smears = corrupted_shares(clean, rest[0], rest[-1]) if impulses else np.zeros_like(clean)
    plain = sensor is sensors.gaussian and not (resized or compressed)
    plain = plain or (sensor in (sensors.perfect, sensors.fine_film) and not impulses)
    return Shot(clean, rest[-1], rest[-1] - clean, smears, bool(impulses), float(not deep), plain)


def _resampled(picture: Floats, side: int, method: int) -> Floats:
    if method < len(_RESAMPLINGS):
        return resize(picture, side, _RESAMPLINGS[method])
    kernel = Image.Resampling.LANCZOS if method == len(_RESAMPLINGS) else Image.Resampling.BICUBIC
    planes = (Image.fromarray(np.ascontiguousarray(p, f32)) for p in picture.transpose(2, 0, 1))
    return np.dstack([np.asarray(plane.resize((side, side), kernel)) for plane in planes])
