"""The parts of an image that deserve a close look. A place is a slice of rows and of columns."""

from collections.abc import Callable

import numpy as np
from scipy.ndimage import binary_dilation, uniform_filter

from rwe_cli.engine.arrays import Floats, Mask, Samples

Place = tuple[slice, slice]

_MAX_CELL_SIDE = 16  # pixels between the places that are compared
_AVERAGED_SIDE = 3  # pixels; a mean of 3x3 keeps a small spot, and a ninth of white noise's power
_DETAIL_SIDE = 7  # pixels; what a mean of this side lacks is detail
_SAMPLED_SIDE = 60  # samples across a place, in a search of a whole image
_USELESS = np.float32(-255)  # levels; the score of a sample that can show no noise


def most_doubtful(removed: Floats, result: Floats, repaired: Mask, side: int) -> Place:
    """Return the square in which what was removed is least like noise.

    Noise averages out, and is unrelated to the result. So two things count: what remains of the
    removed part after averaging, and how it follows the result's detail. Repairs count only if
    nothing else changed. All arrays are (height, width).
    """
    rest = np.where(repaired, np.float32(0), removed)
    if not rest.any():
        return _largest_sum(np.square(removed), side)
    level = np.sqrt(np.square(rest).mean())  # a strong edge counts no more than a faint one
    follows = rest * _detail(result).clip(-level, level)
    return _largest_sum(np.square(uniform_filter(rest, _AVERAGED_SIDE)) + follows, side)


def busiest(image: Floats, side: int, avoid: Place | None = None) -> Place:
    """Return the square of a (height, width) image with the most detail outside `avoid`."""
    detail = abs(_detail(image))
    if avoid:
        detail[avoid] = 0
    return _largest_sum(detail, side)


def telling_places(
    samples: Samples, known: Mask, to_levels: Callable[[Samples], Floats], side: int
) -> dict[str, Place]:
    """Return the calmest, the busiest and the darkest square of a (channels, height, width) image.

    They are found in means of 2x2 pixels on a coarse grid, which is quick and evens out a mosaic.
    Missing and constant areas, such as a border or a burnt-out sky, are avoided.
    """
    step, size = max(side // _SAMPLED_SIDE, 1), samples.shape[1:]
    down, across = (np.minimum(np.arange(0, n, step) + np.c_[[0, 1]], n - 1) for n in size)
    cells = np.s_[:, down[:, None, :, None], across[None, :, None, :]]
    values, usable = samples[cells], known[cells].all((0, 1, 2))
    grey = np.where(usable, to_levels(values).mean((0, 1, 2)), np.float32(0))
    usable &= binary_dilation((values != values[:, :1, :1]).any((0, 1, 2)), iterations=2)
    detail = abs(_detail(grey))
    scores = {
        "calmest": np.where(usable, -detail, _USELESS),
        "busiest": np.where(usable, detail, np.float32(0)),
        "darkest": np.where(usable, -grey, _USELESS),
    }

    def scaled(span: slice, length: int) -> slice:
        start = max(min(span.start * step, length - side), 0)
        return slice(start, min(start + side, length))

    found = {name: _largest_sum(score, side // step) for name, score in scores.items()}
    return {name: (scaled(y, size[0]), scaled(x, size[1])) for name, (y, x) in found.items()}


def _detail(image: Floats) -> Floats:
    return np.asarray(image - uniform_filter(image, _DETAIL_SIDE), np.float32)


def _largest_sum(values: Floats, side: int) -> Place:
    """Return the square with the largest sum, as far as the image has room for one."""
    cell, cells = min(max(side // 4, 1), _MAX_CELL_SIDE), values
    for axis in 0, 1:
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], cell), axis)
    down, across = (min(side // cell, count) for count in cells.shape)
    sums = np.pad(cells.cumsum(0, float).cumsum(1), ((1, 0), (1, 0)))
    sums = sums[down:] - sums[:-down]
    sums = sums[:, across:] - sums[:, :-across]
    # Among equal squares, the middle one has what counts nearest to its centre.
    best = np.argwhere(sums >= sums.max() - 1e-9 * abs(sums.max()))
    corner = best[np.square(best - best.mean(0)).sum(1).argmin()] * cell

    def span(start: int, length: int) -> slice:
        start = max(min(int(start), length - side), 0)
        return slice(start, min(start + side, length))

    return span(corner[0], values.shape[0]), span(corner[1], values.shape[1])
