"""Preserving local totals, in images whose pixels count few photons or other events."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.blocks.tiles import cells_of, from_cells
from rwe_cli.engine.kernels.filters import correlate, gaussian_taps
from rwe_cli.engine.kernels.workers import Workers

# Pixels; two blurs of this standard deviation reach no further than a tile's margin.
_BLUR_WIDTH = 5.0
_MIN_SHARE = 1e-3  # of the light around it, for any pixel; no scaling would lift one at zero
# Of values this close in their fraction, those of brighter pixels round up first.
_TIE_FRACTION = 0.05


def with_totals_kept(
    samples: Samples, values: Samples, good: Mask, zero: float, workers: Workers
) -> Samples:
    """`values`, scaled to the local totals of the good `samples`. `zero` is no light.

    This is one step of Richardson and Lucy's iteration, K'(K y / K x), with a wide blur K.
    """
    halves = (a / np.float64(2) - zero / 2 for a in (samples, values))  # a whole one may overflow
    light, guess = (np.where(good & (a > 0), a, 0) for a in halves)
    if not (unit := light.max()):
        return values
    taps, tiny = gaussian_taps(_BLUR_WIDTH), np.float32(1e-20)
    wanted = correlate((light / unit).astype(np.float32), taps, workers) + tiny
    floor = _MIN_SHARE * unit * wanted
    found = correlate((np.maximum(guess, floor * good) / unit).astype(np.float32), taps, workers)
    reached = correlate(np.stack([wanted / (found + tiny) * good, good]), taps, workers) + tiny
    with np.errstate(over="ignore"):  # the caller clips it
        result: Samples = zero + np.maximum(values - zero, 2 * floor) * (reached[0] / reached[1])
    return result


def rounded_to_totals(values: Samples, samples: Samples, free: Mask) -> Samples:
    """Round the `free` values to whole numbers so that each cell keeps its sum.

    Plain rounding would lose all of a rate below a half. Here the largest fractions round up, and
    what is left of a cell's sum is carried to the next.
    """
    floors = np.floor(values)
    fractions = np.where(free, values - floors, 0)
    rank = np.where(free, fractions + _TIE_FRACTION * np.tanh((samples - values) / 2), -np.inf)
    sums = cells_of(fractions).sum(-1)
    ups = np.diff(np.rint(np.cumsum(sums)), prepend=0).reshape(*sums.shape, 1)
    order = np.argsort(-cells_of(rank, -np.inf), kind="stable")
    up = np.empty(order.shape, bool)
    np.put_along_axis(up, order, np.arange(order.shape[-1]) < ups, -1)
    result: Samples = floors + from_cells(up, values.shape)
    return result
