"""The parts of a profile."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.profile import ChannelNoise


class ProfileError(ValueError):
    """A profile cannot be read, or cannot be measured from these images."""


@dataclass(frozen=True, eq=False)
class BadPixels:
    """The pixels of a sensor that are wrong in every exposure. Rows count as they are stored."""

    shape: tuple[int, int, int]  # channels, height and width
    places: Samples  # (pixels, 3): the channel, the row and the column of each

    @lru_cache(4)  # noqa: B019 (the planes of a stack share one array)
    def mask(self) -> Mask:
        """Return True at each of them."""
        mask = np.zeros(self.shape, bool)
        mask[*self.places.T] = True
        return mask


@dataclass(frozen=True)
class Component:
    """The noise of one kind of plane. A film has a component for luma and for each chroma plane."""

    channels: tuple[ChannelNoise, ...]  # of a mosaic: red, green, blue and the second green
    mosaic: str | None = None
    bad_pixels: BadPixels | None = None

    @property
    def count(self) -> int:
        """The number of channels that such a plane has in its file."""
        return 1 if self.mosaic else len(self.channels)
