"""A benchmark's figure: the same enlarged crop of one image, as each method leaves it."""

import io
import logging
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rwe_cli.batch.errors import printable
from rwe_cli.batch.review.display import Stretch, as_displayed
from rwe_cli.batch.review.places import busiest
from rwe_cli.batch.storage.access import blame
from rwe_cli.batch.storage.backup import replace_keeping
from rwe_cli.batch.task import Fields
from rwe_cli.engine.arrays import Samples
from rwe_cli.files import Picture

_CROP_SIDE = 96  # pixels of the image
_PANEL_SIDE, _GAP, _TITLE_HEIGHT = 384, 12, 72  # pixels of the figure
_DPI = 192  # so a panel is two inches wide
_LEGEND = "The noise is sigma, spin, rvin. Scores are of the whole image, with the first seed."


class Panel(NamedTuple):
    levels: Samples  # (channels, height, width), of 8 bits
    scores: Fields  # of the whole image


@dataclass(frozen=True)
class Crops:
    """What one run gives to the figure."""

    clean: Panel
    noisy: Panel
    result: Panel
    place: str


def crops_of(
    clean: Picture,
    noisy: tuple[Sequence[Samples], Fields],
    result: tuple[Sequence[Samples], Fields],
) -> Crops:
    """Crop the busiest place of the middle plane. The others are (planes, scores) pairs."""
    index = len(clean.planes) // 2
    if clean.format == "YUV4MPEG2":
        index -= index % clean.axes[-1].length  # to the frame's luma
    plane, icc = clean.planes[index], clean.metadata.icc
    truth, known = as_displayed(plane, plane.samples, icc)
    stretch = Stretch() if truth.dtype == np.uint8 else Stretch.of(truth, known)
    shown = np.where(known, stretch(truth), np.float32(0)).mean(0)
    rows, columns = busiest(np.asarray(shown, np.float32), _CROP_SIDE)

    def panel(planes: Sequence[Samples], scores: Fields) -> Panel:
        levels = stretch(as_displayed(plane, planes[index], icc)[0][:, rows, columns])
        return Panel(np.where(known[:, rows, columns], levels, 0).round().astype(np.uint8), scores)

    place = f"x {columns.start} to {columns.stop - 1}, y {rows.start} to {rows.stop - 1}"
    place += " from the top left" + f", plane {index + 1}" * (len(clean.planes) > 1)
    return Crops(
        panel([it.samples for it in clean.planes], {}), panel(*noisy), panel(*result), place
    )


def write_figure(path: Path, image: str, rows: dict[str, dict[str, Crops | None]]) -> Path | None:
    """Draw a row for each noise, with a panel for each method. Return the old file's backup."""
    from matplotlib.figure import Figure

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    first = next(crops for row in rows.values() for crops in row.values() if crops)
    zoom = _PANEL_SIDE // max(first.clean.levels.shape[1:])
    height, width = (zoom * side for side in first.clean.levels.shape[1:])
    across, down = _PANEL_SIDE + _GAP, height + _TITLE_HEIGHT + _GAP
    count = 2 + len(next(iter(rows.values())))
    size = np.array([count * across + _GAP, len(rows) * down + _TITLE_HEIGHT])
    figure = Figure(figsize=tuple(size / _DPI), dpi=_DPI)

    def write(x: float, y: float, text: str, align: str = "center") -> None:
        style = {"size": 8, "ha": align, "va": "top", "parse_math": False}
        figure.text(x / size[0], 1 - y / size[1], text, style)

    for number, (noise, methods) in enumerate(rows.items()):
        some = next(filter(None, methods.values()), None)
        panels = [("clean", first.clean), (noise, some.noisy if some else None)]
        panels += [(name, crops.result if crops else None) for name, crops in methods.items()]
        for column, (name, panel) in enumerate(panels):
            x, y = _GAP + column * across, _GAP + number * down
            write(x + _PANEL_SIDE / 2, y + height + _GAP / 2, f"{name}\n{_scores(panel)}")
            if panel:
                corner = np.array([x + (_PANEL_SIDE - width) // 2, size[1] - y - height])
                axes = figure.add_axes((*corner / size, *np.array([width, height]) / size))
                pixels = np.moveaxis(
                    np.broadcast_to(panel.levels, (3, *panel.levels.shape[1:])), 0, 2
                )
                axes.imshow(pixels, interpolation="none", aspect="auto")
                axes.set_axis_off()
    caption = f"{printable(image)}: {first.place}\n{_LEGEND}"
    write(_GAP, len(rows) * down + _GAP, caption, "left")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a name may have letters that the font lacks
        figure.savefig(file := io.BytesIO(), format=path.suffix[1:].lower(), dpi=_DPI)
    with blame(path):
        return replace_keeping(path, file.getvalue())


def _scores(panel: Panel | None) -> str:
    if not panel:
        return "failed"
    return "{psnr:.2f} dB, SSIM {ssim:.4f}".format(**panel.scores) if panel.scores else ""
