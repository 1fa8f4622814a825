"""What sensors make of a scene. Each returns it with noise, and with noise and impulses."""

from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats, Samples
from training.noise.imaging import blur, field, grey_of
from training.pictures import log_uniform

Sensor = Callable[[Generator, Floats, bool], tuple[Floats, Floats]]

f32 = np.float32
_DEMOSAICS = cv2.COLOR_BayerBG2RGB, cv2.COLOR_BayerBG2RGB_EA
GAMMA = 2.2
_VISIBLE_GRAIN = 3.0  # levels; stronger grain is noise


def perfect(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """No noise at all."""
    return clean, corrupted(rng, clean) if impulses else clean


def fine_film(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return the grain of a sharp, well exposed photograph, which its owner calls clean."""
    detail = float(np.quantile(blur(abs(clean - blur(clean, 1.5)), 3), 0.7))
    grainy = _grained(rng, clean, 0.7, min(rng.uniform(1, _VISIBLE_GRAIN) / 255, 1.3 * detail))
    return grainy, grainy


def coarse_film(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return grain that is plain to see, and so is noise."""
    grainy = _grained(rng, clean, 1.1, log_uniform(rng, 1.15 * _VISIBLE_GRAIN, 14) / 255)
    return grainy, grainy


def _grained(rng: Generator, clean: Floats, widest: float, deviation: float) -> Floats:
    white = rng.standard_normal((*clean.shape[:2], 1), f32)
    if clean.shape[2] == 3:
        white = white + 1.2 * rng.random() ** 2 * rng.standard_normal(clean.shape, f32)
    width = log_uniform(rng, 0.25, widest)
    grain = blur(white, width, width * log_uniform(rng, 0.7, 1.4))
    tones = 1 + rng.random() * (np.sqrt(4 * clean * (1 - clean) + f32(0.05)) - 1)
    result: Floats = clean + grain * tones * f32(deviation / grain.std())
    return result


def camera(
    rng: Generator, clean: Floats, impulses: bool, smoothed: bool = False, gamma: float = GAMMA
) -> tuple[Floats, Floats]:
    """Shot and read noise through a mosaic, white balance, colour matrix and tone curve.

    A camera may also smooth it, more in colour than in brightness and less along edges.
    """
    side, toe = len(clean), log_uniform(rng, 3e-4, 6e-3)
    black = toe ** (1 / gamma)
    linear = (clean * (1 - black) + black) ** gamma - toe
    sites = np.tile([[0, 1], [1, 2]], (side // 2 + 1,) * 2)[:side, :side]
    gains = np.array([rng.uniform(1.2, 2.6), 1, rng.uniform(1.2, 2.6)], f32)[sites]
    light = np.take_along_axis(0.7 * linear + 0.3 * grey_of(linear), sites[..., None], 2)[..., 0]
    shot = log_uniform(rng, 8e-5, 5e-3) if smoothed else log_uniform(rng, 6e-5, 3e-2)
    shot = shot if gamma > 1 else log_uniform(rng, 5e-4, 3e-2)
    variance = shot * light.clip(0) * gains + (shot * log_uniform(rng, 0.1, 2.5) * gains) ** 2
    raw = rng.standard_normal((side, side), f32) * np.sqrt(variance)
    if rng.random() < 0.25:  # the lens's falloff was corrected, or shadows were lifted
        raw *= 0.6 + field(rng, side, 3)[..., 0]
    if rng.random() < 0.15:
        raw += rng.standard_normal((side, 1), f32) * raw.std() * rng.uniform(0, 0.15)
    demosaic, keeps_detail = _DEMOSAICS[rng.integers(2)], rng.random() ** 2 * (rng.random() < 0.6)
    matrix = np.eye(3) - rng.uniform(0, 1, (3, 3)) * rng.uniform(0.05, 0.6) * (1 - np.eye(3))
    matrix = (matrix + np.diag(1 - matrix.sum(1))).astype(f32)
    widths = log_uniform(rng, 1.2, 7), log_uniform(rng, 0.6, 3)
    colour_left, fine_left = log_uniform(rng, 0.02, 0.4) * (rng.random() < 0.3), rng.uniform(0.1, 1)
    coarse_left = rng.uniform(0, 2.5) * (rng.random() < 0.8)
    sharpening = rng.uniform(0, 1.2) * (rng.random() < 0.5)
    detail = abs(grey_of(clean) - blur(grey_of(clean), 1.5))
    edges = np.minimum(blur(detail, 1.5) * log_uniform(rng, 5, 150), 1)

    def developed(raw: Floats) -> Floats:
        stored = (raw * 16000 + 32768).clip(0, 65535).astype(np.uint16)
        noise: Samples = (np.asarray(cv2.cvtColor(stored, demosaic), f32) - 32768) / 16000
        own = raw[..., None] - np.take_along_axis(noise, sites[..., None], 2)
        fine = raw[..., None] - blur(raw[..., None], 0.8) + own
        noise = (noise + keeps_detail * fine) @ matrix.T
        if smoothed:
            grey = grey_of(noise)
            tint, coarse = noise - grey, blur(grey, widths[1])
            tint = blur(tint, widths[0]) * (1 - colour_left) + colour_left * tint
            noise = coarse + (grey - coarse) * (fine_left + (1 - fine_left) * edges) + tint
            noise += coarse_left * blur(noise, 3.5)  # each octave is smoothed less than the last
        if sharpening:
            noise = noise + sharpening * (grey_of(noise) - blur(grey_of(noise), 1))
        toned = (np.maximum(linear + noise, 0) + toe) ** (1 / gamma)
        result: Floats = ((toned - black) / (1 - black)).astype(f32)
        return result

    noisy = developed(raw)
    if not impulses:
        return noisy, noisy
    hot = rng.random(raw.shape, f32) < log_uniform(rng, 1e-4, 6e-3)
    heights = (0.2 + rng.standard_exponential(raw.shape, f32)) * log_uniform(rng, 0.15, 1.5)
    return noisy, developed(raw + hot * heights)


def smoothing_camera(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return a camera that reduces its noise before it saves a JPEG, which leaves wide blotches."""
    return camera(rng, clean, impulses, smoothed=True)


def linear_camera(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return a colour camera without a tone curve, as on a wide-field microscope."""
    return camera(rng, clean, impulses, gamma=1.0)


def photon_counter(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return a scanning microscope: few photons, each of some height, smeared along the row."""
    unit, black = log_uniform(rng, 0.7, 70) / 255, rng.random() * float(clean.min())
    rate = (clean - black) / unit
    counts = rng.poisson(rate).astype(f32)
    white = rng.standard_normal((2, *clean.shape), f32)
    counts = np.maximum(counts + white[0] * np.sqrt(counts * rng.uniform(0, 0.5)), 0)
    noise = (counts - rate) * unit + white[1] * log_uniform(rng, 0.2, 3) / 255
    noisy = clean + blur(noise, log_uniform(rng, 0.25, 1.0), 0.1)
    return noisy, corrupted(rng, noisy) if impulses else noisy


def instrument(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Film grain, a scintillator or a scanner: noise that may be coarse, skewed or uneven."""
    side = len(clean)
    white = rng.standard_normal((side, side, clean.shape[2] if rng.random() < 0.6 else 1), f32)
    noise = white + (rng.random() < 0.4) * rng.uniform(-0.1, 0.35) * (white**2 - 1)
    if rng.random() < 0.75:
        width = log_uniform(rng, 0.35, 1.7)
        noise = blur(noise, width, width if rng.random() < 0.75 else 0.1)
        noise += (rng.random() < 0.4) * rng.uniform(0, 2) * blur(noise, 2.5 * width)  # a halo
        noise = noise - (rng.random() < 0.25) * rng.random() * blur(noise, 2 * width)
        noise = noise / noise.std() + (rng.random() < 0.3) * rng.random() * white[::-1]
        noise = noise.swapaxes(0, 1) if rng.random() < 0.3 else noise
    noise, kind = noise * log_uniform(rng, 1.5, 35) / 255, rng.random()
    if kind < 0.45:
        noise = noise * np.sqrt((clean + log_uniform(rng, 0.003, 0.3)) / 0.4)
    elif kind < 0.65:  # film is grainiest in its middle tones
        noise = noise * np.sqrt(4 * clean * (1 - clean) + 0.05)
    noisy = np.asarray(clean + noise, f32)
    if kind > 0.88:  # magnetic resonance shows the magnitude of two noisy parts
        noisy = np.hypot(noisy, noise[::-1, ::-1])
        noisy += clean - np.sqrt(clean**2 + 1.4 * noise.var())
    return noisy, corrupted(rng, noisy) if impulses else noisy


def gaussian(rng: Generator, clean: Floats, impulses: bool) -> tuple[Floats, Floats]:
    """Return the paper's noise."""
    noisy = clean + rng.standard_normal(clean.shape, f32) * log_uniform(rng, 4, 55) / 255
    return noisy, corrupted(rng, noisy) if impulses else noisy


def corrupted(rng: Generator, picture: Floats, most: float = 0.3) -> Floats:
    """Salt and pepper, salt alone or random values, in each channel on its own or in all."""
    shape = picture.shape if rng.random() < 0.7 else (*picture.shape[:2], 1)
    hit = rng.random(shape, f32) < log_uniform(rng, 3e-4 if rng.random() < 0.5 else 0.02, most)
    values, kind = rng.random(shape, f32), rng.random()
    if kind < 0.7:
        values = (values < (0.5 if kind < 0.6 else 1)).astype(f32)
    return np.where(hit, values, picture)
