"""A Gaussian model of each reference patch, learnt from its group, conditioned on the pixels.

    C = gain cov(group) + ridge K          K: correlation that falls with distance
    P = (C + D)^-1                         D: the diagonal of each pixel's own noise variance
    x = y - D P (y - mean)                 the posterior mean
    r = y - P (y - mean) / diag(P)         each pixel predicted from all the others ...
    v = 1 / diag(P) - D                    ... and the variance of that prediction

Shrinkage must fill lost pixels in and treat all noise as equal. This does neither.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.cholesky import inverse_root
from rwe_cli.engine.kernels.jit import kernel, subroutine
from rwe_cli.engine.kernels.linear_algebra import combine, symmetric_product, trace
from rwe_cli.engine.kernels.simd import (
    LANES,
    Pointer,
    advance,
    aligned_zeros,
    fma,
    lane_sum,
    load,
    pointer_to,
    splat,
    store,
)
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Band, Corners, Groups
from rwe_cli.engine.priors.patches import Layout, gather, scatter, whole_vectors

f32 = np.float32
RIDGE = 1e-5  # this fraction of its trace goes on the diagonal of C, so that float32 can invert it
_MAX_NOISE_RATIO = 100.0  # D is held below this many times diag(C), or v would be lost in rounding
_MIN_VARIANCE, _MAX_VARIANCE = 0.01, 1e12  # float32 must hold the cube of v


@dataclass(frozen=True)
class PatchModel:
    """How C is made. The pilot is smoother than the image, and these make up for that."""

    gain: float  # more keeps more of the directions that the group has
    own: float  # the reference's weight in its group; more lets an impulse support itself
    smoothness: float  # the distance at which K falls to 1 / e
    colour: float  # in K, what each channel has alone, for 1 that all three share

    def correlation(self, patch: int, channels: int) -> Floats:
        """K, for pixels in the order channel, row, column."""
        rows, columns = np.mgrid[:patch, :patch].reshape(2, -1)
        distance = np.hypot(rows - rows[:, None], columns - columns[:, None])
        between = (1 + self.colour * np.eye(channels)) / (1 + self.colour)
        return np.kron(between, np.exp(-distance / self.smoothness)).astype(f32)


class Posterior(NamedTuple):
    """x, r and v, each averaged over the patches that hold a pixel, with weights v^-1.5."""

    mean: Floats
    prediction: Floats
    variance: Floats


def condition(
    pilot: Floats,
    y: Floats,
    noise: Floats,
    ridge: Floats,
    groups: Groups,
    model: PatchModel,
    workers: Workers,
) -> Posterior:
    """Learn from `pilot` and condition on `y`. Arrays are (channels, height, width).

    `noise` is D. A patch reads `ridge`, a (height, width) map, at its centre.
    """
    (channels, _, width), patch = pilot.shape, groups.patch
    m = channels * patch**2
    n = whole_vectors(m)
    window = np.pad(np.ones((patch, patch), f32), (0, LANES - patch))
    tables = np.pad(model.correlation(patch, channels), (0, n - m)), window
    flat = np.concatenate([pilot.ravel(), np.zeros(LANES, f32)])
    offsets = np.array([y[0].size, width, 1]) @ np.indices((channels, patch, patch)).reshape(3, -1)

    def solve(band: Band) -> tuple[slice, Floats]:
        corners = band.corners + np.int32(band.top * width)
        top, last = (int(corner) // width for corner in corners[[0, -1], 0])
        sums = np.zeros(4 * channels * (last + patch - top) * width + LANES, f32)
        scratch = aligned_zeros((corners.shape[1] + 2 * n + 7) * n + LANES * LANES)
        ridges = ridge.ravel()[corners[:, 0] + patch // 2 * (width + 1)]
        layout, weights = (width, patch, n, channels, y[0].size), (model.gain, model.own)
        samples = flat, y.ravel(), noise.ravel(), offsets
        _condition(*samples, corners, ridges, *tables, layout, weights, top, scratch, sums)
        return slice(top, last + patch), sums[:-LANES].reshape(4, channels, -1, width)

    total = np.zeros((4, *y.shape), f32)
    for rows, sums in workers.map(solve, groups.bands):
        total[:, :, rows] += sums
    total[1:] /= total[0]
    total[1:3] += pilot
    return Posterior(*total[1:])


@subroutine
def _solve(out: Pointer, diagonal: Pointer, w: Pointer, b: Pointer, m: int) -> None:
    """out = P b, and the diagonal of P, for P = w^T w with a lower triangular w."""
    n = -(-m // LANES) * LANES
    for i in range(m):
        total = splat(0.0)
        for j in range(0, i + 1, LANES):
            total = fma(load(w, i * n + j), load(b, j), total)
        out[i] = lane_sum(total)
    for j in range(0, n, LANES):
        total = squares = splat(0.0)
        for i in range(j, m):
            row = load(w, i * n + j)
            total, squares = fma(splat(out[i]), row, total), fma(row, row, squares)
        store(out, j, total)
        store(diagonal, j, squares)


@subroutine
def _weigh(heard: Pointer, pull: Pointer, precision: Pointer, d: Pointer, m: int) -> None:
    """In place: the weight, and with it x - pilot, r - pilot and v."""
    for i in range(m):
        change, step, own, spread = heard[i], pull[i], d[i], f32(1) / precision[i]
        v = min(max(spread - own, f32(_MIN_VARIANCE)), f32(_MAX_VARIANCE))
        weight = f32(1) / (v * np.sqrt(v))
        heard[i], pull[i] = weight, weight * (change - step * own)
        precision[i], d[i] = weight * (change - step * spread), weight * v


@kernel
def _condition(
    pilot: Floats,
    y: Floats,
    noise: Floats,
    offsets: Corners,
    corners: Corners,
    ridges: Floats,
    correlation: Floats,
    window: Floats,
    layout: Layout,
    weights: tuple[float, float],
    top: int,
    scratch: Floats,
    sums: Floats,
) -> None:
    """Add each patch's weights to the flat `sums`, and with them x - pilot, r - pilot and v."""
    (width, patch, n, channels, _), (gain, own) = layout, weights
    k, m = corners.shape[1], len(offsets)
    g = pointer_to(scratch)
    c = advance(g, (k + 1) * n)
    w, mean = advance(c, n * n), advance(c, 2 * n * n)
    heard, pull, precision = advance(mean, n), advance(mean, 2 * n), advance(mean, 3 * n)
    d, offset, spare = advance(mean, 4 * n), advance(mean, 5 * n), advance(mean, 6 * n)
    plane = (len(sums) - LANES) // (4 * channels)
    for group in range(len(corners)):
        corner = corners[group, 0]
        gather(g, mean, pointer_to(pilot), corners[group], layout)
        combine(g, math.sqrt(own), g, 0.0, g, n)
        symmetric_product(c, g, g, n, k)
        combine(c, gain / k, c, ridges[group], pointer_to(correlation), n * n)
        ridge = f32(RIDGE * trace(c, n, m))
        for i in range(m):
            at, prior = np.uintp(corner + offsets[i]), c[i * n + i] + ridge
            d[i] = min(noise[at], f32(_MAX_NOISE_RATIO) * prior)
            heard[i] = (y[at] - pilot[at]) * (d[i] / noise[at])
            offset[i], c[i * n + i] = pilot[at] - mean[i] + heard[i], prior + d[i]
        inverse_root(w, c, n, m, spare)
        _solve(pull, precision, w, offset, m)
        _weigh(heard, pull, precision, d, m)
        target = advance(pointer_to(sums), corner - top * width)
        for kind in range(4):
            for channel in range(channels):
                source = advance(heard, kind * n + channel * patch * patch)
                scatter(target, source, pointer_to(window), width, patch)
                target = advance(target, plane)
