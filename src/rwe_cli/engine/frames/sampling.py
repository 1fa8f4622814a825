"""An even sample of an image, so that looking at 100 megapixels costs no more than at one."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Mask, Samples, everywhere

SIDE = 64
_WINDOW, _WINDOWS = 128, 24  # of a collage: the side that the noise net learned on, and how many
_MAX_COLLAGE_PIXELS = _WINDOWS * _WINDOW**2  # pixels
_GRID = 16
_MIN_CORRELATION = 0.3  # of a colour's shapes with those of one of the other two


def sample_squares(planes: Samples, missing: Mask | None, count: int = 64) -> tuple[Samples, Mask]:
    """About `count` squares (n, rows, columns) on a lattice, and which of their pixels are known.

    Each channel gives its own squares. Squares that are mostly missing give way to others.
    """
    places = max(count // len(planes), count // 2)
    squares, known = _windows(planes, missing, SIDE, places, spare=16)
    return squares.reshape(-1, *squares.shape[2:]), known.reshape(-1, *squares.shape[2:])


def collage(planes: Samples, missing: Mask | None) -> tuple[Samples, Mask]:
    """Return a small image whole, or windows of a large one side by side, and their known pixels.

    Windows keep their place on JPEG's grid. Those that are mostly missing give way to others.
    """
    gaps = everywhere(missing, planes.shape)
    if planes[0].size <= _MAX_COLLAGE_PIXELS:
        return planes, np.isfinite(planes) & ~gaps
    windows = _windows(planes, missing, _WINDOW, _WINDOWS, spare=8, grid=_GRID)
    axis = 1 if planes.shape[1] >= _WINDOW else 2
    samples, known = (np.concatenate(arrays.swapaxes(0, 1), axis) for arrays in windows)
    return samples, known


def _windows(
    planes: Samples, missing: Mask | None, side: int, places: int, spare: int, grid: int = 1
) -> tuple[Samples, Mask]:
    """Return (channels, about `places`, rows, columns) windows, and their known pixels.

    If most are mostly missing, they are chosen from `spare` times as many.
    """
    shape = min(side, planes.shape[1]), min(side, planes.shape[2])
    gaps = everywhere(missing, planes.shape)
    for density in 1, spare:
        corners = (
            np.array(_lattice(planes.shape[1], planes.shape[2], places * density, side))
            // grid
            * grid
        )
        windows, lost = (sliding_window_view(a, shape, (1, 2))[:, *corners] for a in (planes, gaps))
        known = np.isfinite(windows) & ~lost
        share = known.mean((0, 2, 3))
        useful = np.flatnonzero(share >= share.max() / 2)
        if 2 * len(useful) >= len(share):
            break
    useful = useful[:: max(len(useful) // places, 1)]
    return windows[:, useful], known[:, useful]


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def are_colours(planes: Samples, missing: Mask | None) -> bool:
    """Test whether three channels show one scene. A detector's may each show a stain of its own."""
    if planes.itemsize == 1 or min(planes.shape[1:]) < 2 * _GRID:
        return True
    squares, known = sample_squares(planes, missing)
    values = blocks(np.where(known, squares, np.nan).astype(float), 4)
    means, noise = values.mean(-1), np.diff(values, 2).var(-1).reshape(3, -1) / (6 * 16)
    shapes = (means - means.mean((1, 2), keepdims=True)).reshape(3, -1)
    if (whole := np.isfinite(shapes).all(0)).sum() < SIDE:
        return True
    shown = shapes[:, whole].var(1) > 2 * noise[:, whole].mean(1)
    likeness = (np.abs(np.corrcoef(shapes[:, whole])) - np.eye(3)).max(1)
    return not (shown & (likeness < _MIN_CORRELATION)).any()


def _lattice(height: int, width: int, places: int, size: int) -> tuple[Samples, Samples]:
    most_down, most_across = (max(round(side / size), 1) for side in (height, width))
    down = min(max(round(math.sqrt(places * height / width)), 1), most_down, places)
    across = min(max(round(places / down), 1), most_across)
    rows, columns = (
        np.clip((np.arange(n) + 0.5) * side / n - size / 2, 0, max(side - size, 0)).astype(int)
        for n, side in ((down, height), (across, width))
    )
    return np.repeat(rows, across), np.tile(columns, down)


def blocks(squares: Samples, side: int) -> Samples:
    """Cut the squares into blocks, as (n, down, across, pixels). The remainder is dropped."""
    n, height, width = squares.shape
    a, b = min(side, height), min(side, width)
    whole = squares[:, : height // a * a, : width // b * b].reshape(n, height // a, a, -1, b)
    return whole.transpose(0, 1, 3, 2, 4).reshape(n, height // a, width // b, a * b)
