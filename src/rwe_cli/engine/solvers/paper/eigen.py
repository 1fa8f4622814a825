"""The eigenvalues of 16 symmetric matrices at once, one matrix in each lane of a vector.

Householder reflections make the matrices tridiagonal, and QL sweeps split off one eigenvalue after
another. The reflections and rotations are recorded, and replayed on the few eigenvectors that turn
out to be wanted. Every step is orthogonal, so repeated eigenvalues need no special care.

Every number below is a vector of 16. The matrices must be scaled to a norm of about 1 or less.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import inlined, subroutine
from rwe_cli.engine.kernels.simd import (
    LANES,
    Pointer,
    Vector,
    advance,
    aligned_zeros,
    fma,
    lanes_below,
    load,
    pointer_to,
    root,
    splat,
    store,
    with_sign,
)

_TINY = 1e-15  # far below rounding error, while its square is still a normal float32
_SPLIT = 3e-8  # a coupling this small is rounding error
_SWEEPS = 16  # the most for one eigenvalue; convergence is cubic, and takes about three


class Workspace(NamedTuple):
    """What `find_values` leaves for `find_vectors`. All but `sweeps` end in a lane axis."""

    matrix: Floats  # (row, row): the input, in the top left; then the reflections
    values: Floats  # (size,): the diagonal; then the eigenvalues, in no order
    vectors: Floats  # (size, size): one eigenvector per row
    couplings: Floats  # (size,): the off-diagonal
    rotations: Floats  # (many, 2): cosine and sine
    sweeps: NDArray[np.int64]  # (size,): how many each eigenvalue took


def workspace(size: int, row: int) -> Workspace:
    """Room for size x size matrices whose rows lie `row` apart."""
    shapes = (row, row), (size,), (size, size), (size,), (_SWEEPS * size * size // 2, 2)
    matrix, values, vectors, couplings, rotations = (
        aligned_zeros(int(np.prod(shape)) * LANES).reshape(*shape, LANES) for shape in shapes
    )
    return Workspace(matrix, values, vectors, couplings, rotations, np.zeros(size, np.int64))


@subroutine
def find_values(space: Workspace) -> None:
    """Fill `space.values` from `space.matrix`."""
    size, row = len(space.values), len(space.matrix)
    d, e = pointer_to(space.values), pointer_to(space.couplings)
    _tridiagonalise(pointer_to(space.matrix), row, size, d, e, pointer_to(space.vectors))
    record = pointer_to(space.rotations)
    for first in range(size):
        space.sweeps[first] = 0
        while space.sweeps[first] < _SWEEPS and _coupled(get(e, first)):
            _sweep(d, e, first, size, record)
            record = advance(record, 2 * LANES * (size - 1 - first))
            space.sweeps[first] += 1


@subroutine
def find_vectors(space: Workspace, wanted: Floats) -> None:
    """Fill the first `space.vectors` of lane i, one for each j with wanted[i, j] above zero."""
    size, row, most, recorded = len(space.values), len(space.matrix), 0, 0
    vectors, reflections = pointer_to(space.vectors), pointer_to(space.matrix)
    for i in range(size * size):
        put(vectors, i, splat(0.0))
    for lane in range(len(wanted)):
        count = 0
        for j in range(size):
            if wanted[lane, j] > 0:
                space.vectors[count, j, lane], count = 1, count + 1
        most = max(most, count)
    for first in range(size):
        recorded += space.sweeps[first] * (size - 1 - first)
    for first in range(size - 1, -1, -1):
        for _ in range(space.sweeps[first]):
            recorded -= size - 1 - first
            record = advance(pointer_to(space.rotations), 2 * LANES * recorded)
            for j in range(most):
                _rotate_back(advance(vectors, j * size * LANES), first, size, record)
    for k in range(size - 3, -1, -1):
        v = advance(reflections, k * row * LANES)
        for j in range(most):
            _reflect(advance(vectors, j * size * LANES), v, k + 1, size)


@inlined
def get(vectors: Pointer, index: int) -> Vector:
    return load(vectors, index * LANES)


@inlined
def put(vectors: Pointer, index: int, value: Vector) -> None:
    store(vectors, index * LANES, value)


@inlined
def _nonzero(x: Vector) -> Vector:
    return x + with_sign(splat(_TINY), x)


@inlined
def _coupled(coupling: Vector) -> bool:
    return bool(lanes_below(splat(_SPLIT) - with_sign(coupling, splat(1.0)), 0))  # any sign bit


@inlined
def _dot(a: Pointer, b: Pointer, start: int, stop: int) -> Vector:
    total = splat(0.0)
    for i in range(start, stop):
        total = fma(get(a, i), get(b, i), total)
    return total


@inlined
def _add_multiple(x: Pointer, factor: Vector, v: Pointer, start: int, stop: int) -> None:
    for i in range(start, stop):
        put(x, i, fma(factor, get(v, i), get(x, i)))


@inlined
def _reflect(x: Pointer, v: Pointer, start: int, stop: int) -> None:
    """x = (I - v v^T) x."""
    _add_multiple(x, splat(-1.0) * _dot(v, x, start, stop), v, start, stop)


@subroutine
def _tridiagonalise(a: Pointer, row: int, size: int, d: Pointer, e: Pointer, p: Pointer) -> None:
    """Reduce the upper triangle to the diagonal d and the off-diagonal e; p is scratch.

    Row k is left holding the v of its reflection I - v v^T.
    """
    for k in range(size):
        v = advance(a, k * row * LANES)
        put(d, k, get(v, k))
        if k >= size - 2:
            put(e, k, get(v, k + 1) if k == size - 2 else splat(0.0))
            continue
        head = _nonzero(get(v, k + 1))
        norm = with_sign(root(fma(head, head, _dot(v, v, k + 2, size))), head)
        put(e, k, splat(-1.0) * norm)
        put(v, k + 1, head + norm)
        scale = splat(1.0) / root(norm * (head + norm))
        for i in range(k + 1, size):
            put(v, i, scale * get(v, i))
        _reflect_both_sides(a, row, v, k + 1, size, p)


@inlined
def _reflect_both_sides(
    a: Pointer, row: int, v: Pointer, start: int, stop: int, p: Pointer
) -> None:
    """A = (I - v v^T) A (I - v v^T) = A - v p^T - p v^T, with p = A v - (v^T A v / 2) v."""
    for i in range(start, stop):
        put(p, i, splat(0.0))
    for i in range(start, stop):
        line, v_i = advance(a, i * row * LANES), get(v, i)
        total = fma(get(line, i), v_i, get(p, i))
        for j in range(i + 1, stop):
            entry = get(line, j)
            total = fma(entry, get(v, j), total)
            put(p, j, fma(entry, v_i, get(p, j)))
        put(p, i, total)
    _add_multiple(p, splat(-0.5) * _dot(v, p, start, stop), v, start, stop)
    for i in range(start, stop):
        line = advance(a, i * row * LANES)
        v_i, p_i = splat(-1.0) * get(v, i), splat(-1.0) * get(p, i)
        for j in range(i, stop):
            put(line, j, fma(v_i, get(p, j), fma(p_i, get(v, j), get(line, j))))


@subroutine
def _sweep(d: Pointer, e: Pointer, first: int, size: int, record: Pointer) -> None:
    """Factor T - shift I = Q L on rows first:size, and set T = L Q + shift I.

    The shift is Wilkinson's. It is subtracted outright: an implicit one would not get past a zero
    coupling, and those lie elsewhere in every lane.
    """
    half, coupling = _nonzero(splat(0.5) * (get(d, first + 1) - get(d, first))), get(e, first)
    radius = with_sign(root(fma(half, half, coupling * coupling)), half)
    shift = get(d, first) - coupling * coupling / (half + radius)
    pivot, cosine, sine = get(d, size - 1) - shift, splat(1.0), splat(0.0)
    for i in range(size - 2, first - 1, -1):
        pivot, coupling, diagonal = _nonzero(pivot), get(e, i), get(d, i) - shift
        length = root(fma(pivot, pivot, coupling * coupling))
        side, below = cosine * coupling, cosine * pivot
        put(e, i + 1, sine * length)
        cosine, sine = pivot / length, coupling / length
        pivot = cosine * diagonal - sine * side
        put(d, i + 1, fma(sine, fma(cosine, side, sine * diagonal), below) + shift)
        put(record, 2 * (i - first), cosine)
        put(record, 2 * (i - first) + 1, sine)
    put(e, first, sine * pivot)
    put(d, first, fma(cosine, pivot, shift))


@inlined
def _rotate_back(x: Pointer, first: int, size: int, record: Pointer) -> None:
    """x = Q x, for the Q of one sweep."""
    upper = get(x, first)
    for i in range(first, size - 1):
        cosine, sine = get(record, 2 * (i - first)), get(record, 2 * (i - first) + 1)
        lower = get(x, i + 1)
        put(x, i, fma(cosine, upper, sine * lower))
        upper = fma(splat(0.0) - sine, upper, cosine * lower)
    put(x, size - 1, upper)
