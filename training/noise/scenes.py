"""Clean scenes (side, side, 3) from 0 to 1: photographs, and the things that pass for noise."""

from collections.abc import Sequence

import cv2
import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats
from training.noise import graphics
from training.noise.imaging import blur, field, grey_of, region, resize
from training.pictures import log_uniform

f32 = np.float32


def scene(rng: Generator, pictures: Sequence[Floats], side: int, soft: float, lab: float) -> Floats:
    """`soft` is the chance of a large sensor's softness, and `lab` that of a laboratory's scene."""
    if rng.random() < lab:
        makers = specimen, star_field, terrain, phantom, particles
        return makers[rng.choice(5, p=[0.42, 0.15, 0.12, 0.12, 0.19])](rng, pictures, side)
    if rng.random() < 0.1 * (1 - soft):
        return (graphics.page, graphics.drawing)[rng.integers(2)](rng, side)
    if rng.random() < 0.07:
        zoom = max(log_uniform(rng, 0.6, 2), 1)
        return mosaic_planes(rng, photograph(rng, pictures, 2 * side, zoom))
    picture = _photographic(rng, pictures, side, soft)
    if rng.random() < 0.08 * (1 - soft):
        changes = graphics.repeated, graphics.repeated, graphics.screened, graphics.ruled
        return changes[rng.integers(4)](rng, picture)
    return picture


def sharp_scene(rng: Generator, pictures: Sequence[Floats], side: int, *_: float) -> Floats:
    """Return part of a sharp photograph, most often with no texture but its own."""
    picture = photograph(rng, pictures, side, max(log_uniform(rng, 0.7, 2.5), 1))
    picture = _slanted(rng, picture) if rng.random() < 0.5 else picture
    picture = textured(rng, picture) if rng.random() < 0.15 else picture
    picture = 1 - picture if rng.random() < 0.15 else picture
    toned: Floats = picture.clip(0, 1) ** log_uniform(rng, 0.7, 1.4) * rng.uniform(0.6, 1.3)
    return toned.clip(0, 1)


def _slanted(rng: Generator, picture: Floats) -> Floats:
    """Return the scene from another angle, which makes new textures of a few hundred images."""
    side = len(picture)
    view = cv2.getRotationMatrix2D((side / 2, side / 2), rng.uniform(0, 360), 1)
    view[0] *= log_uniform(rng, 0.6, 1.3)
    view[1] *= log_uniform(rng, 0.7, 1.4)
    seen = cv2.warpAffine(picture, view, (side, side), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    return np.asarray(seen, f32)


def printed(rng: Generator, _: Sequence[Floats], side: int, *__: float) -> Floats:
    """Return a page, or light print on a dark screen."""
    return graphics.page(rng, side)


def _photographic(rng: Generator, pictures: Sequence[Floats], side: int, soft: float) -> Floats:
    zoom = log_uniform(rng, 0.2, 1) if rng.random() < soft else max(log_uniform(rng, 0.6, 3.5), 1)
    picture = photograph(rng, pictures, side, zoom)
    if rng.random() < 0.17:
        picture = textured(rng, picture)
        picture = glinting(rng, picture) if rng.random() < 0.6 * (1 - soft) else picture
    elif rng.random() < 0.07:
        picture = ridged(rng, picture)
    elif rng.random() < 0.12:
        picture = graphics.striped(rng, picture)
    if rng.random() < 0.07:
        picture = graphics.lettered(rng, picture)
    if rng.random() < soft * 0.7:
        picture = blur(picture, log_uniform(rng, 0.5, 3))
    elif rng.random() < 0.45:
        picture = picture + rng.uniform(0, 1.5) * (picture - blur(picture, 1))
    if rng.random() < 0.3:
        grey = grey_of(picture)
        picture = grey + (picture - grey) * log_uniform(rng, 0.2, 2.5)
    if rng.random() < 0.6:
        picture = picture.clip(0, 1) ** log_uniform(rng, 0.55, 1.7) * rng.uniform(0.45, 1.3)
    return picture.clip(0, 1)


def photograph(rng: Generator, pictures: Sequence[Floats], side: int, zoom: float) -> Floats:
    """Return a crop that is reduced by `zoom`, or a patchwork of four crops of one image."""
    picture, aliased = pictures[int(rng.integers(len(pictures)))], rng.random() < 0.4

    def crop(size: int) -> Floats:
        cut = min(max(round(size * zoom), 4), *picture.shape[:2])
        top, left = (rng.integers(n - cut + 1) for n in picture.shape[:2])
        part = picture[top : top + cut, left : left + cut]
        if zoom < 1:  # the film's own grain, once enlarged, would be a camera's noise
            part = np.asarray(cv2.bilateralFilter(part, 7, 0.09, 2.5), f32)
        # Cameras and web sites often reduce an image without a proper filter.
        return resize(part, size, cv2.INTER_CUBIC if aliased else None)

    if rng.random() < 0.45:
        whole = np.vstack([np.hstack([crop((side + 1) // 2) for _ in "lr"]) for _ in "tb"])
    else:
        whole = crop(side)
    turned = np.rot90(whole[:side, :side], int(rng.integers(4)))
    return np.ascontiguousarray(turned[..., rng.permutation(3)] if rng.random() < 0.5 else turned)


def mosaic_planes(rng: Generator, picture: Floats) -> Floats:
    """Return the red, green and blue sites of a raw mosaic, which are aliased and out of step."""
    sites = picture[::2, ::2, 0], picture[::2, 1::2, 1], picture[1::2, 1::2, 2]
    gains = np.array([rng.uniform(0.4, 1), 1, rng.uniform(0.4, 1)], f32)
    result: Floats = np.dstack(sites).clip(0, 1) ** rng.uniform(1, 2.2) * gains
    return result


def textured(rng: Generator, picture: Floats) -> Floats:
    """Sand, gravel, fur or weave. Unlike noise it is lit, ends at objects and leaves the focus."""
    side, kind = len(picture), rng.integers(4)
    white = rng.standard_normal((side, side, 1), f32)
    if kind == 0:  # grains, with shadows on one side
        relief = blur(white, log_uniform(rng, 0.4, 1.5))
        pattern = relief + rng.random() * (relief - np.roll(relief, 1, int(rng.integers(2))))
        pattern = pattern / pattern.std() + rng.uniform(0, 0.4) * blur(white[::-1], 3) * 10
        pattern = pattern + rng.uniform(-0.3, 0.3) * pattern**2
    elif kind == 1:  # pebbles or leaves
        pattern = np.zeros_like(white)
        for size in sorted(rng.uniform(0.6, 3, 3), reverse=True):
            white = np.roll(white[::-1], 37, 1)
            tone = blur(white[:, ::-1].copy(), 2 * size) * (7 * size)
            pattern = np.where(blur(white, size) > 0.15 / size, tone, pattern)
    elif kind == 2:  # fur, grass or ripples, which bend
        streaks = blur(white, log_uniform(rng, 1.2, 5), log_uniform(rng, 0.3, 1))
        y, x = np.indices((side, side), f32)
        angle = rng.uniform(0, np.pi)
        y = y + field(rng, side, 4)[..., 0] * log_uniform(rng, 3, 40)
        c, s = float(np.cos(angle)), float(np.sin(angle))
        bent = cv2.remap(
            streaks, c * x + s * y, c * y - s * x, cv2.INTER_CUBIC, None, cv2.BORDER_REFLECT
        )
        pattern = np.asarray(bent, f32)[..., None]
    else:  # weave or ridges
        y, x = np.indices((side, side, 1), f32)[:2]
        phase = field(rng, side, 4) * log_uniform(rng, 2, 60)
        waves = (np.sin(y * float(a) + x * float(b) + phase) for a, b in rng.normal(0, 1, (2, 2)))
        pattern = next(waves) + rng.random() * next(waves) + rng.uniform(0, 0.5) * white
    pattern = np.asarray((pattern - pattern.mean()) / (pattern.std() + f32(1e-6)))
    focus = np.clip(field(rng, side, 3) * 1.5 - rng.random(), 0, 1)
    pattern = pattern + focus * (blur(pattern, 1.2) - pattern)
    strength = log_uniform(rng, 0.03, 0.35) * (0.4 + field(rng, side, int(rng.integers(2, 9))))
    cover = region(rng, side, rng.uniform(0.3, 0.97), 60)
    ground = blur(picture, 4) * 0.5 + rng.uniform(0.05, 0.4) if rng.random() < 0.5 else picture
    tint = 1 + rng.normal(0, 0.12, 3).astype(f32)
    result: Floats = picture + cover * (ground * (1 + pattern * strength * tint) - picture)
    return result


def glinting(rng: Generator, picture: Floats) -> Floats:
    """Wet sand, granite or frost: glints and pits of the light's own colour, in patches."""
    side = len(picture)
    density = log_uniform(rng, 0.004, 0.12) * 2 * field(rng, side, int(rng.integers(3, 8))).clip(0)
    heights = rng.standard_exponential((side, side, 1), f32) * log_uniform(rng, 0.05, 0.3)
    signs = np.where(rng.random((side, side, 1)) < rng.uniform(0, 0.3), f32(-0.5), f32(1))
    width = log_uniform(rng, 0.3, 0.75)
    glints = blur((rng.random((side, side, 1)) < density) * heights * signs, width)
    glints = glints * f32(max(2 * np.pi * width**2, 1))
    grains = blur(rng.standard_normal((side, side, 1), f32), width) * rng.uniform(0.03, 0.2)
    result: Floats = picture * (1 + grains) + glints * (1 + rng.normal(0, 0.05, 3).astype(f32))
    return result


def ridged(rng: Generator, picture: Floats) -> Floats:
    """Wood, dunes, skin or cord, from edge to edge: ridges whose own surface is rough."""
    side = len(picture)
    y, x = np.indices((side, side, 1), f32)[:2]
    centre, period = rng.normal(side / 2, side, 2).astype(f32), log_uniform(rng, 5, 20)
    way = np.hypot(y - centre[0], (x - centre[1]) * log_uniform(rng, 0.4, 2.5))
    way += field(rng, side, int(rng.integers(3, 12))) * period * log_uniform(rng, 0.3, 2)
    white = rng.standard_normal((2, side, side, 1), f32)
    rough, coarse = blur(white[0], log_uniform(rng, 0.6, 1.5)), blur(white[1], period / 4)
    waves = np.sin(way * f32(2 * np.pi / period)) + coarse * f32(rng.uniform(0, 0.5) / coarse.std())
    crests = np.tanh(waves * log_uniform(rng, 0.5, 2.5))
    mottling = (
        (1 + rng.uniform(-1, 1) * crests) * rough * f32(rng.uniform(0.03, 0.35) / rough.std())
    )
    ground = blur(picture, 8) * 0.3 + rng.uniform(0.2, 0.5)
    result: Floats = ground + (crests + mottling) * log_uniform(rng, 0.12, 0.35)
    return result


def specimen(rng: Generator, pictures: Sequence[Floats], side: int) -> Floats:
    """Fluorescence or an organ: filaments, vesicles and bodies that glow on a dark ground."""
    white = rng.standard_normal((side, side, 1), f32)
    ridges = blur(white, log_uniform(rng, 1.5, 5), log_uniform(rng, 1.5, 5))
    filaments = np.exp(-np.square(ridges / ridges.std()) * log_uniform(rng, 3, 40))
    vesicles = blur((white[::-1] > rng.uniform(1.8, 3.2)).astype(f32), log_uniform(rng, 0.8, 2.5))
    body = grey_of(photograph(rng, pictures, side, log_uniform(rng, 0.5, 3)))
    mix = [float(share) for share in rng.dirichlet([0.6] * 3)]
    glow = mix[0] * filaments + mix[1] * vesicles / (vesicles.max() + 1e-6) + mix[2] * body
    glow = glow * field(rng, side, 7).clip(0) * region(rng, side, rng.uniform(0.2, 1), 15)
    glow = blur(glow, log_uniform(rng, 0.6, 2)) * log_uniform(rng, 0.15, 2)
    colour = rng.uniform(0.2, 1, 3).astype(f32) ** rng.integers(2)
    result: Floats = np.clip(glow * colour + log_uniform(rng, 0.002, 0.2), 0, 1).astype(f32)
    return result


def star_field(rng: Generator, pictures: Sequence[Floats], side: int) -> Floats:
    """Stars or glints of any brightness, before a faint nebula."""
    count, stars = int(log_uniform(rng, 5, 500)), np.zeros((side, side, 3), f32)
    fluxes = rng.pareto(1.2, (count, 1)) * log_uniform(rng, 0.1, 2)
    stars[tuple(rng.integers(side, size=(2, count)))] = fluxes * rng.uniform(0.6, 1, (count, 3))
    sky = blur(photograph(rng, pictures, side, 1), 5) * log_uniform(rng, 0.02, 0.5)
    return np.clip(blur(stars, log_uniform(rng, 0.55, 1.6)) + sky + rng.uniform(0, 0.15), 0, 1)


def particles(rng: Generator, _: Sequence[Floats], side: int) -> Floats:
    """Tracers in a flow, or a speckle pattern: many small spots of one size on a dark ground."""
    width, fine = log_uniform(rng, 0.35, 1.4), np.zeros((2 * side, 2 * side, 1), f32)
    # Spots that overlap more than this merge into the very grain of spread photons.
    count = int(side**2 * log_uniform(rng, 0.004, min(0.04 / width**2, 0.2)))
    fine[tuple(rng.integers(2 * side, size=(2, count)))] = rng.lognormal(0, 0.8, (count, 1))
    spots = resize(blur(fine, 2 * width), side) * f32(8 * np.pi * width**2)
    spots *= log_uniform(rng, 0.1, 0.9) * (0.4 + field(rng, side, 3).clip(0))
    ground = log_uniform(rng, 0.005, 0.25) * (0.5 + field(rng, side, 4))
    return np.repeat((spots + ground).clip(0, 1), 3, 2)


def terrain(rng: Generator, _: Sequence[Floats], side: int) -> Floats:
    """Heights, clouds or a simulated field: rough at every scale, and more so at the larger."""
    ratio, heights = log_uniform(rng, 1.7, 4), np.zeros((side, side, 1), f32)
    for octave in range(int(rng.integers(4, 8))):
        layer = field(rng, side, min(3 * 2**octave, side)) - f32(0.5)
        heights += (abs(layer) if rng.random() < 0.3 else layer) * ratio**-octave
    if rng.random() < 0.35:  # a surface model, with roofs and rough trees
        trees = region(rng, side, rng.uniform(0.02, 0.4), 100) * field(rng, side, side // 2 + 1)
        built = grey_of(graphics.drawing(rng, side)) + trees * rng.uniform(0, 0.6)
        heights = heights * log_uniform(rng, 0.02, 0.5) + built
    heights = (heights - heights.min()) / (np.ptp(heights) + f32(1e-6))
    return np.repeat(heights * log_uniform(rng, 0.3, 1), 3, 2)


def phantom(rng: Generator, _: Sequence[Floats], side: int) -> Floats:
    """Return a slice through a few materials, or a drawing: level areas with sharp outlines."""
    picture = np.full((side, side, 3), rng.random() ** 2, f32)
    for _shape in range(int(log_uniform(rng, 1, 12))):
        cover = region(rng, side, rng.uniform(0.03, 0.6), log_uniform(rng, 30, 3000))
        picture += cover * ((rng.random() + rng.normal(0, 0.1, 3)).astype(f32) - picture)
    return picture.clip(0, 1)


def crowded_sky(rng: Generator, side: int) -> Floats:
    """Light (side, side, 1) with a median of 1: so many sharp stars that they pass for noise."""
    count, fine = int(side**2 * log_uniform(rng, 0.01, 0.6)), np.zeros((2 * side, 2 * side, 1), f32)
    fluxes = rng.pareto(rng.uniform(0.7, 1.4), (count, 1)).clip(0, 3000) + 1
    fine[tuple(rng.integers(2 * side, size=(2, count)))] = fluxes
    stars = resize(blur(fine, 2 * log_uniform(rng, 0.28, 1.1)), side)
    stars = stars * (0.3 + field(rng, side, 4).clip(0))
    light = stars / np.quantile(stars[::2, ::2], 0.9).clip(1e-3) + log_uniform(rng, 0.05, 1)
    return np.asarray(light / np.median(light), f32)
