"""Noise of any instrument, drawn from a continuum of spectra, levels and distributions.

Scenes are (side, side, channels) arrays of light, with a mean of 1 and no upper limit.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np
from numpy.random import Generator
from scipy.fft import irfft2, rfft2

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.transforms.anscombe import ShotNoise
from training.noise.graphics import overlay
from training.noise.imaging import blur, field, grey_of, region, resize
from training.noise.scenes import crowded_sky, scene
from training.noise.tomography import streaks
from training.pictures import log_uniform

f32 = np.float32
_MIN_EVEN_RATE = 1.5  # counts; with fewer, Anscombe's transform leaves less than unit variance


class Exposure(NamedTuple):
    """A scene and a measurement of it."""

    clean: Floats
    noisy: Floats
    plain: bool = False  # the noise is Gaussian, white and equally strong everywhere
    step: float = 0.0  # the distance between possible values; 0 if they are continuous


def any_exposure(rng: Generator, pictures: Sequence[Floats], side: int) -> Exposure:
    """Return a measurement on the engine's working scale, where the scene lies on about 0..255."""
    zoom = int(rng.integers(2, 5)) if rng.random() < 0.05 else 1
    toned = rng.random() < 0.18
    deep = rng.random() < (0.15 if toned else 0.75)
    light = _light(rng, pictures, -(-side // zoom), deep or toned, grey=0.4 if toned else 0.75)
    measures = _additive, _counted, _speckled, _magnitude, _reconstructed
    measure = measures[rng.choice(5, p=[0.4, 0.32, 0.11, 0.06, 0.11])]
    clean, noisy, plain, step = measure(rng, light)
    if zoom > 1:
        method = cv2.INTER_NEAREST if rng.random() < 0.3 else cv2.INTER_CUBIC
        clean, noisy = (resize(a.astype(f32), side, method) for a in (clean, noisy))
        plain, step = False, 0.0
    if toned:  # a tone curve lifts the noise of the shadows, and clips half of it
        power = f32(rng.uniform(0.35, 0.6))
        clean, noisy, plain, step = clean.clip(0) ** power, noisy.clip(0) ** power, False, 0.0
    low, high = float(noisy.min()), float(noisy.max())
    if not deep:
        low, high = 0.0, float(np.quantile(noisy[::2, ::2], 0.995)) * log_uniform(rng, 0.9, 3)
        high = 255 * step if step and high < 255 * step and rng.random() < 0.5 else high
    elif rng.random() < 0.6:  # the scale follows the scene and not its brightest points
        bright = float(np.quantile(clean[::4, ::4], 0.99) + 3 * (noisy - clean).std())
        high = bright if bright < (low + high) / 2 else high
    else:  # something brighter lies outside this part of the image
        high += (high - low) * (log_uniform(rng, 1, 6) - 1)
    gain = 255 / max(high - low, 1e-6)
    clean, noisy = (np.asarray((a - low) * gain, f32) for a in (clean, noisy))
    if rng.random() < 0.17:  # a field of view with figures drawn over it
        cover = region(rng, side, rng.uniform(0.1, 0.7), 3000) * (rng.random() < 0.6)
        ink, tone = overlay(rng, side) * (rng.random() < 0.7), rng.uniform(150, 255)
        clean, noisy = (a * (1 - cover) * (1 - ink) + ink * tone for a in (clean, noisy))
    if deep:
        return Exposure(clean, noisy, plain, step * gain)
    return Exposure(clean.clip(0, 255), np.rint(noisy.clip(0, 255)), plain, 1.0)


def _light(
    rng: Generator, pictures: Sequence[Floats], side: int, linear: bool, grey: float
) -> Floats:
    if rng.random() < 0.07:
        return crowded_sky(rng, side)
    light = scene(rng, pictures, side, soft=0.5, lab=0.4)
    light = grey_of(light) if rng.random() < grey else light
    if linear and rng.random() < 0.45:
        light = light ** f32(rng.uniform(1, 3))
    if rng.random() < 0.15:  # an object on a dark ground
        body = region(rng, side, rng.uniform(0.2, 0.9), log_uniform(rng, 10, 500))
        light = light * (body + log_uniform(rng, 1e-3, 0.1))
    if linear and rng.random() < 0.08:  # a high dynamic range
        light = light * log_uniform(rng, 10, 1000) ** field(rng, side, int(rng.integers(2, 6)))
    light = (light + f32(1e-4)) / (light.mean() + f32(1e-4))
    if linear and rng.random() < 0.15:  # a window or a lamp
        window = region(rng, side, rng.uniform(0.05, 0.5), log_uniform(rng, 20, 3000))
        light = light * (1 + window * log_uniform(rng, 3, 1000))
    if rng.random() < 0.25:  # stars, foci or scatterers
        count, points = int(log_uniform(rng, 3, 300)), np.zeros_like(light)
        fluxes = (rng.pareto(1.0, (count, 1)).clip(0, 500) + 0.2) * log_uniform(rng, 0.5, 15)
        tints = rng.uniform(0.6, 1, (count, light.shape[2]))
        points[tuple(rng.integers(side, size=(2, count)))] = fluxes * tints
        light = light + blur(points, log_uniform(rng, 0.25 if linear else 0.5, 1.8))
    return np.asarray(light, f32)


def _response(rng: Generator, side: int) -> Floats | None:
    """Return an amplitude spectrum with a root mean square of 1, or None for white noise."""
    if rng.random() < 0.45:
        return None
    aspect = log_uniform(rng, 0.55, 1.8) if rng.random() < 0.3 else 1.0
    down, across = abs(np.fft.fftfreq(side))[:, None] * aspect, np.fft.rfftfreq(side) / aspect
    radius, cutoff = np.hypot(down, across), log_uniform(rng, 0.09, 0.6)
    wide = max(cutoff, 0.15)
    shape = (
        np.exp(-np.square(radius / cutoff) / 2),  # optics, or a scintillator
        np.maximum(down, across) < wide,  # interpolation by zero filling
        np.sqrt(radius + 0.01) * np.exp(-((radius / wide) ** 4)),  # filtered back projection
        (1 + np.square(2 * radius / cutoff)) ** -rng.uniform(0.3, 1),  # a power law
    )[rng.choice(4, p=[0.25, 0.2, 0.33, 0.22])].astype(f32)
    if rng.random() < 0.3:  # streaks that follow a direction, as across the body in CT
        angles = np.arctan2(np.fft.fftfreq(side)[:, None], across) - rng.uniform(0, np.pi)
        shape *= np.exp(log_uniform(rng, 0.5, 10) * (np.cos(2 * angles) - 1) / 2)
    shape += (rng.random() < 0.3) * log_uniform(rng, 0.03, 0.4) * shape.max()
    result: Floats = (shape / np.sqrt(np.mean(shape**2)))[..., None]
    return result


def _filtered(values: Floats, response: Floats | None) -> Floats:
    if response is None:
        return values
    terms = rfft2(values, axes=(0, 1)) * response
    return np.asarray(irfft2(terms, values.shape[:2], axes=(0, 1)), f32)


def _band_limited(rng: Generator, light: Floats, response: Floats | None) -> Floats:
    """What spreads the noise often blurs the scene too."""
    if response is None or rng.random() < 0.5 or response[0, 0, 0] < 0.99 * response.max():
        return light
    return np.maximum(_filtered(light, response / response.max()), f32(1e-4))


def _additive(rng: Generator, light: Floats) -> Exposure:
    """Noise whose level may vary with brightness, place and channel, and which may be skewed."""
    side, _, channels = light.shape
    response = _response(rng, side)
    light = _band_limited(rng, light, response)
    shared, skewed, uneven, tinted = rng.random(4) < (0.15, 0.15, 0.22, 0.5 * (channels > 1))
    noise = rng.standard_normal((side, side, 1 if shared else channels), f32)
    if skewed:
        noise += f32(rng.uniform(-0.2, 0.4)) * (noise * noise - 1)
    power = float(rng.choice([0, 0, 0.5, 0.5, rng.uniform(-0.6, 1)]))
    level = (light + log_uniform(rng, 0.01, 1)) ** f32(power)
    few = light[::3, ::3]
    contrast = np.median(abs(few - np.median(few))) + 0.1
    level *= contrast * log_uniform(rng, 0.02, 1.5) / np.median(level[::3, ::3])
    if uneven:
        parts = region(rng, side, rng.uniform(0.1, 0.9), log_uniform(rng, 1, 100))
        level *= log_uniform(rng, 1.5, 5) ** (parts - f32(0.5))
    if tinted:
        level *= np.exp(rng.normal(0, 0.7, channels)).astype(f32)
    plain = response is None and not (power or skewed or uneven or tinted)
    plain = plain and not (shared and channels > 1)
    return Exposure(light, light + _filtered(noise, response) * level, plain)


def _counted(rng: Generator, light: Floats) -> Exposure:
    """Photons or ions, from one in twenty pixels up. Each may have a height and a width."""
    unit = 1 / log_uniform(rng, 0.05, 300)
    counts = rng.poisson(light / unit).astype(f32)
    if rng.random() < 0.25:
        return _stabilised(light / unit, counts)
    if rng.random() < 0.35:
        return Exposure(light, counts * f32(unit), step=unit)
    if rng.random() < 0.55:  # a photomultiplier
        shape = log_uniform(rng, 1, 10)
        counts = (rng.gamma(counts * shape + 1e-9) / shape).astype(f32)
    noisy = counts * f32(unit)
    if rng.random() < 0.35:
        widths = log_uniform(rng, 0.3, 1), log_uniform(rng, 0.1, 1)
        light, noisy = blur(light, *widths), blur(noisy, *widths)
    read_noise = unit * log_uniform(rng, 0.02, 2) * (rng.random() < 0.7)
    noisy = noisy + rng.standard_normal(light.shape, f32) * f32(read_noise)
    return Exposure(light, noisy.clip(0) if rng.random() < 0.25 else noisy)


def _stabilised(rates: Floats, counts: Floats) -> Exposure:
    """Return counts after Anscombe's transform, as the net sees them at its second look."""
    model, table = ShotNoise(1.0, 0.0), np.linspace(2 * np.sqrt(3 / 8), 30, 600)
    means = np.interp(rates, model.expectation(table), table, right=np.nan)
    means = np.where(np.isnan(means), model.stabilise(rates), means)
    even = bool(np.quantile(rates[::4, ::4], 0.1) > _MIN_EVEN_RATE)
    return Exposure(means.astype(f32), model.stabilise(counts).astype(f32), even)


def _speckled(rng: Generator, light: Floats) -> Exposure:
    """Radar, ultrasound or a path tracer, as intensity, amplitude or decibels."""
    side, looks = len(light), log_uniform(rng, 1, 20)
    if (response := _response(rng, side)) is None:
        speckle = rng.gamma(looks, 1 / looks, (side, side, 1)).astype(f32)
    else:
        waves = rng.standard_normal((side, side, 2 * min(int(looks), 4)), f32)
        speckle = grey_of(_filtered(waves, response) ** 2)
    if rng.random() < 0.12:
        logs = np.log(speckle + f32(0.02))
        clean = np.log1p(light * log_uniform(rng, 3, 100))
        return Exposure(clean, np.maximum(clean + logs - logs.mean(), 0))
    speckle = np.sqrt(speckle) if rng.random() < 0.4 else speckle
    return Exposure(light, light * speckle / speckle.mean())


def _reconstructed(rng: Generator, light: Floats) -> Exposure:
    """Computed tomography, whose scene is no sharper than its streaks."""
    light = blur(grey_of(light), log_uniform(rng, 0.5, 1.5))
    return Exposure(
        light, light + streaks(rng, len(light)) * light.std() * log_uniform(rng, 0.02, 1)
    )


def _magnitude(rng: Generator, light: Floats) -> Exposure:
    """Magnetic resonance: the magnitude of two noisy parts. Its mean counts as the clean image."""
    response, sigma = _response(rng, len(light)), f32(log_uniform(rng, 0.02, 0.5))
    light = _band_limited(rng, light, response)
    real, imaginary = (_filtered(rng.standard_normal(light.shape, f32), response) for _ in "ri")
    mean = np.sqrt(light**2 + sigma**2 * (1 + f32(0.57) * np.exp(-np.square(light / sigma) / 3)))
    return Exposure(mean, np.hypot(light + sigma * real, sigma * imaginary))
