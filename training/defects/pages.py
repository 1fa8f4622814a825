"""Print and line art, as ink on 0..1: full stops, i-dots, rules and halftones are to be kept."""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from string import ascii_letters, digits

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont

from training.defects.draws import Plane, chance, clouds
from training.pictures import log_uniform

_SHEETS, _SHEET = 300, 320  # so many sheets of this side are drawn once, and cut from
_LETTERS = list(ascii_letters + digits + "etaoinshrdlu" * 5 + "iiiijj....,,:;!?-'\"=%" + " " * 28)
_FACES = "DejaVuSerif", "DejaVuSansMono", "DejaVuSans", "STIXGeneral", "STIXGeneralItalic", "cmr10"


def font(rng: Generator, size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """Pillow's own face, or one of those that come with Matplotlib."""
    if chance(rng, 0.45):
        return ImageFont.load_default(size)
    if not (package := find_spec("matplotlib")) or not package.origin:
        raise ModuleNotFoundError("pages are set in Matplotlib's fonts; install it")
    folder = Path(package.origin).with_name("mpl-data") / "fonts" / "ttf"
    return ImageFont.truetype(folder / f"{rng.choice(_FACES)}.ttf", size)


@cache
def _sheet(number: int) -> tuple[NDArray[np.uint8], float]:
    rng = np.random.default_rng(number)
    size, sheet = log_uniform(rng, 9, 60), Image.new("L", (_SHEET, _SHEET))
    draw, face = ImageDraw.Draw(sheet), font(rng, round(size))
    bold = int(size > 20 and chance(rng, 0.25))
    leaders, drawn = 0.8 if chance(rng, 0.25) else 0.04, chance(rng, 0.5)
    dot = int(rng.integers(3))
    pitch = dot + int(rng.integers(3, 12))
    for top in np.arange(rng.uniform(0, 30), _SHEET, size * rng.uniform(1.1, 1.9)):
        line = "".join(rng.choice(_LETTERS, int(rng.uniform(300, 900) / size)))
        if chance(rng, leaders):  # as in a table of contents or a form
            line = line[: rng.integers(8)]
            if drawn:
                for left in range(int(30 + 0.6 * size * len(line)), _SHEET, pitch):
                    draw.rectangle([left, int(top + size), left + dot, int(top + size) + dot], 255)
            else:
                line += str(rng.choice([".", ". "])) * 90
        draw.text((rng.uniform(0, 30), top), line, 255, face, stroke_width=bold)
    for _ in range(rng.integers(2, 14) * chance(rng, 0.45)):
        x, y = np.sort(rng.integers(-40, _SHEET + 40, (2, 2))).tolist()
        shape = (draw.rectangle, draw.rectangle, draw.ellipse)[rng.integers(3)]
        shade = int(rng.integers(60, 256))
        if chance(rng, 0.2):
            draw.point([(k, y[0]) for k in range(x[0], x[1], rng.integers(2, 7))], shade)
        elif chance(rng, 0.25):
            draw.line([x[0], y[1], x[1], y[0]], shade)
        else:
            fill = int(rng.integers(256)) if chance(rng, 0.15) else None
            shape([x[0], y[0], x[1], y[1]], fill, shade, int(rng.choice([1, 1, 2])))
    if chance(rng, 0.3):  # italics, narrow faces, and a sheet that lay askew
        matrix = rng.uniform(1, 1.3), rng.uniform(0, 0.25), -30, rng.normal(0, 0.02), 1, 0
        sheet = sheet.transform(
            sheet.size, Image.Transform.AFFINE, matrix, Image.Resampling.BICUBIC
        )
    return np.array(sheet), size


def ink(rng: Generator, side: int) -> tuple[Plane, float]:
    """Return a window of a sheet, and the size of its type in pixels."""
    sheet, size = _sheet(int(rng.integers(_SHEETS)))
    top, left = rng.integers(0, _SHEET - side + 1, 2)
    window = sheet[top : top + side, left : left + side] / 255
    if chance(rng, 0.15):  # a margin
        window[:, rng.integers(side // 4, side) :] = 0
    if chance(rng, 0.07):  # a dithered or screened image
        tone = np.clip(0.3 * clouds(rng, side, 30) + rng.uniform(0, 0.5), 0, 1)
        dots = Image.fromarray((255 * tone).astype(np.uint8)).convert("1")
        return np.array(dots, np.float64), 0
    return window, size
