"""Running the noise net: how much of each band of each cell is noise, and what it is like."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.model.bands import BANDS, CELL
from rwe_cli.engine.nets.inputs import CONTEXT, FLOOR, noise_inputs
from rwe_cli.engine.nets.runtime import run_net

_MIN_CELLS = 4  # along either axis; a smaller image is repeated until it has so many


class Probabilities(NamedTuple):
    """The probabilities that an image has each property. The defaults are the paper's model."""

    noisy: float = 1.0  # it has noise to remove, impulses aside
    smeared: float = 0.0  # a typical cell surely has impulses that JPEG or resizing has smeared
    white: float = 1.0  # the noise is independent between pixels and channels
    plain: float = 1.0  # it is also Gaussian, and equally strong everywhere
    impulses: float = 1.0  # there is SPIN or RVIN
    hot: float = 0.0  # there are hot pixels


@dataclass(frozen=True)
class NetEstimate:
    """The net's answer for one image."""

    noise: Floats  # (channels, BANDS, cells down, cells across), in squared working units
    seen: Floats  # the image's own energies, of the same shape
    probabilities: Floats  # (properties, cells down, cells across), as seen from each cell
    summary: Floats  # what a part of this image needs to know of the whole


def judge(planes: Floats, gain: float, step: float, summary: Floats | None = None) -> NetEstimate:
    """Judge one or three planes in working units, on their own or as part of a summarised whole."""
    down, across = (-(-side // CELL) for side in planes.shape[1:])
    whole = planes.take(_whole_cells(planes.shape[1]), 1).take(_whole_cells(planes.shape[2]), 2)
    detail, logs, statistics = noise_inputs(whole, gain, step)
    context = np.zeros(CONTEXT + 1, np.float32) if summary is None else np.append(summary, 1)
    noise, odds, own = run_net(
        "noise",
        detail=detail[None],
        logs=logs[None],
        statistics=statistics[None],
        context=context.reshape(1, -1, 1, 1),
    )

    def energies(logs: Floats) -> Floats:
        cells = logs.reshape(3, BANDS, *logs.shape[-2:])[: len(planes), :, :down, :across]
        return np.asarray(np.maximum(np.exp(cells) - FLOOR, 0) / gain**2, np.float32)

    probabilities = np.asarray(0.5 + 0.5 * np.tanh(odds[0, :, :down, :across] / 2), np.float32)
    return NetEstimate(energies(noise), energies(logs), probabilities, own.ravel())


def _whole_cells(length: int) -> Samples:
    """Indices along one axis. The last cell overlaps the one before it.

    Mirroring would empty half the bands of that cell, which the net takes for proof of no noise.
    """
    starts = np.minimum(np.arange(0, length, CELL), max(length - CELL, 0))
    starts = np.resize(starts, max(len(starts), _MIN_CELLS))
    result: Samples = np.add.outer(starts, np.arange(CELL)).ravel() % length
    return result
