"""Images whose own detail looks like defects: overlays, anatomy, radar returns and renders."""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw
from scipy.ndimage import gaussian_filter

from training.defects import pages, scenes
from training.defects.draws import Plane, chance, clouds, log_uniforms, points
from training.defects.frame import Frame
from training.defects.scenes import Pictures
from training.pictures import log_uniform


def _speckle(rng: Generator, side: int, looks: int, grain: Iterable[float]) -> Plane:
    """Intensity of mean 1, from coherent waves."""
    waves = gaussian_filter(rng.standard_normal((2 * looks, side, side)), (0, *grain))
    intensity: Plane = (waves**2).mean(0) / waves.var()
    return intensity


def _graphics(rng: Generator, side: int) -> Plane:
    """Labels, rulers, calipers and traces, as cover on 0..1."""
    sheet = Image.new("L", (side, side))
    draw = ImageDraw.Draw(sheet)
    draw.fontmode = "1" if chance(rng, 0.5) else "L"
    for _ in range(rng.integers(1, 5)):
        (x, y), kind, size = (
            rng.integers(0, side, 2).tolist(),
            rng.integers(6),
            int(rng.integers(1, 5)),
        )
        angle = rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
        along = np.arange(-side, side)[:, None] * [np.cos(angle), np.sin(angle)] + [x, y]
        if kind < 2:
            label = "".join(rng.choice(list("0123456789....::-/% MITcmdBHzil"), rng.integers(2, 9)))
            draw.text((x - 20, y - 8), label, 255, pages.font(rng, int(rng.integers(9, 24))))
        elif kind == 2:
            width, height = size - 1 + rng.integers(5) * chance(rng, 0.4), rng.integers(size)
            for u, v in along[:: int(log_uniform(rng, 3 + size, 70))].round():
                draw.rectangle([u, v, u + width, v + height], 255)
        elif kind == 3:
            ends = along[[side, side + rng.integers(4, side)]]
            draw.line(ends.ravel().tolist(), 255, 1 + size // 2)
        elif kind == 4:
            draw.line([x - 2 * size, y, x + 2 * size, y], 255)
            draw.line([x, y - 2 * size, x, y + 2 * size], 255)
        else:
            trace = y + log_uniform(rng, 0.5, 6) * clouds(rng, side, rng.uniform(2, 9))[0] ** 3
            draw.line(list(enumerate(trace.clip(-side, 2 * side))), 255, 1 + size // 3)
    return np.array(sheet, np.float64) / 255


def overlay(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Graphics drawn on a noise-free ground, on an ultrasound sector or on a photograph."""
    ground: Plane = np.full(
        (side, side), rng.choice([0, 0, 255, int(rng.integers(256))]), np.float64
    )
    if chance(rng, 0.55):
        tissue = np.exp(clouds(rng, side, 25)) * _speckle(rng, side, 1, rng.uniform(0.7, 3, 2))
        inside = rng.uniform(10, 50) * np.log1p(log_uniform(rng, 0.3, 10) * tissue)
        inside = inside if chance(rng, 0.7) else 255 * scenes.crop(rng, side, pictures)[0]
        ground = np.where(clouds(rng, side, 70) > rng.uniform(-1.5, 0.5), inside, ground)
    cover = _graphics(rng, side)
    shade = rng.choice([255, rng.uniform(150, 255)]) if ground.mean() < 128 else rng.uniform(0, 90)
    samples = np.rint(np.clip(ground + cover * (shade - ground), 0, 255))
    others, sigma = samples if chance(rng, 0.3) else None, log_uniform(rng, 0.1, 5)
    relief, deep = log_uniform(rng, 0.1, 100), chance(rng, 0.15)
    return Frame(samples, 0 * samples, relief, sigma, deep, others=others, on_source=cover > 0.3)


def anatomy(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Return a slice of an MR or CT volume: tissue, thin bright folds and vessels, in quiet air."""
    shape = clouds(rng, side, log_uniform(rng, 25, 90)) + rng.uniform(-0.3, 1)
    shape += rng.uniform(0, 0.1) * clouds(rng, side, 4)
    tissue = 0.3 + scenes.crop(rng, side, pictures)[0] * rng.uniform(0, 2)
    tissue *= np.exp(rng.uniform(0.03, 0.3) * clouds(rng, side, rng.uniform(1, 4)))
    for field in shape - 0.08, clouds(rng, side, rng.uniform(4, 14)):
        distance = field / (np.hypot(*np.gradient(field)) + 1e-9) / rng.uniform(0.4, 1.5)
        patchy = np.maximum(clouds(rng, side, rng.uniform(2, 10)) + rng.uniform(-0.7, 1), 0)
        tissue += log_uniform(rng, 0.5, 6) * patchy * np.exp(-np.minimum(distance**2, 50))
    count = int(log_uniform(rng, 0.5, 20))
    flux = log_uniforms(rng, 1, 15, count)
    tissue += points(rng.uniform(0, side, (2, count)), flux, rng.uniform(1, 2, count), side)
    body = gaussian_filter(tissue * (shape > 0), rng.uniform(0.2, 0.7)) * log_uniform(rng, 8, 150)
    samples = np.hypot(body + rng.standard_normal(body.shape), rng.standard_normal(body.shape))
    if chance(rng, 0.15):  # the air was masked out
        samples *= shape > 0
    if chance(rng, 0.2):
        samples = np.minimum(samples, np.quantile(samples, 0.998))
    return Frame(samples, 0 * samples, float(np.quantile(body, 0.8)), 1.0, chance(rng, 0.85))


def radar(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Speckled ground with strong scatterers, as intensity or as amplitude."""
    count = int(log_uniform(rng, 1, 300))
    flux = log_uniforms(rng, 1, log_uniform(rng, 10, 1000), count)
    returns = 0.05 + scenes.crop(rng, side, pictures)[0] ** 2
    returns += points(rng.uniform(0, side, (2, count)), flux, rng.uniform(0.8, 2), side)
    grain, looks, power = rng.uniform(0.3, 0.9), int(rng.integers(1, 4)), rng.choice([0.5, 0.5, 1])
    samples = (returns * _speckle(rng, side, looks, (grain, grain))) ** power
    sigma, deep = power * gaussian_filter(samples, 1) / looks**0.5, chance(rng, 0.5)
    if not deep:
        gain = 255 / np.quantile(samples, rng.uniform(0.96, 0.999))
        samples, sigma = np.rint(np.minimum(gain * samples, 255)), gain * sigma
    return Frame(samples, 0 * samples, log_uniform(rng, 0.5, 6), sigma, deep)


def render(rng: Generator, side: int, pictures: Pictures) -> Frame:
    """Return a path-traced image. Its fireflies show in every channel, as glints do."""
    light = 0.02 + scenes.crop(rng, side, pictures) ** 2.2
    paths = log_uniform(rng, 4, 200)
    noisy = light * rng.gamma(paths, 1 / paths, (side, side))
    if chance(rng, 0.4):  # a lamp
        noisy[:, clouds(rng, side, 25) > 1.3] = log_uniform(rng, 3, 100)
    flies = rng.random((side, side)) < log_uniform(rng, 3e-4, 0.01)
    added = flies * log_uniform(rng, 2, 100) * rng.uniform(0.05, 1, flies.shape)
    noisy += added * rng.uniform(0.5, 1, (3, 1, 1))
    sigma = light[0] / paths**0.5
    damage = np.minimum(added / sigma, 2)  # neither a defect for certain, nor the scene
    others, height = noisy[1:].mean(0), added / (sigma + 0.1)
    relief = log_uniform(rng, 3, 100)
    return Frame(noisy[0], damage, relief, sigma, True, others=others, lookalike=height)
