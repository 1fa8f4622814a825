"""Recognising a colour filter mosaic by its samples."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, everywhere

_BLOCK = 16  # pixels across which a scene is taken to keep its hue
_MAX_BLOCKS = 10  # down and across, at most
_MIN_BLOCKS = 4  # blocks
_MIN_SCORE = 0.04  # a site a third of a standard deviation above its neighbours scores this ...
_CHANCE_SCORE = 0.25  # ... and noise, with n blocks, stays below this over the root of n
_MAX_DIAGONAL_RATIO = 0.8  # of the contrast; both diagonals differ under stripes, two greens do not
_MAX_GREEN_DIFFERENCE = 0.03  # two diagonals whose sites differ no more could both be green


@np.errstate(over="ignore", invalid="ignore")
def find_pattern(planes: Samples, missing: Mask | None) -> str | None:
    """Return the pattern, if one site of each 2x2 cell keeps above or below its four neighbours.

    Only signs are counted, so neither the scale nor hot pixels matter, and stripes do not score.
    The pixels show where the greens are, but not which other colour is red: it is put first.
    """
    if len(planes) != 1 or len(y := _blocks(planes, missing)) < _MIN_BLOCKS:
        return None
    middle = 2 * y[:, 1:-1, 1:-1]
    across = _signs_by_site(middle - y[:, 1:-1, :-2] - y[:, 1:-1, 2:])
    down = _signs_by_site(middle - y[:, :-2, 1:-1] - y[:, 2:, 1:-1])
    # Among bright spots most pixels lie below their neighbours, at all sites alike.
    across, down = (signs - signs.mean((2, 3), keepdims=True) for signs in (across, down))
    # The halves of a block have independent noise, so chance adds nothing to their product.
    score = (across[:, 0] * down[:, 1] + across[:, 1] * down[:, 0]).mean(0) / 2
    if score.max() < max(_MIN_SCORE, _CHANCE_SCORE / np.sqrt(len(y))):
        return None
    sites = np.nanmean(y[:, 1:-1, 1:-1].reshape(-1, 2, _BLOCK // 2, 2), (0, 2))
    if abs(sites[0] - sites[1, ::-1]).min() > _MAX_DIAGONAL_RATIO * np.ptp(sites):
        return None
    corners = y[:, :-2, :-2] + y[:, :-2, 2:] + y[:, 2:, :-2] + y[:, 2:, 2:]
    unlike = _signs_by_site(2 * middle - corners).prod(1).mean(0)
    lead = np.trace(unlike[::-1]) - np.trace(unlike)
    if abs(lead) < _MAX_GREEN_DIFFERENCE:  # red is as bright as blue; filters pass more green
        lead = np.trace((across + down).mean((0, 1)))
    return "GRBG" if lead > 0 else "RGGB"


def _blocks(planes: Samples, missing: Mask | None) -> Samples:
    """Return blocks with a rim of one, which start on even rows and columns; NaN where missing."""
    counts = [min(max(side - 3, 0) // _BLOCK, _MAX_BLOCKS) for side in planes.shape[1:]]
    rows, columns = (
        np.linspace(0, side - _BLOCK - 3, n).astype(int)[:, None] // 2 * 2
        + np.arange(1, _BLOCK + 3)
        for side, n in zip(planes.shape[1:], counts, strict=True)
    )
    index = 0, rows[:, None, :, None], columns[None, :, None, :]
    y = np.where(everywhere(missing, planes.shape)[index], np.nan, planes[index].astype(float))
    y = y.reshape(-1, _BLOCK + 2, _BLOCK + 2)
    return np.asarray(y[np.isfinite(y).mean((1, 2)) > 0.5])


def _signs_by_site(excess: Samples) -> Samples:
    """Return mean signs, as (block, upper or lower half, row of the site, column of the site)."""
    signs = (excess > 0).astype(np.float32) - (excess < 0)
    rows = signs.reshape(-1, 2, _BLOCK // 4, 2, _BLOCK).sum(2)
    result: Samples = rows.reshape(-1, 2, 2, _BLOCK // 2, 2).sum(3) / (_BLOCK**2 / 8)
    return result
