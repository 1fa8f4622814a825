"""The inverse of a small positive definite matrix, as a triangular factor."""

import numpy as np

from rwe_cli.engine.kernels.jit import inlined, subroutine
from rwe_cli.engine.kernels.linear_algebra import block_product
from rwe_cli.engine.kernels.simd import (
    HALF,
    LANES,
    Pointer,
    Vector,
    advance,
    fma,
    load,
    splat,
    store,
)

f32 = np.float32
_MIN_PIVOT = 1e-30


@inlined
def _less_rows_above(row: Pointer, factors: Pointer, n: int, count: int) -> Vector:
    """Return one vector of a row, less each of the `count` rows above it times its factor."""
    total = load(row, 0)
    for q in range(count, 0, -1):
        total = fma(splat(-factors[-q * n]), load(row, -q * n), total)
    return total


@subroutine
def inverse_root(w: Pointer, a: Pointer, n: int, depth: int, spare: Pointer) -> None:
    """The lower triangular w with w^T w = a^-1, for depth x depth matrices in rows of n.

    Cholesky's row operations turn a into its upper factor, and the same ones turn the identity into
    w. Only a's upper triangle counts. `spare` holds eight vectors.
    """
    for top in range(0, depth, HALF):
        own = top // LANES * LANES  # the vector that holds these rows' diagonal
        for j in range(own, n, LANES):
            block_product(spare, LANES, advance(a, top), n, advance(a, j), n, top)
            for p in range(HALF):
                at = (top + p) * n + j
                store(a, at, load(a, at) - load(spare, p * LANES))
                store(w, at, splat(0.0))
        for j in range(0, top, LANES):
            factors, rows = advance(a, j * n + top), advance(w, j * n + j)
            block_product(spare, LANES, factors, n, rows, n, top - j)
            for p in range(HALF):
                store(w, (top + p) * n + j, splat(0.0) - load(spare, p * LANES))
        for i in range(top, min(top + HALF, depth)):
            diagonal, count = advance(a, i * n + i), i - top
            pivot = diagonal[0]
            for q in range(count, 0, -1):
                pivot -= diagonal[-q * n] * diagonal[-q * n]
            scale = f32(1) / np.sqrt(max(pivot, f32(_MIN_PIVOT)))
            for j in range(own, n, LANES):
                row = advance(a, i * n + j)
                store(row, 0, _less_rows_above(row, diagonal, n, count) * splat(scale))
            for j in range(0, own + 1, LANES):
                row = advance(w, i * n + j)
                store(row, 0, _less_rows_above(row, diagonal, n, count) * splat(scale))
            w[i * n + i] = scale
