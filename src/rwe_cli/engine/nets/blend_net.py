"""Running the blend net, which weighs the solver's result against the input pixel by pixel."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.nets.runtime import run_net

COARSE = 4  # the net takes the noise level of one pixel in so many, down and across
_STRIDE = 16  # it takes sides that are multiples of this
_STRIP, _MARGIN = 576, 64  # the most rows that one run answers for, and how many more it sees
# In sigma. The net works in units of the contrast, which at a strong edge far exceeds the noise.
_REACH = 2.0


class Hints(NamedTuple):
    """What the net is told of the whole image."""

    step: float  # between neighbouring values, in working units
    noisy: float  # this and the next two are the noise net's `Probabilities`
    white: float
    plain: float


class BlendInputs(NamedTuple):
    """What the net sees of one or three planes, after the stabiliser."""

    y: Floats  # the input, with its gaps filled and its impulses weighed out
    solved: Floats
    weights: Floats  # the solver's W^2, which is 0 in gaps
    rejected: Floats  # what the weights took from the input
    sigma: Floats  # (1, rows, columns): the noise's standard deviation at every `COARSE`-th pixel
    hints: Hints


def blend(net: str, inputs: BlendInputs, workers: Workers) -> Floats:
    """Return the result of either net, within `_REACH` of the range of `y` and `solved`."""
    y, solved = (np.ascontiguousarray(planes, np.float32) for planes in inputs[:2])
    (channels, height, _), (sigma, hints) = y.shape, inputs[-2:]
    told = np.array([channels == 3, *hints], np.float32).reshape(1, -1, 1, 1)
    count, cells = -(-height // _STRIP), -(-height // _STRIDE)
    edges = [cells * i // count * _STRIDE for i in range(count + 1)]
    result = np.empty(y.shape, np.float32)

    def of_strip(rows: tuple[int, int]) -> None:
        first, last = max(rows[0] - _MARGIN, 0), rows[1] + _MARGIN
        planes = {
            name: _as_rgb(whole[:, first:last])
            for name, whole in zip(inputs._fields[:4], inputs[:4], strict=True)
        }
        levels = sigma[None, :, first // COARSE : last // COARSE]
        spare = ((0, -side % (_STRIDE // COARSE)) for side in levels.shape[2:])
        levels = np.pad(levels, [(0, 0), (0, 0), *spare], "edge")
        out = run_net(net, **planes, sigma=levels, hints=told)[0][0]
        out = out if channels == 3 else out.mean(0, keepdims=True)
        _within_reach(rows[0], min(rows[1], height), first, out, y, solved, levels[0, 0], result)

    workers.map(of_strip, pairwise(edges))
    return result


def with_solvers_mean(values: Floats, inputs: BlendInputs) -> Floats:
    """Take back the shift of each plane's mean, most of it where most noise was removed."""
    removed = abs(inputs.y - inputs.solved) + np.float32(1e-12)
    shift, mean = (a.mean((1, 2), keepdims=True) for a in (values - inputs.solved, removed))
    return np.asarray(values - removed * (shift / mean), np.float32)


def within_neighbours(values: Floats, y: Floats, solved: Floats, workers: Workers) -> Floats:
    """Clip `values`, in place, to the range of `y` and `solved` in the 3x3 pixels around each."""
    low, high = np.minimum(y, solved), np.maximum(y, solved)
    workers.rows(clip_to_neighbours, y.shape[1], low, high, values)
    return values


def _as_rgb(planes: Floats) -> Floats:
    """Return a batch of one image of three channels, mirrored out to whole strides."""
    spare = ((0, -side % _STRIDE) for side in planes.shape[1:])
    padded = np.pad(planes, [(0, 0), *spare], "symmetric")
    return np.broadcast_to(padded, (1, 3, *padded.shape[1:]))


@kernel
def _within_reach(
    top: int,
    bottom: int,
    first: int,
    values: Floats,
    y: Floats,
    solved: Floats,
    sigma: Floats,
    result: Floats,
) -> None:
    """Clip `values` into rows of the `result`. They and `sigma` start at its row `first`."""
    reach = np.empty(y.shape[2], np.float32)
    for i in range(top, bottom):
        for j in range(len(reach)):
            reach[j] = _REACH * sigma[(i - first) // COARSE, j // COARSE]
        for c in range(len(y)):
            a, b, given, out = y[c, i], solved[c, i], values[c, i - first], result[c, i]
            for j in range(len(reach)):
                low, high = min(a[j], b[j]) - reach[j], max(a[j], b[j]) + reach[j]
                out[j] = min(max(given[j], low), high)


@kernel
def clip_to_neighbours(top: int, bottom: int, low: Floats, high: Floats, values: Floats) -> None:
    """Clip rows of `values` to the lowest `low` and the highest `high` of their 3x3 pixels."""
    channels, height, width = values.shape
    least, most = np.empty(width + 2, np.float32), np.empty(width + 2, np.float32)
    for c in range(channels):
        for i in range(top, bottom):
            above, below = max(i - 1, 0), min(i + 1, height - 1)
            for j in range(width):
                least[j + 1] = min(low[c, above, j], low[c, i, j], low[c, below, j])
                most[j + 1] = max(high[c, above, j], high[c, i, j], high[c, below, j])
            least[0], least[-1], most[0], most[-1] = least[1], least[-2], most[1], most[-2]
            for j in range(width):
                value = max(values[c, i, j], min(least[j], least[j + 1], least[j + 2]))
                values[c, i, j] = min(value, max(most[j], most[j + 1], most[j + 2]))
