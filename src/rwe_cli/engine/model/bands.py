"""A noise spectrum's coordinates: opponent colours, and 35 frequency bands of 16x16 cells."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.model.bases import cosines

CELL = 16
EDGES = np.array([0, 1, 2, 4, 8, 12, CELL])  # of the groups of cosines along either axis
GROUPS = len(EDGES) - 1
BANDS = GROUPS**2 - 1  # every pair of groups but the constant
CENTRES = (EDGES[:-1] + EDGES[1:] - 1) / (4 * CELL)  # of the groups, in cycles per pixel
TERMS = np.outer(np.diff(EDGES), np.diff(EDGES)).ravel()[1:].astype(np.float32)  # in each band

_k = np.arange(CELL)
_COSINES = cosines(CELL)
_MEANS = ((_k[:, None] >= EDGES[:-1]) & (_k[:, None] < EDGES[1:])) / np.diff(EDGES)
_MEANS = _MEANS.astype(np.float32)
_THIRDS = np.eye(3)[[0, 0, 0, 1, 2, 2]]
_POOLS = np.kron(_THIRDS, _THIRDS)[1:] * TERMS[:, None]
_POOLS /= _POOLS.sum(0)
_LEAST = 1e-12


def cell_means(planes: Floats) -> Floats:
    """(channels, cells down, cells across). The last cells may be cut short."""
    for axis in 2, 1:
        starts = np.arange(0, planes.shape[axis], CELL)
        counts = np.minimum(planes.shape[axis] - starts, CELL).astype(np.float32)
        planes = np.add.reduceat(planes, starts, axis) / (counts if axis == 2 else counts[:, None])
    return planes


def known_shares(known: Mask) -> Floats:
    """(1, cells down, cells across): the fraction of each cell's pixels that have all channels."""
    return cell_means(np.asarray(known.all(0, keepdims=True), np.float32))


def enlarged(cells: Floats, shape: tuple[int, ...]) -> Floats:
    """Return a value for each cell, interpolated to each sample of planes of this shape."""
    for axis in 2, 1:
        last = cells.shape[axis] - 1
        places = np.clip((np.arange(shape[axis], dtype=np.float32) + 0.5) / CELL - 0.5, 0, last)
        before = places.astype(int)
        share = (places - before).astype(np.float32)
        steps = np.diff(cells, axis=axis, append=cells.take([last], axis)).take(before, axis)
        steps *= share if axis == 2 else share[:, None]
        steps += cells.take(before, axis)
        cells = steps
    return cells


def band_energies(planes: Floats) -> Floats:
    """Return the mean squared DCT coefficient, as (channels, BANDS, height / CELL, width / CELL).

    For white noise every one of them is its variance.
    """
    channels, down, across = len(planes), planes.shape[1] // CELL, planes.shape[2] // CELL
    strips = (planes.reshape(-1, CELL) @ _COSINES).reshape(channels * down, CELL, -1)
    pooled = (_MEANS.T @ np.square(_COSINES.T @ strips)).reshape(-1, CELL) @ _MEANS
    cells = pooled.reshape(channels, down, GROUPS, across, GROUPS).transpose(0, 2, 4, 1, 3)
    return np.asarray(cells.reshape(channels, GROUPS**2, down, across)[:, 1:], np.float32)


def variance_of(energies: Floats) -> Floats:
    """Return the variance per sample of (channels, BANDS, ...) energies."""
    result: Floats = np.tensordot(TERMS / TERMS.sum(), energies, (0, 1))
    return result


def unevenness(spectrum: Floats, slopes: bool = True) -> float:
    """Of (channels, BANDS): the highest energy over the lowest, which is 1 for white noise.

    Bands are pooled by low, middle and high frequency each way, so that chance moves them little.
    Without `slopes` the pool that is low both ways is left out: any image shows there.
    """
    pooled = spectrum @ _POOLS[:, 0 if slopes else 1 :]
    return float((pooled.max() + _LEAST) / (pooled.min() + _LEAST))
