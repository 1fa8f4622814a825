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
_STRIP, _MARGIN = 512, 48  # the most rows that one run answers for, and how many more it sees


class Hints(NamedTuple):
    """What the net is told of the whole image."""

    step: float  # between neighbouring values, in working units
    noisy: float  # this and the next two are the noise net's `Probabilities`
    white: float
    plain: float


def blend(y: Floats, solved: Floats, sigma: Floats, hints: Hints, workers: Workers) -> Floats:
    """Return the net's result for one or three planes in working units.

    `sigma` is (1, rows, columns): the noise's standard deviation at every `COARSE`-th pixel. Each
    value is clipped to the range of `y` and `solved` in the 3x3 pixels around it.
    """
    channels, height, width = y.shape
    rims = (0, -height % _STRIDE), (0, -width % _STRIDE)
    both = np.pad(np.stack([y, solved]), ((0, 0), (0, 0), *rims), "symmetric")
    missing = np.array(both.shape[2:]) // COARSE - sigma.shape[1:]
    sigma = np.pad(sigma, ((0, 0), (0, missing[0]), (0, missing[1])), "edge")
    told = np.array([channels == 3, *hints], np.float32).reshape(1, -1, 1, 1)
    count, cells = -(-height // _STRIP), both.shape[2] // _STRIDE
    edges = [cells * i // count * _STRIDE for i in range(count + 1)]

    def of_strip(rows: tuple[int, int]) -> Floats:
        first, last = max(rows[0] - _MARGIN, 0), rows[1] + _MARGIN
        strip = both[:, None, :, first:last].repeat(3 // channels, 2)
        levels = sigma[None, :, first // COARSE : last // COARSE]
        out: Floats = run_net("blend", y=strip[0], solved=strip[1], sigma=levels, hints=told)[0][0]
        out = out[:, rows[0] - first : rows[1] - first, :width]
        return out if channels == 3 else np.asarray(out.mean(0, keepdims=True))

    result = np.ascontiguousarray(np.hstack(workers.map(of_strip, pairwise(edges)))[:, :height])
    workers.rows(clip_to_neighbours, height, np.minimum(y, solved), np.maximum(y, solved), result)
    return result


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
