"""A region of the image as it is displayed, and where that lies in the stored plane."""

from dataclasses import replace

import numpy as np

from rwe_cli.batch.storage.masks import stored_like
from rwe_cli.engine.model.options import OptionError
from rwe_cli.engine.model.plane import Region
from rwe_cli.files import Plane


def as_stored(region: Region, plane: Plane) -> Region:
    """Return where a region of the displayed image lies in the plane's own rows and columns."""
    blank = Plane(np.zeros((1, *plane.size), bool), orientation=plane.orientation).upright()
    left, top, width, height = region
    rows, columns = blank.size
    if min(width, height) < 1:
        raise OptionError("region", "needs a width and a height above zero")
    if min(left, top) < 0 or left + width > columns or top + height > rows:
        raise OptionError("region", f"reaches beyond the image, which is {columns}x{rows}")
    inside = np.zeros_like(blank.samples)
    inside[:, top : top + height, left : left + width] = True
    inside = stored_like(replace(blank, samples=inside), plane).samples[0]
    across, down = (np.flatnonzero(inside.any(axis)) for axis in (0, 1))
    return int(across[0]), int(down[0]), len(across), len(down)
