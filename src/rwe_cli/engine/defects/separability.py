"""Hits on stars and on spectral lines, which the net can hardly tell from the light below them.

Such light is nearly the product of a row and a column, or their sum where lines cross. So in every
2 x 2 square the two diagonals have the same product or sum, and a hit raises both on its own one.
"""

import numpy as np

from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.defects.view import View

_MIN_RATIO = 1.3  # of the products; a star of FWHM 1.5 with wings or on a nebula stays under it
_MARGIN = 1.5  # in sigma; each of the four values is moved this far against the verdict


def stands_out(view: View, found: Mask) -> Mask:
    """Return the pixels that are too high for both squares on one of their sides.

    A square says nothing if it holds another pixel that is `found` to be a defect. Two opposite
    squares are not enough, since a slanting ridge fails those.
    """
    (height, width), margin = found.shape, _MARGIN * view.sigma
    light = np.where(found, np.nan, view.pixels.astype(float))
    low, high = (np.pad(a, 1, constant_values=np.nan) for a in (light - margin, light + margin))

    def too_high(down: int, across: int) -> Mask:
        opposite, first, second = (
            values[1 + i :, 1 + j :][:height, :width] - view.ground
            for values, i, j in ((low, down, across), (high, down, 0), (high, 0, across))
        )
        by_product = own.clip(0) * opposite > _MIN_RATIO * abs(first * second)
        return np.asarray(by_product & (own + opposite > first + second))

    own = view.pixels.astype(float) - view.ground - margin
    falling, rising = too_high(-1, -1) | too_high(1, 1), too_high(-1, 1) | too_high(1, -1)
    result: Mask = falling & rising  # any two squares on different diagonals share a side
    return result
