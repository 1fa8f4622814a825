"""Whether an image is soft, as a sky or a fluorescent specimen is: its peaks are point sources."""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.defects.view import View
from rwe_cli.engine.kernels.square_median import square_median

_MAX_DARK_DETAIL = 2.5  # in sigma; noise alone has dark detail of about 1.3
_MAX_LIT_FRACTION = 0.04  # light print has more of its area above half its height, and stars less
_MIN_SOFT_FRACTION = 0.7  # of the windows


def is_soft(views: Sequence[View]) -> bool:
    """Return whether sharp dark detail is within the noise, or far weaker than sparse peaks."""
    count = 0
    for view in views:
        coarse, pixels = view.near[::2, ::2], view.pixels
        dark, bright = abs(np.quantile(coarse - square_median(coarse, 2), [0.002, 0.998]))
        sparse = np.mean(pixels > (pixels.min() + pixels.max()) / 2) < _MAX_LIT_FRACTION
        count += bool(dark <= max(_MAX_DARK_DETAIL * view.unit, sparse * bright / 2))
    return count >= _MIN_SOFT_FRACTION * len(views)
