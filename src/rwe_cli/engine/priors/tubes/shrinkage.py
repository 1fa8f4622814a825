"""One low-rank pass over a stack.

Each group of tubes is turned to its own principal components along the stack, so that what its
planes share gathers in a few of them. Every component is a matrix with one patch a row, and is
shrunk as the group of a single image is.
"""

import math

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.filters import correlate
from rwe_cli.engine.kernels.jit import kernel, subroutine
from rwe_cli.engine.kernels.linear_algebra import (
    combine,
    product,
    symmetric_product,
    trace,
    transpose,
)
from rwe_cli.engine.kernels.simd import LANES, Pointer, advance, aligned_zeros, pointer_to
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bases import from_opponent, to_opponent
from rwe_cli.engine.priors.block_matching import Corners
from rwe_cli.engine.priors.low_rank import LowRank
from rwe_cli.engine.priors.patches import gather, scatter, whole_vectors
from rwe_cli.engine.priors.polynomial_shrinkage import (
    cosine_bases,
    cutoff_gain,
    flatten_mean,
    taper_window,
    wiener_gain,
)
from rwe_cli.engine.priors.shrinkage import Cutoff, Wiener
from rwe_cli.engine.priors.tubes.components import diagonalise, dot, mix
from rwe_cli.engine.priors.tubes.matching import Box, TubeGroups

f32 = np.float32
_SQUARE = LANES * LANES
_FALLBACK_WEIGHT = 0.05  # of the earlier estimate, in patches: it fills what no tube passes through

# The width of a plane, the side of a patch, the tubes in a group, and the rows and columns of a
# component's matrix once they are padded to whole vectors.
Geometry = tuple[int, int, int, int, int]
Settings = tuple[bool, float, float, int, float]  # whether the rule is Wiener's, and its fields


def shrink_tubes(
    z: Floats,
    estimate: Floats,
    groups: TubeGroups,
    variance: Floats | float,
    rule: Cutoff | Wiener,
    workers: Workers,
    *,
    chroma: float = 1.0,
    taper: float = 0.0,
    distrust: float = 0.0,
) -> LowRank:
    """`low_rank` for (channels, planes * height, width) arrays, whose planes lie one below another.

    `estimate` is the result so far. It is the Wiener rule's pilot, and stays where no tube passes.
    A map of `variance` has one channel, or one for each opponent channel.
    """
    shape, patch = groups.shape, groups.patch
    taps = np.exp(-taper * np.linspace(-1, 1, patch) ** 2).astype(f32)
    noisy, earlier = (to_opponent(a).reshape(-1, *shape) for a in (z, estimate))
    levels = np.broadcast_to(np.asarray(variance, f32), z.shape).reshape(-1, *shape)
    image, totals = np.empty_like(noisy), np.zeros((2, *shape), f32)
    for c in range(len(z)):

        def shrink(box: Box, c: int = c) -> Floats:
            noise = _at_references(levels[c], box, patch) * f32(chroma if c else 1)
            return shrink_box(
                noisy[c], earlier[c], box, noise, rule, taps, distrust, groups.correlation
            )

        sums, batch = np.zeros((3, *shape), f32), 2 * workers.threads
        for first in range(0, len(groups.bands), batch):  # in batches, which bounds the memory
            boxes = groups.bands[first : first + batch]
            for box, part in zip(boxes, workers.map(shrink, boxes), strict=True):
                sums[:, *box.window] += part
        spread = correlate(sums[1:], taps, workers, patch - 1)  # the weights and the leverages
        fallback = f32(_FALLBACK_WEIGHT * taps[0] ** 2 * (groups.bands[0].corners.shape[1] > 1))
        spread[0] += fallback
        np.divide(sums[0] + fallback * earlier[c], spread[0], out=image[c])
        totals += spread
    leverage = (totals[1] / totals[0]).reshape(z.shape[1:])
    return LowRank(from_opponent(image.reshape(z.shape)), leverage)


def _at_references(variance: Floats, box: Box, patch: int) -> Floats:
    """(groups, depth): the variance at the centre of each patch of each reference tube."""
    part = variance[box.window]
    if not any(part.strides):
        return np.full(box.corners.shape[:2], part.flat[0], f32)
    result: Floats = part.take(box.corners[:, :, 0] + patch // 2 * (part.shape[2] + 1))
    return result


def shrink_box(
    planes: Floats,
    pilot: Floats,
    box: Box,
    variances: Floats,
    rule: Cutoff | Wiener,
    taps: Floats,
    distrust: float,
    correlation: Floats,
) -> Floats:
    """Return the three sums of `shrinkage.Shrinker` over a box, as (3, planes, rows, width)."""
    wiener, shape = isinstance(rule, Wiener), planes[box.window].shape
    size, patch, (_, depth, group) = math.prod(shape), len(taps), box.corners.shape
    flat = np.zeros((1 + wiener, size + LANES), f32)
    for target, source in zip(flat, (planes, pilot), strict=False):
        target[:size].reshape(shape)[:] = source[box.window]
    n, row = whole_vectors(group), whole_vectors(patch**2)
    tail, rounds = (rule.tail, rule.rounds) if isinstance(rule, Cutoff) else (0, 0)
    settings = wiener, float(rule.level), float(tail), rounds, float(rule.flatten)
    slices = aligned_zeros(3 * depth * ((n + 1) * row + LANES)).reshape(3, -1)
    scratch = aligned_zeros(n * row + 3 * n * n + 8 * _SQUARE + depth * n)
    at, places = np.divmod(box.corners[:, :, 0], shape[1] * shape[2])  # of the reference tubes
    shared = correlation[box.planes, box.planes][at[:, :, None], at[:, None]]
    correlations = shared * (places[:, :, None] == places[:, None])  # noise does not move along
    tables = float(distrust), correlations, taper_window(taps.tobytes()), cosine_bases(patch)
    sums = np.zeros((3, size + LANES), f32)
    geometry = shape[2], patch, group, n, row
    _shrink(flat, box.corners, variances, geometry, settings, *tables, slices, scratch, sums)
    return sums[:, :size].reshape(3, *shape)


@subroutine
def _gather(slices: Pointer, planes: Pointer, corners: Corners, geometry: Geometry) -> None:
    """A slice for each plane of the tubes: the patches less their mean, and then that mean."""
    width, patch, _, n, row = geometry
    for d in range(len(corners)):
        matrix = advance(slices, d * ((n + 1) * row + LANES))
        gather(matrix, advance(matrix, n * row), planes, corners[d], (width, patch, row, 1, 0))


@subroutine
def _find_components(
    slices: Pointer,
    variances: Floats,
    geometry: Geometry,
    basis: Pointer,
    scratch: Pointer,
) -> None:
    """The principal components, as rows of `basis`, of slices that are scaled to unit noise.

    Each slice's own mean value is left out, so that a change of brightness costs nothing.
    """
    _, patch, k, n, row = geometry
    depth, m, size = len(variances), patch * patch, (n + 1) * row + LANES
    totals = advance(scratch, _SQUARE)
    for d in range(depth):
        mean, total = advance(slices, d * size + n * row), f32(0)
        for i in range(m):
            total += mean[i]
        totals[d] = total / m
        for e in range(d + 1):
            other, shared = advance(slices, e * size + n * row), f32(0)
            a, b = totals[d], totals[e]
            for i in range(m):
                shared += (mean[i] - a) * (other[i] - b)
            value = k * shared + dot(advance(slices, d * size), advance(slices, e * size), n * row)
            value = value / math.sqrt(variances[d] * variances[e])
            scratch[d * LANES + e] = scratch[e * LANES + d] = value
    diagonalise(scratch, basis, depth)


@subroutine
def _unit_noise_transforms(
    basis: Pointer, variances: Floats, correlations: Floats, forward: Pointer, inverse: Pointer
) -> None:
    """The matrix that turns slices to components whose noise has variance 1, and its inverse."""
    for c in range(len(variances)):
        component, variance = advance(basis, c * LANES), f32(0)
        for d in range(len(variances)):
            for e in range(len(variances)):
                variance += component[d] * correlations[d, e] * component[e]
        for d in range(len(variances)):
            sigma = np.sqrt(variance * variances[d])
            forward[c * LANES + d] = component[d] / sigma
            inverse[d * LANES + c] = component[d] * sigma


@subroutine
def _shrink_component(
    out: Pointer,
    source: Pointer,
    pilot: Pointer,
    geometry: Geometry,
    settings: Settings,
    bases: Pointer,
    gains: Pointer,
    scratch: Pointer,
) -> float:
    """Shrink a slice of unit noise into `out`; return its rank, and each patch's gain in `gains`.

    `out` may be the pilot.
    """
    (_, patch, k, n, row), (wiener, level, tail, rounds, flatten) = geometry, settings
    f, mean = advance(scratch, n * row), advance(source, n * row)
    transpose(scratch, pilot, n, row)
    symmetric_product(f, scratch, scratch, n, patch * patch)
    if wiener:
        alive = wiener_gain(f, n, k, level * patch * patch)
    else:
        alive = cutoff_gain(f, n, k, level * (patch + math.sqrt(k)) ** 2, tail, rounds)
    if flatten > 0:
        spare = advance(f, 3 * n * n)
        flatten_mean(mean, advance(pilot, n * row), wiener, flatten / k, bases, patch, spare)
    if alive:
        product(out, f, n, source, row, k)
    for j in range(k):
        patch_out = advance(out, j * row)
        gains[j] = max(f[j * n + j], 0.0) if alive else 0.0
        combine(patch_out, 1.0, mean, 1.0 if alive else 0.0, patch_out, row)
    return trace(f, n, k) if alive else 0.0


@kernel
def _shrink(
    planes: Floats,
    corners: Corners,
    variances: Floats,
    geometry: Geometry,
    settings: Settings,
    distrust: float,
    correlations: Floats,
    window: Floats,
    bases: Floats,
    slices: Floats,
    scratch: Floats,
    sums: Floats,
) -> None:
    """`planes` holds the noisy box, and for the Wiener rule its pilot.

    `correlations` are those of the noise, between the planes of each reference tube.
    """
    (width, patch, k, n, row), wiener = geometry, settings[0]
    depth, size = corners.shape[1], (n + 1) * row + LANES
    gathered, noisy, shrunk = pointer_to(slices[0]), pointer_to(slices[1]), pointer_to(slices[2])
    basis = pointer_to(scratch)
    forward, inverse = advance(basis, _SQUARE), advance(basis, 2 * _SQUARE)
    ranks, gains = advance(basis, 3 * _SQUARE), advance(basis, 4 * _SQUARE)
    spare = advance(gains, depth * n)
    for g in range(len(corners)):
        _gather(gathered, pointer_to(planes[-1]), corners[g], geometry)
        _find_components(gathered, variances[g], geometry, basis, spare)
        _unit_noise_transforms(basis, variances[g], correlations[g], forward, inverse)
        if wiener:
            mix(shrunk, forward, gathered, size, depth)
            _gather(gathered, pointer_to(planes[0]), corners[g], geometry)
        mix(noisy, forward, gathered, size, depth)
        for c in range(depth):
            out, source = advance(shrunk, c * size), advance(noisy, c * size)
            ranks[c] = _shrink_component(
                out,
                source,
                out if wiener else source,
                geometry,
                settings,
                pointer_to(bases),
                advance(gains, c * n),
                spare,
            )
        mix(noisy, inverse, shrunk, size, depth)
        for d in range(depth):
            for j in range(k):
                gain = rank = f32(0)
                for c in range(depth):
                    share = basis[c * LANES + d] ** 2
                    gain, rank = gain + share * gains[c * n + j], rank + share * ranks[c]
                own, weight = 1 / k + gain, 1 / (1 + distrust * k * gain)
                corner, values = corners[g, d, j], advance(noisy, d * size + j * row)
                combine(values, float(weight), values, 0.0, values, row)
                scatter(advance(pointer_to(sums), corner), values, pointer_to(window), width, patch)
                sums[1, corner] += weight
                sums[2, corner] += weight * (own + (1 - own) * rank / patch**2)
