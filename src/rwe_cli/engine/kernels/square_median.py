"""The median of 3 x 3 pixels, which is the background that spikes are measured from."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.medians import sort3


def square_median(planes: Floats, spacing: int = 1) -> Floats:
    """Over the last two axes, of finite pixels that lie `spacing` apart. Edges are mirrored."""
    stack = np.asarray(planes, np.float32).reshape(-1, *planes.shape[-2:])
    padded = np.pad(stack, ((0, 0), (spacing, spacing), (spacing, spacing)), "reflect")
    out, columns = np.empty(stack.shape, np.float32), np.empty((3, padded.shape[2]), np.float32)
    _medians(np.ascontiguousarray(padded), spacing, columns, out)
    return out.reshape(planes.shape)


@kernel
def _medians(padded: Floats, s: int, columns: Floats, out: Floats) -> None:
    """With each column sorted, it is the middle of the highest low, mid middle and lowest high."""
    low, mid, high = columns[0], columns[1], columns[2]
    lows, mids, highs = (low[s:], low[2 * s :]), (mid[s:], mid[2 * s :]), (high[s:], high[2 * s :])
    for n in range(len(out)):
        for i in range(out.shape[1]):
            a, b, c, row = padded[n, i], padded[n, i + s], padded[n, i + 2 * s], out[n, i]
            for j in range(len(a)):
                low[j], mid[j], high[j] = sort3(a[j], b[j], c[j])
            for j in range(len(row)):
                _, row[j], _ = sort3(
                    max(low[j], lows[0][j], lows[1][j]),
                    sort3(mid[j], mids[0][j], mids[1][j])[1],
                    min(high[j], highs[0][j], highs[1][j]),
                )
