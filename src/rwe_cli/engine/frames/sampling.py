"""An even sample of an image, so that looking at 100 megapixels costs no more than at one."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Mask, Samples

SIDE = 64
_WINDOW, _WINDOWS = 128, 24  # of a collage: the side that the noise net learned on, and how many
_MAX_COLLAGE_PIXELS = _WINDOWS * _WINDOW**2  # pixels
_GRID = 16
_MIN_CORRELATION = 0.3  # of a colour's shapes with those of one of the other two


def sample_squares(planes: Samples, missing: Mask | None, count: int = 64) -> tuple[Samples, Mask]:
    """About `count` squares (n, rows, columns) on a lattice, and which of their pixels are known.

    Each channel gives its own squares. Squares that are mostly missing give way to others.
    """
    channels, height, width = planes.shape
    shape, places = (min(SIDE, height), min(SIDE, width)), max(count // channels, count // 2)
    for density in 1, 16:
        rows, columns = _lattice(height, width, places * density)
        squares = sliding_window_view(planes, shape, axis=(1, 2))[:, rows, columns]
        known = np.isfinite(squares)
        if missing is not None:
            known &= ~sliding_window_view(missing, shape, axis=(-2, -1))[..., rows, columns, :, :]
        share = known.mean((0, 2, 3))
        useful = np.flatnonzero(share >= share.max() / 2)
        if 2 * len(useful) >= len(share):
            break
    useful = useful[:: max(len(useful) // places, 1)]
    return squares[:, useful].reshape(-1, *shape), known[:, useful].reshape(-1, *shape)


def collage(planes: Samples, missing: Mask | None) -> tuple[Samples, Mask]:
    """Return a small image whole, or windows of a large one side by side, and their known pixels.

    Windows keep their place on JPEG's grid. Those that are mostly missing give way to others.
    """
    _, height, width = planes.shape

    def part(rows: slice, columns: slice) -> tuple[Samples, Mask]:
        samples = planes[:, rows, columns]
        known = np.isfinite(samples)
        return samples, known if missing is None else known & ~missing[..., rows, columns]

    if height * width <= _MAX_COLLAGE_PIXELS:
        return part(slice(None), slice(None))
    for density in 1, 8:
        corners = np.array(_lattice(height, width, _WINDOWS * density, _WINDOW)) // _GRID * _GRID
        parts = [part(slice(i, i + _WINDOW), slice(j, j + _WINDOW)) for i, j in corners.T]
        shares = np.array([known.mean() for _, known in parts])
        useful = np.flatnonzero(shares >= shares.max() / 2)
        if 2 * len(useful) >= len(parts):
            break
    chosen = [parts[i] for i in useful[:: max(len(useful) // _WINDOWS, 1)]]
    axis = 1 if height >= _WINDOW else 2
    samples, known = (np.concatenate(arrays, axis) for arrays in zip(*chosen, strict=True))
    return samples, known


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def are_colours(planes: Samples, missing: Mask | None) -> bool:
    """Test whether three channels show one scene. A detector's may each show a stain of its own."""
    if len(planes) != 3 or planes.itemsize == 1 or min(planes.shape[1:]) < 2 * _GRID:
        return len(planes) == 3
    squares, known = sample_squares(planes, missing)
    values = blocks(np.where(known, squares, np.nan).astype(float), 4)
    means, noise = values.mean(-1), np.diff(values, 2).var(-1).reshape(3, -1) / (6 * 16)
    shapes = (means - means.mean((1, 2), keepdims=True)).reshape(3, -1)
    if (whole := np.isfinite(shapes).all(0)).sum() < SIDE:
        return True
    shown = shapes[:, whole].var(1) > 2 * noise[:, whole].mean(1)
    likeness = (abs(np.corrcoef(shapes[:, whole])) - np.eye(3)).max(1)
    return not (shown & (likeness < _MIN_CORRELATION)).any()


def _lattice(height: int, width: int, places: int, size: int = SIDE) -> tuple[Samples, Samples]:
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
