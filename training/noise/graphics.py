"""Clean scenes (side, side, 3) from 0 to 1 that are drawn, printed or woven."""

from functools import cache

import cv2
import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont

from rwe_cli.engine.arrays import Floats, Samples
from training.noise.imaging import blur, field, grey_of, region
from training.pictures import log_uniform

f32 = np.float32
_font = cache(ImageFont.load_default)


def lettered(rng: Generator, picture: Floats) -> Floats:
    """Lines of print, on the image or on paper."""
    side = len(picture)
    ink = _typeset(rng, side) if rng.random() < 0.5 else _plotted(rng, side)
    paper = picture if rng.random() < 0.4 else np.full_like(picture, rng.uniform(0.7, 1))
    return paper + ink[..., None] / f32(255) * (rng.uniform(0, 0.3) - paper)


def _words(rng: Generator) -> str:
    return "".join(map(chr, rng.choice([*range(97, 123), 32, 32, 32, 46], 70)))


def _plotted(rng: Generator, side: int) -> Samples:
    ink, size = np.zeros((side, side), np.uint8), log_uniform(rng, 0.25, 1.2)
    for top in range(int(rng.integers(30)), side, int(36 * size)):
        font, edge = int(rng.integers(4)), cv2.LINE_AA if size < 0.8 else cv2.LINE_8
        cv2.putText(ink, _words(rng), (0, top), font, size, (255,), 1 + (size > 0.7), edge)
    return ink


def _typeset(rng: Generator, side: int) -> Samples:
    ink, size = Image.new("L", (side, side)), round(log_uniform(rng, 9, 30))
    for top in range(-int(rng.integers(size)), side, round(size * rng.uniform(1.1, 1.8))):
        ImageDraw.Draw(ink).text((0, top), _words(rng)[: 3 * side // size], 255, _font(size))
    return np.asarray(ink)


def page(rng: Generator, side: int) -> Floats:
    """Print whose paper lies at a clipping limit. It may be a table."""
    marks = lettered(rng, np.ones((side, side, 3), f32))
    marks = (marks - marks.min()) / (np.ptp(marks) + f32(1e-6))
    marks = ruled(rng, marks) if rng.random() < 0.25 else marks
    return marks if rng.random() < 0.6 else 1 - marks


def ruled(rng: Generator, picture: Floats) -> Floats:
    """A table's rules, a chart's grid or spectral lines. Unlike lost lines, they carry noise."""
    result, tone = picture.copy(), rng.choice([0, 1, rng.random()])
    for lines in (result, result.swapaxes(0, 1))[rng.integers(2) :][: rng.integers(1, 3)]:
        for row in range(int(rng.integers(30)), len(lines), int(rng.integers(9, 70))):
            lines[row : row + rng.integers(1, 3)] = tone
    return result


def drawing(rng: Generator, side: int) -> Floats:
    """Return a chart, a cartoon or a test pattern: level or evenly shaded areas, and lines."""
    y, x = np.indices((side, side, 1), f32)[:2]
    picture = np.full((side, side, 3), rng.choice([1, rng.random()]), f32)
    if rng.random() < 0.3:
        size, (top, left) = rng.integers(4, 40), rng.integers(40, size=2)
        squares = ((y + top) // size + (x + left) // size) % 2
        picture += (squares * rng.uniform(0.1, 1) * (rng.random(3) - picture)).astype(f32)
    edge = int(rng.choice([cv2.LINE_AA, cv2.LINE_8]))
    for _ in range(int(log_uniform(rng, 1, 30)) - 1):
        ink, corners = np.zeros((side, side), np.uint8), rng.integers(-20, side + 20, (3, 2))
        first, second = corners[:2].tolist()
        width = int(rng.choice([-1, -1, 1, 2]))  # -1 fills the shape
        if (shape := rng.integers(4)) == 0:
            cv2.rectangle(ink, first, second, (255,), width)
        elif shape == 1:
            cv2.circle(ink, first, int(log_uniform(rng, 2, 50)), (255,), width, edge)
        elif shape == 2:
            cv2.line(ink, first, second, (255,), abs(width), edge)
        else:
            cv2.fillPoly(ink, [corners.astype(np.int32)], (255,), edge)
        picture += ink[..., None] / f32(255) * (rng.random(3, f32) - picture)
    if rng.random() < 0.5:
        down, across = rng.normal(0, 0.3 / side, 2).tolist()
        picture = 0.15 + 0.7 * picture + down * (y - side / 2) + across * (x - side / 2)
    return picture.clip(0, 1)


def repeated(rng: Generator, picture: Floats) -> Floats:
    """Return part of an image enlarged by repetition: pixel art, or a satellite's coarse bands."""
    side, zoom = len(picture), int(rng.integers(2, 7))
    top, left = rng.integers(zoom, size=2)
    small = picture[::zoom, ::zoom] if rng.random() < 0.6 else picture
    if rng.random() < 0.5:
        levels = int(rng.integers(1, 9))
        shares = (small - small.min()) / (np.ptp(small) + f32(1e-6))
        small = np.asarray(np.rint(shares * levels) / f32(levels))
    rows, columns = (
        np.minimum((np.arange(side) + start) // zoom, len(small) - 1) for start in (top, left)
    )
    enlarged = small[rows][:, columns]
    fine = rng.permutation(3) < rng.choice([0, 1, 2], p=[0.8, 0.1, 0.1])
    return np.where(fine, picture, enlarged)


def striped(rng: Generator, picture: Floats) -> Floats:
    """Cloth, blinds or a fence: regular stripes or checks, which bend slowly."""
    side = len(picture)
    for _ in range(rng.integers(1, 4)):
        angle, period = rng.uniform(0, np.pi), log_uniform(rng, 2.4, 10)
        bend = field(rng, side, 3) * log_uniform(rng, 1, 40)
        pattern = _wave(bend, angle, period)
        if rng.random() < 0.3:
            pattern += _wave(bend, angle + rng.uniform(1.2, 1.9), period)
        cover = region(rng, side, rng.uniform(0.1, 0.8), 80) * (0.3 + field(rng, side, 4))
        depth = (picture + 0.1) * log_uniform(rng, 0.04, 0.45)
        picture = np.asarray(picture + cover * pattern * depth, f32)
    return picture.clip(0, 1)


def screened(rng: Generator, picture: Floats) -> Floats:
    """Return the scan of a halftone print, with a screen for each ink or one for all."""
    flat, period = np.zeros((*picture.shape[:2], 1), f32), log_uniform(rng, 2.6, 9)
    angles = rng.uniform(0, np.pi) + np.array([0, 0.52, 1.05]) * (coloured := rng.random() < 0.5)
    screens = np.dstack(
        [_wave(flat, a, period) + _wave(flat, a + np.pi / 2, period) for a in angles.tolist()]
    )
    tones = blur(picture if coloured else grey_of(picture), period / 3)
    dots = 0.5 + 0.5 * np.tanh((4 * tones - 2 + screens) * log_uniform(rng, 0.7, 4))
    seen = blur(np.asarray(dots), log_uniform(rng, 0.3, period / 3))
    return np.asarray(rng.uniform(0, 0.2) + seen * rng.uniform(0.5, 0.8), f32)


def overlay(rng: Generator, side: int) -> Floats:
    """Return the figures, traces, rings and ticks that an instrument draws, as (side, side, 1)."""
    ink, edge = np.zeros((side, side), np.uint8), int(rng.choice([cv2.LINE_AA, cv2.LINE_8]))
    for _ in range(rng.integers(1, 5)):
        x, y, other_x, other_y = map(int, rng.integers(side, size=4))
        if (kind := rng.integers(4)) == 0:
            text = "".join(rng.choice(list("0123456789ABCMIHz.. "), 8))
            cv2.putText(ink, text, (x - 20, y), 0, log_uniform(rng, 0.3, 0.7), (255,), 1, edge)
        elif kind == 1:
            cv2.line(ink, (x, y), (other_x, other_y), (255,), 1, edge)
        elif kind == 2:
            cv2.circle(ink, (x, y), int(rng.integers(2, 14)), (255,), 1, edge)
        else:
            size, pitch = int(rng.integers(1, 4)), int(rng.integers(5, 14))
            for left in range(x % pitch, side, pitch):
                ink[y : y + size, left : left + size] = 255
    return ink[..., None].astype(f32) / f32(255)


def _wave(bend: Floats, angle: float, period: float) -> Floats:
    y, x = np.indices(bend.shape, f32)[:2]
    way = float(np.cos(angle)) * x + float(np.sin(angle)) * y + bend
    return np.asarray(np.sin(way * f32(2 * np.pi / period)), f32)
