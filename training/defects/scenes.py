"""Light as it reaches a detector, in electrons a pixel: all of it is to be kept."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from training.defects.draws import (
    FWHM_PER_SIGMA,
    Plane,
    chance,
    clouds,
    log_uniforms,
    points,
)
from training.pictures import log_uniform

Pictures = Sequence[NDArray[np.float32]]  # RGB on 0..1
SHARPEST_FWHM = 1.2  # in pixels: narrower stars cannot be told from hits with any certainty
_TRAILED_FWHM = 1.9  # nor can narrower streaks from tracks


@dataclass(frozen=True)
class Scene:
    """A noiseless window of a frame."""

    light: Plane
    fwhm: float  # of the narrowest thing that the optics can draw
    relief: float  # the contrast of large shapes elsewhere in the frame, in standard deviations
    sources: Plane | None = None  # the part of the light that comes from points
    scintillator: bool = False  # it spreads hits into soft spots
    texture: Plane | float = 0.0  # fine detail, which hides a defect as noise does


def _drawn_out(rng: Generator, places: Plane, flux: Plane) -> tuple[Plane, Plane]:
    """Stars that trailed, all one way; or rods, such as bacteria, each its own way."""
    steps = np.arange(rng.integers(2, 14))
    angle = rng.uniform(0, np.pi, len(flux) if chance(rng, 0.5) else 1)
    along = np.array([np.sin(angle), np.cos(angle)])[..., None] * steps
    return (places[..., None] + along).reshape(2, -1), flux.repeat(len(steps)) / len(steps) ** 0.5


def point_sources(rng: Generator, side: int, fwhm: float, flux: Plane) -> Plane:
    """Stars or foci with one profile: a core, wings, and the flaws of real optics."""
    places, squeeze = (
        rng.uniform(-1, side + 1, (2, len(flux))),
        1 + abs(rng.normal(0, 0.15 if chance(rng, 0.9) else 0.8)),
    )
    if fwhm > _TRAILED_FWHM and len(flux) < 100 and chance(rng, 0.12):
        places, flux = _drawn_out(rng, places, flux)
    light = points(places, flux, fwhm, side, squeeze)
    if chance(rng, 0.7):
        coma = rng.normal(0, 0.2 * fwhm, (2, 1))
        light += points(places + coma, flux * rng.uniform(0, 0.6), fwhm * rng.uniform(1.7, 3), side)
    if len(flux) and chance(rng, 0.3):  # the brightest show a halo and diffraction spikes
        bright = np.argsort(flux)[-3:]
        at, spike = places[:, bright], flux[bright] * log_uniform(rng, 0.005, 0.1)
        light += points(at, spike, 6 * fwhm, side) + points(at, spike, fwhm, side, 14)
        light += points(at, spike, 14 * fwhm, side, 1 / 14)
    if chance(rng, 0.45):  # speckle, resampling and uneven pixels: no real star is round
        light *= np.exp(rng.uniform(0.02, 0.2) * rng.standard_normal(light.shape))
    return light


def sky(rng: Generator, side: int, _: Pictures) -> Scene:
    """Stars, sparse or crowded, with galaxies, nebulae and trails. Bragg peaks look the same."""
    fwhm = log_uniform(rng, 1.25, 2.6) if chance(rng, 0.7) else log_uniform(rng, 2, 7)
    if undersampled := chance(rng, 0.17):
        fwhm = rng.uniform(0.55, 1.15)
    level = log_uniform(rng, 3, 5000)
    faintest = np.sqrt(level + 25) * fwhm**2
    if chance(rng, 0.6 if undersampled else 0.3):  # a crowded field's faint stars are its floor
        count = int(log_uniform(rng, 60, 5000 if undersampled else 1200))
        spread = rng.pareto(rng.uniform(0.6, 1.5), count)
        flux = np.minimum(faintest * log_uniform(rng, 1, 60) * spread, 1e8)
    else:
        count = int(log_uniform(rng, 0.7 if fwhm > SHARPEST_FWHM else 4, 60))
        flux = faintest * log_uniforms(
            rng, log_uniform(rng, 3, 30), log_uniform(rng, 50, 2e4), count
        )
    stars = point_sources(rng, side, fwhm, flux)
    light = level + stars
    if chance(rng, 0.3):
        nebula = np.exp(clouds(rng, side, log_uniform(rng, 5, 60)))
        light += np.sqrt(level) * log_uniform(rng, 0.5, 20) * nebula
    if chance(rng, 0.25):
        widths = fwhm * log_uniforms(rng, 1.2, 6, 4)
        flux = np.sqrt(level) * widths**2 * log_uniforms(rng, 2, 200, 4)
        light += points(rng.uniform(0, side, (2, 4)), flux, widths, side, rng.uniform(1, 2.5, 4))
    if chance(rng, 0.05):
        light += np.sqrt(level) * log_uniform(rng, 3, 300) * filament(rng, side, max(fwhm, 1.8))
    return Scene(light, fwhm, log_uniform(rng, 0.2, 20 if chance(rng, 0.88) else 100), stars)


def filament(rng: Generator, side: int, fwhm: float) -> Plane:
    """Return a gently bent ridge of height 1."""
    y, x = np.ogrid[:side, :side]
    y, x, angle = y - rng.uniform(0, side), x - rng.uniform(0, side), rng.uniform(0, np.pi)
    along, across = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    distance = (across + rng.normal(0, 0.003) * along**2) * FWHM_PER_SIGMA / np.hypot(fwhm, 0.7)
    ridge: Plane = np.exp(-np.minimum(distance**2, 60) / 2)
    return ridge


def cells(rng: Generator, side: int, _: Pictures) -> Scene:
    """Fluorescence: grainy bodies on a dark ground, with foci and fibres."""
    fwhm, glow = log_uniform(rng, 1.4, 5), log_uniform(rng, 5, 3000)
    outline = clouds(rng, side, log_uniform(rng, 8, 50)) - rng.uniform(-0.5, 1)
    body = (1 + np.tanh(outline * log_uniform(rng, 2, 20))) / 2
    grain = np.exp(rng.uniform(0, 0.5) * clouds(rng, side, fwhm * rng.uniform(1, 3)))
    flux = (
        glow
        * fwhm**2
        * log_uniforms(rng, 0.2, log_uniform(rng, 1, 40), int(log_uniform(rng, 1, 150)))
    )
    foci = point_sources(rng, side, fwhm, flux) * (body if chance(rng, 0.5) else 1)
    light = glow * (log_uniform(rng, 0.005, 0.5) + body * grain) + foci
    for _fibre in range(rng.integers(1, 5) * chance(rng, 0.3)):
        light += glow * log_uniform(rng, 0.3, 5) * filament(rng, side, fwhm + 0.3)
    return Scene(light, fwhm, log_uniform(rng, 0.5, 80), foci)


def spectrum(rng: Generator, side: int, _: Pictures) -> Scene:
    """Sky or arc lines, tilted and bent, across the traces of objects, slitlets or fibres."""
    fwhm, fine = log_uniform(rng, 1.4, 5), 8
    y, x = np.ogrid[:side, :side]

    def comb(place: Plane, count: int, width: float, low: float, high: float) -> Plane:
        spikes = np.zeros(3 * side * fine)
        spikes[rng.integers(side * fine, 2 * side * fine, count)] = log_uniforms(
            rng, low, high, count
        )
        sigma = fine * np.hypot(width, 0.68) / FWHM_PER_SIGMA
        table = gaussian_filter1d(spikes, sigma) * sigma * np.sqrt(2 * np.pi)
        return np.asarray(np.interp((place + side) * fine, np.arange(len(table)), table))

    tilt = rng.normal(0, rng.choice([0.003, 0.03, 0.15]), 2)
    along = x + tilt[0] * y + rng.normal(0, 2e-4) * (y - side / 2) ** 2
    across = y + tilt[1] * x
    lines = comb(along, int(log_uniform(rng, 1, 20)), fwhm, 20, log_uniform(rng, 200, 5e4))
    if chance(rng, 0.2):
        lines *= comb(across, 3, log_uniform(rng, 10, 60), 1, 2) > 0.3
    count = int(log_uniform(rng, 0.6, 3) if chance(rng, 0.8) else log_uniform(rng, 3, 14))
    traces = comb(across, count, fwhm * rng.uniform(1, 2), 30, log_uniform(rng, 200, 4e4))
    if chance(rng, 0.5):
        own = comb(along, 6, fwhm, 0.1, 3)
        traces *= 1 + own if chance(rng, 0.5) else np.exp(-own)
    return Scene(log_uniform(rng, 3, 1000) + lines + traces, fwhm, log_uniform(rng, 1, 100))


def radiograph(rng: Generator, side: int, _: Pictures) -> Scene:
    """Return a beam behind balls, slabs, wires and porous matter; or the open beam; or none."""
    y, x = np.ogrid[:side, :side]
    depth = np.zeros((side, side))
    for _body in range(rng.integers(1, 6) * chance(rng, 0.65)):
        v, u = y - rng.uniform(0, side), (x - rng.uniform(0, side)) * log_uniform(rng, 0.6, 1.6)
        if chance(rng, 0.55):
            ball = np.sqrt(np.maximum(1 - (v**2 + u**2) / log_uniform(rng, 5, 90) ** 2, 0))
            depth += log_uniform(rng, 0.05, 1.5) * ball
        elif chance(rng, 0.7):
            angle = rng.uniform(0, 2 * np.pi)
            depth += log_uniform(rng, 0.05, 3) * np.clip(
                v * np.sin(angle) + u * np.cos(angle), 0, 1
            )
        else:
            depth += rng.normal(0, 0.3) * filament(rng, side, log_uniform(rng, 1.5, 6))
    if chance(rng, 0.4):
        depth += log_uniform(rng, 0.003, 0.2) * clouds(rng, side, log_uniform(rng, 2, 20))
    blur = log_uniform(rng, 0.3, 2.5)
    light = gaussian_filter(np.exp(-depth), blur) * log_uniform(rng, 30, 4e4)
    if chance(rng, 0.15):  # slices show attenuation, which is bright
        light = light.max() * 1.1 - light
    relief = log_uniform(rng, 25, 1500) if chance(rng, 0.85) else log_uniform(rng, 0.5, 25)
    return Scene(light, max(blur * FWHM_PER_SIGMA, 2), relief, scintillator=chance(rng, 0.55))


def sinogram(rng: Generator, side: int, _: Pictures) -> Scene:
    """Return one detector row over a turn. Dense grains draw traces, and pixels draw stripes."""
    angle = rng.uniform(0, 2 * np.pi) + np.arange(side)[:, None] * log_uniform(rng, 0.002, 0.03)
    depth, x = np.zeros((side, side)), np.arange(side)
    for _grain in range(rng.integers(1, 12)):
        path = log_uniform(rng, 10, 250) * np.sin(angle + rng.uniform(0, 2 * np.pi))
        radius = log_uniform(rng, 0.7, 4) if chance(rng, 0.6) else log_uniform(rng, 4, 100)
        offset = (x - path + path[side // 2] - rng.uniform(0, side)) / radius
        depth += log_uniform(rng, 0.02, 0.6) * np.sqrt(np.maximum(1 - offset**2, 0))
    stripes = 1 + log_uniform(rng, 0.001, 0.02) * np.clip(rng.standard_t(4, side), -7, 7)
    light = gaussian_filter1d(np.exp(-depth), rng.uniform(0.3, 1)) * stripes
    light = light if chance(rng, 0.7) else 1.1 * light.max() - light
    return Scene(light * log_uniform(rng, 1e3, 1e5), 2, log_uniform(rng, 20, 500))


def blank(rng: Generator, side: int, _: Pictures) -> Scene:
    """Return a dark frame, a flat field, or empty sky."""
    level = log_uniform(rng, 3, 3e4)
    shading = np.sqrt(level) * log_uniform(rng, 0.02, 2) * clouds(rng, side, 60)
    return Scene(level + shading, rng.uniform(2, 6), log_uniform(rng, 0.2, 6))


def crop(rng: Generator, side: int, pictures: Pictures) -> Plane:
    """Part of a photograph as (3, side, side), often reduced, which sharpens it."""
    picture = pictures[int(rng.integers(len(pictures)))]
    step = int(min(rng.choice([1, 1, 2, 2, 3]), min(picture.shape[:2]) // side))
    top, left = (rng.integers(n - side * step + 1) for n in picture.shape[:2])
    part = picture[top : top + side * step, left : left + side * step]
    shifts = list(np.ndindex(step, step))[: 1 if chance(rng, 0.2) else None]
    mean = np.mean([part[i::step, j::step] for i, j in shifts], 0)
    toned = (1 - mean if chance(rng, 0.15) else mean).clip(0) ** log_uniform(rng, 0.6, 1.6)
    for _wire in range(rng.integers(1, 5) * chance(rng, 0.25)):  # masts, cables, bright rims
        cover = rng.uniform(0.3, 1) * filament(rng, side, rng.uniform(0.5, 1.6))[..., None]
        toned = toned + cover * (rng.random() - toned)
    return np.asarray(np.moveaxis(toned, 2, 0)[rng.permutation(3)], np.float64)


def view(rng: Generator, side: int, pictures: Pictures) -> Scene:
    """Return an everyday scene on a linear sensor."""
    grey, blur = crop(rng, side, pictures)[0], rng.choice([0, 0, 0, 0.6, 1.2])
    light = (log_uniform(rng, 0.003, 0.2) + grey ** rng.uniform(1, 2.2)) * log_uniform(rng, 15, 3e4)
    if chance(rng, 0.15):  # a window or a lamp, in a scene of high dynamic range
        lit = clouds(rng, side, 60) > rng.uniform(-1, 1)
        light = light * np.where(lit, log_uniform(rng, 10, 2000), 1)
    light = gaussian_filter(light, blur)
    texture = gaussian_filter(abs(light - gaussian_filter(light, 0.7)), 1)
    return Scene(light, max(1, 2.4 * blur), log_uniform(rng, 3, 500), texture=texture)
