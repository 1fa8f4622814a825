"""The compiled shrinker. It never factorises: the shrunken group is gain(G G^T) G.

The K x K matrix gain(G G^T) is built from a few small products, or for the Wiener rule from one
inverse. A group with nothing above the noise stops early and becomes its mean patch.
"""

import math
from functools import cache, lru_cache

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.cholesky import inverse_root
from rwe_cli.engine.kernels.jit import inlined, kernel, subroutine
from rwe_cli.engine.kernels.linear_algebra import (
    combine,
    product,
    sum_of_squares,
    symmetric_product,
    trace,
    transpose,
)
from rwe_cli.engine.kernels.simd import (
    LANES,
    Pointer,
    advance,
    aligned_zeros,
    load,
    pointer_to,
    store,
)
from rwe_cli.engine.model.bases import cosines
from rwe_cli.engine.priors.block_matching import Corners
from rwe_cli.engine.priors.patches import gather, scatter, whole_vectors
from rwe_cli.engine.priors.shrinkage import KNEE, Cutoff, ShrinkJob, Wiener

_SQUARE = LANES * LANES  # holds a patch with one vector per row
_MIN_GAIN = 0.05  # a gain this small is not worth applying
_MAX_ENERGY_RATIO = 1e6  # the ratio of signal energy to cutoff that float32 can still resolve


def by_products(task: ShrinkJob, rule: Cutoff | Wiener) -> Floats:
    """Shrink as `shrinkage.by_svd` does, many times faster. Only the Wiener rule uses a pilot."""
    patch, group = len(task.taper), task.corners.shape[1]
    n, row = whole_vectors(group), whole_vectors(patch**2)
    scratch = aligned_zeros(3 * (n * row + LANES) + 3 * n * n + 2 * (row + LANES) + 4 * _SQUARE)
    sums = np.zeros((3, task.plane.size), np.float32)
    tail, rounds = (rule.tail, rule.rounds) if isinstance(rule, Cutoff) else (0, 0)
    pilot = task.plane if task.pilot is None else task.pilot
    settings = isinstance(rule, Wiener), float(rule.level), float(tail), rounds, float(rule.flatten)
    geometry = task.width, patch, n, row
    tables = (
        float(task.distrust),
        taper_window(task.taper.astype(np.float32).tobytes()),
        cosine_bases(patch),
    )
    _shrink(
        task.plane, pilot, task.corners, task.variance, geometry, settings, *tables, scratch, sums
    )
    return sums


@lru_cache
def taper_window(taper: bytes) -> Floats:
    """Return the taper along both axes, with one vector per row."""
    taps = np.frombuffer(taper, np.float32)
    return np.pad(taps[:, None] * taps, (0, LANES - len(taps)))


@cache
def cosine_bases(patch: int) -> Floats:
    """Return the cosine transform and its inverse, padded to squares."""
    bases = np.zeros((2, LANES, LANES), np.float32)
    bases[:, :patch, :patch] = cosines(patch), cosines(patch).T
    return bases


@subroutine
def _keep_all(f: Pointer, n: int, k: int) -> None:
    for i in range(n * n):
        f[i] = 0
    for j in range(k):
        f[j * n + j] = 1


@inlined
def _vanishes(bound: float, rounds: int) -> bool:
    """Return whether gains that sum to at most `bound` are negligible after these rounds."""
    for _ in range(rounds):
        bound = 2 * bound * bound
    return bound < _MIN_GAIN


@subroutine
def cutoff_gain(f: Pointer, n: int, k: int, cutoff: float, tail: float, rounds: int) -> bool:
    """Turn the Gram matrix f into `Cutoff.gains` of it; False if that is about zero.

    Scaled into [0, 1], each doubling F <- 2F - F^2 squares 1 - F, so that the cutoff ends at
    KNEE. Each round F <- 2F^2 - F^4 then drives the eigenvalues from KNEE to 0 or 1.
    """
    size = n * n
    q, t = advance(f, size), advance(f, 2 * size)
    norm = math.sqrt(sum_of_squares(f, size))
    if not norm < _MAX_ENERGY_RATIO * cutoff:
        _keep_all(f, n, k)
        return True
    doublings, root = 1, math.sqrt(1 - KNEE)
    while norm * (1 - root) > cutoff:
        doublings, root = doublings + 1, math.sqrt(root)
    combine(f, (1 - root) / cutoff, f, 0.0, f, size)
    share = 2 * tail * math.log(2) / (1 << doublings)
    if tail > 0:  # t sums the iterates as `Cutoff.gains` does; this term is all the earlier ones
        combine(t, 2 / 3 * share, f, 0.0, f, size)
    for step in range(doublings):
        symmetric_product(q, f, f, n, k)
        combine(f, 2.0, f, -1.0, q, size)
        if tail > 0:
            combine(t, 1.0, t, share * (1 << step), f, size)
    for left in range(rounds - 1, -1, -1):  # a round's trace is known before its products are
        bound = 2 * sum_of_squares(f, size)
        if _vanishes(bound, left):
            return False
        symmetric_product(q, f, f, n, k)
        if _vanishes(bound - sum_of_squares(q, size), left):
            return False
        symmetric_product(f, q, q, n, k)
        combine(f, 2.0, q, -1.0, f, size)
    if tail > 0:
        symmetric_product(q, f, t, n, k)
        combine(f, 1 - 2 * tail * math.log(2), f, 1.0, q, size)
    return True


@subroutine
def wiener_gain(f: Pointer, n: int, k: int, noise: float) -> bool:
    """Turn the Gram matrix f into I - noise (f + noise I)^-1; False if that is about zero."""
    energy = trace(f, n, k)
    if energy < _MIN_GAIN * noise:
        return False
    if not energy < 0.1 * _MAX_ENERGY_RATIO * noise:
        _keep_all(f, n, k)
        return True
    root = advance(f, n * n)
    for j in range(k):
        f[j * n + j] += noise
    inverse_root(root, f, n, k, advance(root, n * n))
    symmetric_product(f, root, root, n, k)
    combine(f, -noise, f, 0.0, f, n * n)
    for j in range(k):
        f[j * n + j] += 1
    return True


@subroutine
def _transform(
    out: Pointer, source: Pointer, row: int, basis: Pointer, patch: int, spare: Pointer
) -> None:
    """out = basis^T source basis, for a patch whose rows lie `row` apart."""
    product(spare, source, row, basis, int(np.intp(LANES)), patch)
    product(out, spare, int(np.intp(LANES)), basis, int(np.intp(LANES)), patch)


@subroutine
def flatten_mean(
    mean: Pointer,
    pilot: Pointer,
    piloted: bool,
    noise: float,
    bases: Pointer,
    patch: int,
    a: Pointer,
) -> None:
    """Damp the weak cosines of the mean patch, all but the constant one."""
    b, spare = advance(a, _SQUARE), advance(a, 2 * _SQUARE)
    _transform(a, mean, patch, bases, patch, spare)
    constant, scale = a[0], np.float32(1 / noise)
    if piloted:
        _transform(b, pilot, patch, bases, patch, spare)
        for v in range(LANES * patch):
            a[v] -= a[v] / (np.float32(1) + b[v] * b[v] * scale)
    else:
        for v in range(LANES * patch):
            ratio = a[v] * a[v] * scale
            a[v] -= a[v] / (np.float32(1) + ratio * ratio)
    a[0] = constant
    _transform(b, a, int(np.intp(LANES)), advance(bases, _SQUARE), patch, spare)
    for u in range(patch):
        store(mean, u * patch, load(b, u * LANES))


@kernel
def _shrink(
    plane: Floats,
    pilot: Floats,
    corners: Corners,
    variances: Floats,
    geometry: tuple[int, int, int, int],
    settings: tuple[bool, float, float, int, float],
    distrust: float,
    window: Floats,
    bases: Floats,
    scratch: Floats,
    sums: Floats,
) -> None:
    width, patch, n, row = geometry  # groups are padded to n patches of `row` pixels
    wiener, level, tail, rounds, flatten = settings
    k, m, layout = corners.shape[1], patch * patch, (width, patch, row, 1, 0)
    g = pointer_to(scratch)
    g_t, out = advance(g, n * row + LANES), advance(g, 2 * (n * row + LANES))
    f = advance(out, n * row + LANES)
    mean = advance(f, 3 * n * n)
    pilot_mean, spare = advance(mean, row + LANES), advance(mean, 2 * (row + LANES))
    for i in range(len(corners)):
        members, variance = corners[i], variances[i]
        if wiener:
            gather(g, pilot_mean, pointer_to(pilot), members, layout)
            transpose(g_t, g, n, row)
        gather(g, mean, pointer_to(plane), members, layout)
        if not wiener:
            transpose(g_t, g, n, row)
        symmetric_product(f, g_t, g_t, n, m)
        if wiener:
            alive = wiener_gain(f, n, k, level * variance * m)
        else:
            cutoff = level * variance * (patch + math.sqrt(k)) ** 2
            alive = cutoff_gain(f, n, k, cutoff, tail, rounds)
        if flatten > 0:
            noise = flatten * variance / k
            flatten_mean(mean, pilot_mean, wiener, noise, pointer_to(bases), patch, spare)
        rank = 0.0
        if alive:
            product(out, f, n, g, row, k)
            rank = trace(f, n, k)
        for j in range(k):
            corner, shrunken = members[j], advance(out, j * row) if alive else mean
            gain = max(f[j * n + j], 0.0) if alive else 0.0
            own, weight = 1 / k + gain, 1 / (1 + distrust * k * gain)
            if alive:
                combine(shrunken, weight, shrunken, weight, mean, row)
            scatter(advance(pointer_to(sums), corner), shrunken, pointer_to(window), width, patch)
            sums[1, corner] += weight
            sums[2, corner] += weight * (own + (1 - own) * rank / m)
