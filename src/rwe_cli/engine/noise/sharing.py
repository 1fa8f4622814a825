"""How much of their noise the planes of a stack share.

Repeated frames, a camera's temporal filter and interpolated slices all give nearby planes the same
noise at the same pixel. It shows in the finest detail of calm regions, where there is little else.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples

_CELL = 4  # the side of a region, in samples of the finest detail
_CALM_FRACTION = 1 / 3  # of the regions
_MIN_SHOWN = 0.2  # the fraction of a region that must be usable and not constant
_TINY = 1e-12
_CHANCE = 3.0  # standard errors, by which a correlation may be chance
# Correlations of neighbours between which they are believed: the typical one, or that of any pair.
# A lower one may be that of a texture, in two planes that happen to be aligned.
_STEADY, _LONE = (0.15, 0.3), (0.6, 0.75)
_MIN_OWN = 0.005  # the least variance of any combination of planes; rounding leaves about this


def _regions(values: Floats, usable: Mask) -> tuple[Samples, Samples]:
    """Return each region's diagonal Haar detail, 0 where unusable, and its coarse variance."""
    side = 2 * _CELL
    down, across = (length // side for length in usable.shape)
    grey = np.stack(
        [values.sum(0, dtype=float) / np.sqrt(len(values)), np.where(usable, 0, np.nan)]
    )
    squares = grey[:, : down * side, : across * side].reshape(2, down, _CELL, 2, across, _CELL, 2)
    light, gaps = squares.transpose(0, 1, 4, 2, 5, 3, 6).reshape(2, -1, _CELL**2, 4)
    return np.nan_to_num((light + gaps) @ [0.5, -0.5, -0.5, 0.5]), light.mean(2).var(1)


@dataclass(frozen=True)
class Sharing:
    """The finest detail of some planes, compared pixel by pixel in their calm regions."""

    apart: Samples  # (planes, planes): 1 less the correlation
    variance: float  # in one plane
    count: int  # of the samples

    @classmethod
    def of(cls, windows: Sequence[tuple[Floats, Mask]]) -> Self:
        """Compare one window of each plane: its values, and the pixels to use."""
        details, relief = map(np.stack, zip(*starmap(_regions, windows), strict=True))
        shown = np.flatnonzero(np.mean(details != 0, (0, 2)) > _MIN_SHOWN)
        order = shown[np.argsort(relief.mean(0)[shown], kind="stable")]
        calm = details[:, order[: int(_CALM_FRACTION * len(order))]].reshape(len(details), -1)
        products = calm @ calm.T + _TINY * np.eye(len(calm))
        norms, count = np.sqrt(products.diagonal()), max(calm.shape[1], 1)
        return cls(1 - products / np.outer(norms, norms), float(np.mean(norms**2)) / count, count)

    def correlation(self, variance: float, fixed: bool) -> Floats:
        """Return the (planes, planes) correlation of noise of this variance.

        What the planes have in common beyond that variance is the scene. So is what even distant
        planes have, as a still texture would give it, unless the noise may be `fixed`.
        """
        distant = 1.0 if fixed else float(np.median(self.apart.max(1)))
        noise = min(distant, variance / self.variance) + _TINY
        found = (1 - self.apart / noise).clip(0, 1)
        links = found.diagonal(1) - _CHANCE / (noise * np.sqrt(self.count))
        steady, lone = (
            np.interp(np.median(links), _STEADY, (0, 1)),
            np.interp(links.max(), _LONE, (0, 1)),
        )
        identity = np.eye(len(found))
        variances, vectors = np.linalg.eigh(identity + max(steady, lone) * (found - identity))
        return np.asarray(vectors * variances.clip(_MIN_OWN) @ vectors.T, np.float32)
