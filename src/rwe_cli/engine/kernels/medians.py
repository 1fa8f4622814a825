"""The two median filters that give the solvers their start. Values are on 0..255."""

import math

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import inlined, kernel
from rwe_cli.engine.kernels.workers import Workers

MAX_WINDOW = 19
_MAX_FAILURE_PROBABILITY = 0.01  # a probability
_SPIN_PRESENT, _RVIN_PRESENT = 0.005, 0.02  # rarer impulses do not repay the blur of a filter


def choose_filters(init: str, spin: float, rvin: float) -> list[str]:
    """Return the filters that `--init` names; "auto" takes AMF for SPIN and ACWMF for RVIN."""
    if init != "auto":
        return init.split("+")
    needed = {"amf": spin > _SPIN_PRESENT, "acwmf": rvin > _RVIN_PRESENT}
    return [name for name in needed if needed[name]]


def sufficient_window(share: float, shape: tuple[int, ...]) -> int:
    """Return the narrowest AMF window whose median is rarely salt or pepper at this rate.

    A median at a limit is then ink or paper, which a wider window would paint over.
    """
    if min(shape) < 3:  # the windows repeat their pixels
        return MAX_WINDOW
    for side in range(3, MAX_WINDOW, 2):
        n = side**2
        hits = range(n // 2 + 1, n + 1)
        failure = sum(math.comb(n, k) * share**k * (1 - share) ** (n - k) for k in hits)
        if failure < _MAX_FAILURE_PROBABILITY:
            return side
    return MAX_WINDOW


def median_start(
    planes: Floats, filters: list[str], workers: Workers, largest: int = MAX_WINDOW
) -> Floats:
    """Run the named filters in turn over every plane. `largest` is AMF's widest window."""
    for name in filters:
        planes = np.stack(
            [amf(p, workers, largest) if name == "amf" else acwmf(p, workers) for p in planes]
        )
    return planes


def amf(plane: Floats, workers: Workers, largest: int = MAX_WINDOW) -> Floats:
    """Return the adaptive median filter, for salt and pepper.

    A window grows from 3x3 until its median lies strictly between its extremes. The pixel stays
    if it does so too, and otherwise becomes that median.
    """
    out = np.empty(plane.shape, np.float32)
    padded = np.ascontiguousarray(np.pad(plane, largest // 2, "symmetric"))
    workers.rows(_amf, len(plane), padded, largest, out)
    return out


def acwmf(plane: Floats, workers: Workers) -> Floats:
    """Return the adaptive centre-weighted median filter, for random-valued impulses.

    A pixel becomes the 3x3 median if, for any k in 0..3, the median with centre weight 2k + 1
    is further from it than 0.3 MAD + (40, 25, 10, 5)[k].
    """
    out = np.empty(plane.shape, np.float32)
    padded = np.ascontiguousarray(np.pad(plane, 1, "symmetric"))
    workers.rows(_acwmf, len(plane), padded, out)
    return out


@inlined
def sort3(a: float, b: float, c: float) -> tuple[float, float, float]:
    """In rising order, without a branch."""
    low, high = min(a, b), max(a, b)
    return min(low, c), max(low, min(high, c)), max(high, c)


@inlined
def _sort9(v: tuple[float, ...]) -> tuple[float, ...]:
    """Sort by a network: rows, columns, then the few pairs that can still be out of order."""
    a, b, c = sort3(v[0], v[1], v[2])
    d, e, f = sort3(v[3], v[4], v[5])
    g, h, i = sort3(v[6], v[7], v[8])
    a, d, g = sort3(a, d, g)
    b, e, h = sort3(b, e, h)
    c, f, i = sort3(c, f, i)
    c, e, g = sort3(c, e, g)
    b, c, d = sort3(b, c, d)
    f, g, h = sort3(f, g, h)
    return a, b, c, d, e, f, g, h, i


@inlined
def _nine(above: Floats, here: Floats, below: Floats, x: int) -> tuple[float, ...]:
    top = above[x], above[x + 1], above[x + 2]
    middle = here[x], here[x + 1], here[x + 2]
    return (*top, *middle, below[x], below[x + 1], below[x + 2])


@kernel
def _acwmf(top: int, bottom: int, padded: Floats, out: Floats) -> None:
    for y in range(top, bottom):
        above, here, below, row = padded[y], padded[y + 1], padded[y + 2], out[y]
        for x in range(len(row)):
            s, centre = _sort9(_nine(above, here, below, x)), here[x + 1]
            median = s[4]
            # The five pixels nearest the median are neighbours in the sorted order.
            mad = min(median - s[0], s[8] - median, max(median - s[1], s[5] - median))
            mad = min(mad, max(median - s[2], s[6] - median), max(median - s[3], s[7] - median))
            excess = max(
                abs(median - centre) - np.float32(40),
                max(s[3] - centre, centre - s[5]) - np.float32(25),
                max(s[2] - centre, centre - s[6]) - np.float32(10),
                max(s[1] - centre, centre - s[7]) - np.float32(5),
            )
            row[x] = median if excess > np.float32(0.3) * mad else centre


@inlined
def _select(values: Floats, size: int, rank: int, low: float, high: float) -> float:
    """Return the value of this rank in values[:size], known to lie in low..high.

    Bisects by counting.
    """
    while low < high:
        middle = float(np.float32(0.5) * low + np.float32(0.5) * high)
        middle = middle if middle < high else low
        count, under, over = 0, low, high
        for i in range(size):
            value = values[i]
            count += value <= middle
            under = max(under, value if value <= middle else low)
            over = min(over, value if value > middle else high)
        low, high = (low, under) if count > rank else (over, high)
    return low


@kernel
def _amf(top: int, bottom: int, padded: Floats, largest: int, out: Floats) -> None:
    window, edge = np.empty(largest * largest, np.float32), largest // 2
    for y in range(top, bottom):
        above, here, below = padded[y + edge - 1], padded[y + edge], padded[y + edge + 1]
        for x in range(out.shape[1]):
            s, centre = _sort9(_nine(above, here, below, x + edge - 1)), here[x + edge]
            low, median, high, reach = s[0], s[4], s[8], 1
            while not low < median < high and reach < edge:
                reach, size, at_low, at_high = reach + 1, 0, 0, 0
                for u in range(y + edge - reach, y + edge + reach + 1):
                    for v in range(x + edge - reach, x + edge + reach + 1):
                        window[size], size = padded[u, v], size + 1
                        low, high = min(low, padded[u, v]), max(high, padded[u, v])
                for i in range(size):
                    at_low, at_high = at_low + (window[i] == low), at_high + (window[i] == high)
                if max(at_low, at_high) > size // 2:
                    median = low if at_low > at_high else high
                elif low < centre < high:
                    median = centre  # the pixel stays, so any value between the extremes serves
                else:
                    median = _select(window, size, size // 2, low, high)
            out[y, x] = centre if low < centre < high else median
