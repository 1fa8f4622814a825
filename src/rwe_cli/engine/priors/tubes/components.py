"""The principal components of a few slices, compiled: covariance, eigenvectors and projection."""

import math

from rwe_cli.engine.kernels.filters import weighted_sum
from rwe_cli.engine.kernels.jit import inlined, subroutine
from rwe_cli.engine.kernels.simd import LANES, Pointer, advance, fma, lane_sum, load, splat, store

_MAX_SWEEPS = 8
_NEGLIGIBLE_COUPLING = 1e-6  # a squared correlation between two components


@inlined
def dot(a: Pointer, b: Pointer, size: int) -> float:
    """Return the inner product; `size` is a multiple of four vectors."""
    s0 = s1 = s2 = s3 = splat(0.0)
    for i in range(0, size, 4 * LANES):
        x, y = advance(a, i), advance(b, i)
        s0, s1 = fma(load(x, 0), load(y, 0), s0), fma(load(x, LANES), load(y, LANES), s1)
        s2 = fma(load(x, 2 * LANES), load(y, 2 * LANES), s2)
        s3 = fma(load(x, 3 * LANES), load(y, 3 * LANES), s3)
    total: float = lane_sum(s0 + s1 + s2 + s3)
    return total


@inlined
def _rotate(rows: Pointer, p: int, q: int, cosine: float, sine: float) -> None:
    a, b = load(rows, p * LANES), load(rows, q * LANES)
    store(rows, p * LANES, splat(cosine) * a - splat(sine) * b)
    store(rows, q * LANES, splat(sine) * a + splat(cosine) * b)


@subroutine
def diagonalise(matrix: Pointer, vectors: Pointer, depth: int) -> None:
    """Diagonalise a covariance, stored with one vector a row, by Jacobi's method.

    The rows of `vectors` get its eigenvectors, in no order, and its diagonal the eigenvalues.
    """
    for i in range(depth):
        store(vectors, i * LANES, splat(0.0))
        vectors[i * LANES + i] = 1
    for _ in range(_MAX_SWEEPS):
        settled = True
        for p in range(depth):
            for q in range(p + 1, depth):
                a, b, c = matrix[p * LANES + p], matrix[q * LANES + q], matrix[p * LANES + q]
                if not float(c) * c > _NEGLIGIBLE_COUPLING * abs(float(a) * b):
                    continue
                settled, half = False, 0.5 * (b - a)
                tangent = c / (half + math.copysign(math.sqrt(half * half + float(c) * c), half))
                cosine = 1 / math.sqrt(1 + tangent * tangent)
                _rotate(vectors, p, q, cosine, tangent * cosine)
                _rotate(matrix, p, q, cosine, tangent * cosine)
                for i in range(depth):
                    matrix[i * LANES + p] = matrix[p * LANES + i]
                    matrix[i * LANES + q] = matrix[q * LANES + i]
                matrix[p * LANES + p], matrix[q * LANES + q] = a - tangent * c, b + tangent * c
                matrix[p * LANES + q] = matrix[q * LANES + p] = 0
        if settled:
            return


@subroutine
def mix(out: Pointer, weights: Pointer, slices: Pointer, size: int, depth: int) -> None:
    """out = weights @ slices, for `depth` slices of `size` values, and one vector a row."""
    for c in range(depth):
        weighted_sum(advance(out, c * size), size, slices, size, advance(weights, c * LANES), depth)
