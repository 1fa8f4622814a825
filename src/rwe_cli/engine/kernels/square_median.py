"""The median of 3 x 3 pixels, which is the background that spikes are measured from."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import inlined, kernel
from rwe_cli.engine.kernels.medians import sort3


def square_median(planes: Floats, spacing: int = 1) -> Floats:
    """Over the last two axes, of finite pixels that lie `spacing` apart. Edges are mirrored."""
    stack = np.require(planes, np.float32, ["C", "W"]).reshape(-1, *planes.shape[-2:])
    out, columns = np.empty_like(stack), np.empty((3, stack.shape[2] + 2 * spacing), np.float32)
    _medians(stack, spacing, columns, out)
    return out.reshape(planes.shape)


@inlined
def _mirrored(index: int, length: int) -> int:
    period = max(2 * length - 2, 1)
    return min(index % period, -index % period)


@kernel
def _medians(planes: Floats, s: int, columns: Floats, out: Floats) -> None:
    """With each column sorted, it is the middle of the highest low, mid middle and lowest high."""
    low, mid, high, (_, height, width) = columns[0], columns[1], columns[2], planes.shape
    lows, mids, highs = (low[s:], low[2 * s :]), (mid[s:], mid[2 * s :]), (high[s:], high[2 * s :])
    for n in range(len(out)):
        for i in range(height):
            a, c = planes[n, _mirrored(i - s, height)], planes[n, _mirrored(i + s, height)]
            b, row = planes[n, i], out[n, i]
            for j in range(width):
                lows[0][j], mids[0][j], highs[0][j] = sort3(a[j], b[j], c[j])
            for k in range(s):
                for j in k, s + width + k:
                    inside = s + _mirrored(j - s, width)
                    low[j], mid[j], high[j] = low[inside], mid[inside], high[inside]
            for j in range(len(row)):
                _, row[j], _ = sort3(
                    max(low[j], lows[0][j], lows[1][j]),
                    sort3(mid[j], mids[0][j], mids[1][j])[1],
                    min(high[j], highs[0][j], highs[1][j]),
                )
