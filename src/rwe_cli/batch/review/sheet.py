"""Lay out labelled crops, pixel for pixel, on one sheet."""

import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from rwe_cli.engine.arrays import Samples

_GAP, _LINE, _FONT_SIZE = 8, 20, 14  # pixels
_GROUND, _INK = (48, 48, 48), (235, 235, 235)  # a white sheet would dazzle beside dark crops


class Panel(NamedTuple):
    title: str
    levels: Samples  # (1 or 3, height, width), of 8 bits


def draw_sheet(title: str, rows: Mapping[str, Sequence[Panel]]) -> Samples:
    """Return the sheet as (height, width, 3). Each row has a heading, and panels of one size."""
    font, title = ImageFont.load_default(_FONT_SIZE), _in_the_font(title)
    panels = [panel for row in rows.values() for panel in row]
    across = _GAP + int(max(max(it.levels.shape[2], font.getlength(it.title)) for it in panels))
    headings = _GAP + int(max(map(font.getlength, [title, *rows])))
    width = _GAP + max(across * max(map(len, rows.values())), headings)
    heights = [row[0].levels.shape[1] + 2 * _LINE + _GAP for row in rows.values()]
    sheet = Image.new("RGB", (width, _LINE + 2 * _GAP + sum(heights)), _GROUND)
    pen, top = ImageDraw.Draw(sheet), _LINE + 2 * _GAP
    pen.text((_GAP, _GAP), title, _INK, font)
    for (heading, row), height in zip(rows.items(), heights, strict=True):
        pen.text((_GAP, top), heading, _INK, font)
        for column, panel in enumerate(row):
            left = _GAP + column * across
            pen.text((left, top + _LINE), panel.title, _INK, font)
            sheet.paste(Image.merge("RGB", _bands(panel.levels)), (left, top + 2 * _LINE))
        top += height
    return np.asarray(sheet)


def _bands(levels: Samples) -> list[Image.Image]:
    return [Image.fromarray(band) for band in np.broadcast_to(levels, (3, *levels.shape[1:]))]


def _in_the_font(text: str) -> str:
    """Return printable ASCII, which Pillow's own font has. Accents are dropped."""
    letters = (it for it in unicodedata.normalize("NFKD", text) if not unicodedata.combining(it))
    return "".join(it if " " <= it <= "~" else "?" for it in letters)
