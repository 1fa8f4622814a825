"""Recognising a colour filter mosaic by its samples."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples

_BLOCK = 16  # pixels across which a scene is taken to keep its hue
_BLOCKS = 10  # down and across, at most
_FEWEST = 4  # blocks
_STANDS_OUT = 0.04  # a site a third of a deviation above its neighbours scores this ...
_BY_CHANCE = 0.25  # ... and noise, with n blocks, stays below this over the root of n
_STRIPED = 0.8  # under stripes both diagonals differ by all the contrast, and two greens do not
_ALIKE = 0.03  # two diagonals whose sites differ by no more than this could both be green


@np.errstate(over="ignore", invalid="ignore")
def find_pattern(planes: Samples, missing: Mask | None) -> str | None:
    """The pattern, if one site of each 2x2 cell keeps above or below its four neighbours.

    Only signs are counted, so neither the scale nor hot pixels matter, and stripes do not score.
    The samples show where the greens are, but not which other colour is red: it is put first.
    """
    if len(planes) != 1 or (y := _blocks(planes, missing)) is None:
        return None
    middle = 2 * y[:, 1:-1, 1:-1]
    across = _signs_by_site(middle - y[:, 1:-1, :-2] - y[:, 1:-1, 2:])
    down = _signs_by_site(middle - y[:, :-2, 1:-1] - y[:, 2:, 1:-1])
    # The halves of a block have independent noise, so chance adds nothing to their product.
    score = (across[:, 0] * down[:, 1] + across[:, 1] * down[:, 0]).mean(0) / 2
    if score.max() < max(_STANDS_OUT, _BY_CHANCE / np.sqrt(len(y))):
        return None
    sites = np.nanmean(y[:, 1:-1, 1:-1].reshape(-1, 2, _BLOCK // 2, 2), (0, 2))
    if abs(sites[0] - sites[1, ::-1]).min() > _STRIPED * np.ptp(sites):
        return None
    corners = y[:, :-2, :-2] + y[:, :-2, 2:] + y[:, 2:, :-2] + y[:, 2:, 2:]
    unlike = _signs_by_site(2 * middle - corners).prod(1).mean(0)
    lead = np.trace(unlike[::-1]) - np.trace(unlike)
    if abs(lead) < _ALIKE:  # red is as bright as blue, and filters let more green through
        lead = np.trace((across + down).mean((0, 1)))
    return "GRBG" if lead > 0 else "RGGB"


def _blocks(planes: Samples, missing: Mask | None) -> Samples | None:
    """Blocks with a rim of one, which start on even rows and columns; NaN where missing."""
    counts = [min((side - 3) // _BLOCK, _BLOCKS) for side in planes.shape[1:]]
    if min(counts) < 1 or counts[0] * counts[1] < _FEWEST:
        return None
    rows, columns = (
        np.linspace(0, side - _BLOCK - 3, n).astype(int)[:, None] // 2 * 2
        + np.arange(1, _BLOCK + 3)
        for side, n in zip(planes.shape[1:], counts, strict=True)
    )
    index = 0, rows[:, None, :, None], columns[None, :, None, :]
    y = planes[index].astype(float)
    if missing is not None:
        y[np.broadcast_to(missing, planes.shape)[index]] = np.nan
    y = y.reshape(-1, _BLOCK + 2, _BLOCK + 2)
    y = y[np.isfinite(y).mean((1, 2)) > 0.5]
    return y if len(y) >= _FEWEST else None


def _signs_by_site(excess: Samples) -> Samples:
    """Mean signs, as (block, its upper or lower half, row of the site, column of the site)."""
    signs = (excess > 0).astype(np.float32) - (excess < 0)
    rows = signs.reshape(-1, 2, _BLOCK // 4, 2, _BLOCK).sum(2)
    result: Samples = rows.reshape(-1, 2, 2, _BLOCK // 2, 2).sum(3) / (_BLOCK**2 / 8)
    return result
