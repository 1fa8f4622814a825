"""Separable filters, with zeros beyond the edge."""

from functools import lru_cache

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel, subroutine
from rwe_cli.engine.kernels.simd import LANES, Pointer, advance, fma, load, pointer_to, splat, store
from rwe_cli.engine.kernels.workers import Workers


@lru_cache
def gaussian_taps(width: float) -> Floats:
    """Return a Gaussian of this standard deviation, cut at 2.5 standard deviations, that sums to 1.

    Callers share it.
    """
    reach = max(round(2.5 * width), 1)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(width, 1e-3)) ** 2)
    result: Floats = (taps / taps.sum()).astype(np.float32)
    return result


def correlate(planes: Floats, taps: Floats, workers: Workers, centre: int | None = None) -> Floats:
    """Correlate the last two axes with `taps`; tap number `centre` falls on the pixel itself."""
    stack = np.ascontiguousarray(planes, np.float32).reshape(-1, *planes.shape[-2:])
    out = np.empty_like(stack)
    centre = len(taps) // 2 if centre is None else centre

    def strip(top: int, bottom: int) -> None:
        line = np.zeros(stack.shape[2] + len(taps), np.float32)
        correlate_rows(top, bottom, stack, taps, centre, line, out)

    workers.rows(strip, stack.shape[1])
    return out.reshape(planes.shape)


def box_sum(planes: Floats, side: int) -> Floats:
    """Return the sum of the square of this odd side around each pixel."""
    return correlate(planes, np.ones(side, np.float32), Workers())


def local_mean(values: Floats, weights: Floats, width: float, workers: Workers) -> Floats:
    """Return the local mean of `values`, weighted by `weights` and a Gaussian of this width."""
    taps = gaussian_taps(width)
    mass = correlate(weights, taps, workers) + np.float32(1e-12)
    return correlate(values * weights, taps, workers) / mass


@subroutine
def weighted_sum(out: Pointer, size: int, a: Pointer, step: int, taps: Pointer, n: int) -> None:
    """out[x] = sum over t < n of taps[t] * a[x + t * step]."""
    if size < 4 * LANES:
        for x in range(size):
            total = np.float32(0)
            for t in range(n):
                total += taps[t] * a[x + t * step]
            out[x] = total
        return
    for start in range(0, size, 4 * LANES):
        x = min(start, size - 4 * LANES)
        s0 = s1 = s2 = s3 = splat(0.0)
        for t in range(n):
            tap, at = splat(taps[t]), advance(a, x + t * step)
            s0, s1 = fma(tap, load(at, 0), s0), fma(tap, load(at, LANES), s1)
            s2, s3 = fma(tap, load(at, 2 * LANES), s2), fma(tap, load(at, 3 * LANES), s3)
        store(out, x, s0)
        store(out, x + LANES, s1)
        store(out, x + 2 * LANES, s2)
        store(out, x + 3 * LANES, s3)


@kernel
def correlate_rows(
    top: int, bottom: int, stack: Floats, taps: Floats, centre: int, line: Floats, out: Floats
) -> None:
    """Rows top:bottom of `correlate`. `line` is zeros, len(taps) longer than a row."""
    planes, height, width = stack.shape
    weights, middle = pointer_to(taps), pointer_to(line)
    for c in range(planes):
        for y in range(top, bottom):
            first, last = max(centre - y, 0), min(len(taps), height + centre - y)
            above = advance(pointer_to(stack), (c * height + y - centre + first) * width)
            used = advance(weights, first)
            weighted_sum(advance(middle, centre), width, above, width, used, last - first)
            row = advance(pointer_to(out), (c * height + y) * width)
            weighted_sum(row, width, middle, int(np.intp(1)), weights, len(taps))
