"""Exact singular value thresholding, which computes only the singular vectors that survive.

For a group G = H S V^T with one patch per row, the result H gain(S^2) S V^T equals
H gain(S^2) H^T G. So the eigenpairs of G G^T that have a gain above zero are all it takes.
"""

import math
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.linear_algebra import (
    combine,
    product,
    symmetric_product,
    trace,
    transpose,
)
from rwe_cli.engine.kernels.simd import (
    LANES,
    advance,
    aligned_zeros,
    fma,
    load,
    pointer_to,
    store,
)
from rwe_cli.engine.priors.block_matching import Corners
from rwe_cli.engine.priors.patches import gather, whole_vectors
from rwe_cli.engine.priors.shrinkage import Rule, ShrinkJob
from rwe_cli.engine.solvers.paper.eigen import Workspace, find_values, find_vectors, workspace

_NO_ENERGY = 1e-12  # stands in for the trace of a group whose patches are all alike


class _Batch(NamedTuple):
    """Up to 16 groups, padded with zeros to n patches of `row` pixels, both whole vectors."""

    patches: Floats  # (16, n + 1, row): each patch less the mean, which is in the last row
    grams: Floats  # (16, n, n)
    spare: Floats  # (n + 1, row)


def by_eigenpairs(task: ShrinkJob, rule: Rule) -> Floats:
    """Shrink as `shrinkage.by_svd` does, but with no pilot, no flattening and no leverages."""
    patch, group = len(task.taper), task.corners.shape[1]
    n, row = whole_vectors(group), whole_vectors(patch**2)
    shapes = (LANES, n + 1, row), (LANES, n, n), (n + 1, row)
    # Vectors that run over the end of the last row land in the extra one.
    batch = _Batch(*(aligned_zeros(math.prod(s) + LANES)[:-LANES].reshape(s) for s in shapes))
    space = workspace(group, n)
    window = np.zeros((patch, LANES), np.float32)
    window[:, :patch] = task.taper[:, None] * task.taper
    sums = np.zeros((3, task.plane.size), np.float32)
    for first in range(0, len(task.corners), LANES):
        these = slice(first, first + LANES)
        corners = task.corners[these]
        energy = _decompose(task.plane, task.width, corners, patch, batch, space)
        gains = rule.gains(energy, task.variance[these, None], patch, group).astype(np.float32)
        _rebuild(sums, task.width, corners, window, gains, batch, space)
    return sums


@kernel
def _decompose(
    plane: Floats,
    width: int,
    corners: Corners,
    patch: int,
    batch: _Batch,
    space: Workspace,
) -> Samples:
    """Return the squared singular values of each group, in no order."""
    n, row = batch.grams.shape[1], batch.spare.shape[1]
    spare, grams = pointer_to(batch.spare), pointer_to(batch.grams)
    traces, layout = np.ones(LANES), (width, patch, row, 1, 0)
    for i in range(len(corners)):
        g, gram = advance(pointer_to(batch.patches), i * (n + 1) * row), advance(grams, i * n * n)
        gather(g, advance(g, n * row), pointer_to(plane), corners[i], layout)
        transpose(spare, g, n, row)
        symmetric_product(gram, spare, spare, n, patch * patch)
        traces[i] = trace(gram, n, n) + _NO_ENERGY
        combine(gram, 1 / traces[i], gram, 0.0, gram, n * n)
    transpose(pointer_to(space.matrix), grams, len(batch.grams), n * n)
    find_values(space)
    energy = np.empty(corners.shape)
    for i in range(len(corners)):
        for j in range(corners.shape[1]):
            energy[i, j] = max(space.values[j, i], 0.0) * traces[i]
    return energy


@kernel
def _rebuild(
    sums: Floats,
    width: int,
    corners: Corners,
    window: Floats,
    gains: Floats,
    batch: _Batch,
    space: Workspace,
) -> None:
    """Add the patches of H gain H^T G + mean to sums[0], and count their corners in sums[1]."""
    k, n, row, patch = corners.shape[1], batch.grams.shape[1], batch.spare.shape[1], len(window)
    out, h = pointer_to(batch.spare), pointer_to(batch.grams)  # the Gram matrices are spent
    scaled, theta = advance(h, n * n), advance(h, 2 * n * n)
    find_vectors(space, gains)
    for i in range(len(corners)):
        rank = 0
        for j in range(gains.shape[1]):
            if gains[i, j] > 0:
                for u in range(n):
                    h[rank * n + u] = space.vectors[rank, u, i] if u < k else 0.0
                    scaled[rank * n + u] = gains[i, j] * h[rank * n + u]
                rank += 1
        g = advance(pointer_to(batch.patches), i * (n + 1) * row)
        mean = advance(g, n * row)
        if rank:
            symmetric_product(theta, scaled, h, n, rank)
            product(out, theta, n, g, row, k)
            for j in range(k):
                combine(advance(out, j * row), 1.0, advance(out, j * row), 1.0, mean, row)
        for j in range(k):
            source = advance(out, j * row) if rank else mean
            target = advance(pointer_to(sums), corners[i, j])
            for u in range(patch):
                weights, before = load(pointer_to(window), u * LANES), load(target, u * width)
                store(target, u * width, fma(weights, load(source, u * patch), before))
            sums[1, corners[i, j]] += 1
