"""Compiled arithmetic on small row-major matrices whose rows are whole vectors long."""

from rwe_cli.engine.kernels.jit import inlined, subroutine
from rwe_cli.engine.kernels.simd import (
    HALF,
    LANES,
    ROOMY,
    Pointer,
    Vector,
    advance,
    fma,
    lane_sum,
    load,
    splat,
    store,
    transpose_block,
)


@inlined
def store_rows(out: Pointer, row: int, a: Vector, b: Vector, c: Vector, d: Vector) -> None:
    """Write four vectors, one below the other."""
    store(out, 0, a)
    store(out, row, b)
    store(out, 2 * row, c)
    store(out, 3 * row, d)


@inlined
def block_product(
    out: Pointer, out_row: int, a: Pointer, a_row: int, b: Pointer, row: int, depth: int
) -> None:
    """Eight rows and one vector of a^T b, summed in registers."""
    for first in range(0, HALF, 8 if ROOMY else 4):
        c0 = c1 = c2 = c3 = c4 = c5 = c6 = c7 = splat(0.0)
        for k in range(depth):
            x, y = advance(a, k * a_row + first), load(b, k * row)
            c0, c1 = fma(splat(x[0]), y, c0), fma(splat(x[1]), y, c1)
            c2, c3 = fma(splat(x[2]), y, c2), fma(splat(x[3]), y, c3)
            if ROOMY:
                c4, c5 = fma(splat(x[4]), y, c4), fma(splat(x[5]), y, c5)
                c6, c7 = fma(splat(x[6]), y, c6), fma(splat(x[7]), y, c7)
        store_rows(advance(out, first * out_row), out_row, c0, c1, c2, c3)
        if ROOMY:
            store_rows(advance(out, 4 * out_row), out_row, c4, c5, c6, c7)


@subroutine
def product(out: Pointer, a: Pointer, n: int, b: Pointer, row: int, depth: int) -> None:
    """out = a^T b, where a is depth x depth in rows of n, and b has rows of `row`."""
    for i in range(0, depth, HALF):
        for j in range(0, row, LANES):
            block = advance(out, i * row + j)
            block_product(block, row, advance(a, i), n, advance(b, j), row, depth)


@subroutine
def symmetric_product(out: Pointer, a: Pointer, b: Pointer, n: int, depth: int) -> None:
    """The n x n matrix out = a^T b, known to be symmetric: one triangle, and its mirror."""
    for i in range(0, n, LANES):
        for j in range(0, i + 1, LANES):
            for h in range(i, i + LANES, HALF):
                block_product(advance(out, h * n + j), n, advance(a, h), n, advance(b, j), n, depth)
            if j < i:
                transpose_block(advance(out, j * n + i), n, advance(out, i * n + j), n)


@subroutine
def transpose(out: Pointer, a: Pointer, rows: int, columns: int) -> None:
    """out = a^T."""
    for i in range(0, rows, LANES):
        for j in range(0, columns, LANES):
            transpose_block(advance(out, j * rows + i), rows, advance(a, i * columns + j), columns)


@inlined
def combine(out: Pointer, s: float, a: Pointer, t: float, b: Pointer, size: int) -> None:
    """out = s a + t b."""
    for i in range(0, size, LANES):
        store(out, i, fma(splat(s), load(a, i), splat(t) * load(b, i)))


@inlined
def sum_of_squares(a: Pointer, size: int) -> float:
    """Return the squared Frobenius norm; `size` is a multiple of two vectors."""
    even = odd = splat(0.0)
    for i in range(0, size, 2 * LANES):
        x, y = load(a, i), load(a, i + LANES)
        even, odd = fma(x, x, even), fma(y, y, odd)
    total: float = lane_sum(even + odd)
    return total


@inlined
def trace(a: Pointer, n: int, depth: int) -> float:
    """Return the sum of the first `depth` diagonal entries."""
    total = 0.0
    for i in range(depth):
        total += a[i * n + i]
    return total
