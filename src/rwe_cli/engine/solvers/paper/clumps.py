"""Clumps of random impulses, which a median leaves once about half its window is hit."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter

from rwe_cli.engine.arrays import Floats, Mask

_LEVELS = np.linspace(0, 256, 33, dtype=np.float32)


@dataclass(frozen=True)
class Clumps:
    """Uniform impulses move the local median but not the local mode. Values are grey levels."""

    above: float  # the fraction of RVIN from which clumps are sought
    window: float  # the Gaussian width of the neighbourhood, in pixels
    spread: float  # how far the image itself varies within it
    height: float  # how far from the mode a clump lies

    def cleared(self, x: Floats, y: Floats, usable: Mask, sigma: float) -> Floats:
        """X, with the local mode of the usable pixels of Y wherever it is far from that."""
        spread = math.hypot(self.spread, sigma)
        mode, most = x.copy(), np.zeros_like(x)
        for level in _LEVELS:
            near = usable * np.exp(-0.5 * ((y - level) / spread) ** 2)
            votes = gaussian_filter(near, (0, self.window, self.window))
            mode[votes > most] = level
            np.maximum(most, votes, out=most)
        return np.where(abs(x - mode) > math.hypot(self.height, 1.5 * sigma), mode, x)
