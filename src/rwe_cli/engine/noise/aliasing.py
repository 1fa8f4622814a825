"""Fine texture that passes for white noise in a mosaic's sites, which sample it sparsely."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.model.bands import cell_means

# Red and blue less both greens: this has the sites' mean noise, and little of a scene.
_CHECKER = np.array([1, -1, 1, -1], np.float32) / 2
_LEAK = 0.45  # of a scene's fine detail, it keeps at least this much in nine of ten tuning images
_MIN_SHARE = 0.25  # of the variance


def unaliased_share(squares: Floats) -> float:
    """Return the factor on a sigma that was measured site by site, in (4 x n, rows, columns)."""
    sites = np.pad(squares.reshape(4, -1, squares.shape[2]), ((0, 0), (0, 1), (0, 1)), "reflect")
    detail = np.diff(np.diff(sites, axis=1), axis=2)
    each = cell_means(detail * detail).mean(0)
    checker = cell_means(np.square(np.tensordot(_CHECKER, detail, 1))[None])[0]
    ratio = np.median((checker + 1e-9) / (each + 1e-9))
    return float(np.sqrt(np.clip((ratio - _LEAK) / (1 - _LEAK), _MIN_SHARE, 1)))
