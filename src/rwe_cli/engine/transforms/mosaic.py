"""A colour filter mosaic as four half-size planes, each of which is an ordinary image."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Samples


@dataclass(frozen=True)
class Mosaic:
    """Between one plane of this size, and its sites in the order red, green, blue, green."""

    pattern: str  # the colours of the top left 2x2 pixels, row by row
    height: int
    width: int

    @property
    def _sites(self) -> list[tuple[int, int]]:
        find = self.pattern.index
        return [divmod(i, 2) for i in (find("R"), find("G"), find("B"), self.pattern.rindex("G"))]

    def forward(self, values: Samples) -> Samples:
        """Return the four planes. An odd side is mirrored, which keeps the colours in step."""
        plane = np.broadcast_to(values, (1, self.height, self.width))[0]
        plane = np.pad(plane, ((0, self.height % 2), (0, self.width % 2)), "reflect")
        return np.stack([plane[i::2, j::2] for i, j in self._sites])

    def inverse(self, values: Samples, top: int = 0, left: int = 0) -> Samples:
        """Return the mosaic, or the part whose planes start at this row and column."""
        plane = np.empty((1, 2 * values.shape[1], 2 * values.shape[2]), values.dtype)
        for site, (i, j) in zip(values, self._sites, strict=True):
            plane[0, i::2, j::2] = site
        return plane[:, : self.height - 2 * top, : self.width - 2 * left]
