"""Copying a group of patches out of flat planes into a matrix, and back."""

from rwe_cli.engine.kernels.jit import inlined, subroutine
from rwe_cli.engine.kernels.simd import (
    HALF,
    LANES,
    Pointer,
    add_half,
    advance,
    copy_half,
    load,
    splat,
    store,
)
from rwe_cli.engine.priors.block_matching import Corners

# The width of a plane, the side of a patch, the length of a row of the matrix, the number of
# planes, and the distance between two of them.
Layout = tuple[int, int, int, int, int]


def whole_vectors(size: int) -> int:
    """`size`, rounded up to a multiple of the vector length."""
    return -(-size // LANES) * LANES


@subroutine
def gather(g: Pointer, mean: Pointer, planes: Pointer, corners: Corners, layout: Layout) -> None:
    """One patch of all planes per row of g, less their mean.

    Each copy overruns and the next one overwrites that, so g and the planes need a spare vector.
    """
    width, patch, row, channels, apart = layout
    for j in range(len(corners)):
        for c in range(channels):
            source = advance(planes, corners[j] + c * apart)
            target = advance(g, j * row + c * patch * patch)
            if patch <= HALF:
                for u in range(patch):
                    copy_half(target, u * patch, source, u * width)
            else:
                for u in range(patch):
                    store(target, u * patch, load(source, u * width))
        store(g, j * row + channels * patch * patch, splat(0.0))
    for v in range(0, row, LANES):
        total = splat(0.0)
        for j in range(len(corners)):
            total = total + load(g, j * row + v)
        total = total * splat(1 / len(corners))
        store(mean, v, total)
        for j in range(len(corners)):
            store(g, j * row + v, load(g, j * row + v) - total)


@inlined
def scatter(target: Pointer, source: Pointer, window: Pointer, width: int, patch: int) -> None:
    """Add a patch, times a window with one vector per row. Both ends need a vector to spare."""
    for v in range(0, patch, HALF):
        for u in range(patch):
            at, weights = advance(target, u * width + v), advance(window, u * LANES + v)
            add_half(at, advance(source, u * patch + v), weights)
