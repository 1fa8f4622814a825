"""From an array laid out as scikit-image has them to the images that the engine takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from rwe_cli.bands import is_alpha
from rwe_cli.engine.arrays import Mask, Samples, either
from rwe_cli.engine.model.options import OptionError

_ALPHA_WARNING = (
    "the last of the four channels is copied as alpha, though it looks like data; "
    "to denoise it, move the channels to the first axis and pass channel_axis=0"
)


class ArrayImage(NamedTuple):
    place: tuple[int, ...]  # in the stack
    planes: Samples  # (channels, height, width), without alpha
    missing: Mask | None
    bad: Mask | None
    protected: Mask | None


@dataclass(frozen=True)
class Layout:
    """An array and its masks, as views of shape (..., channels, height, width)."""

    samples: Samples
    gaps: Mask | None
    bad: Mask | None
    channel_axis: int | None
    protected: Mask | None = None

    @classmethod
    def of(
        cls,
        image: Samples,
        gaps: Mask | None,
        mask: ArrayLike | None,
        channel_axis: int | None,
        protect: ArrayLike | None = None,
    ) -> Self:
        if image.ndim < (2 if channel_axis is None else 3) or image.size == 0:
            raise ValueError(f"an image needs rows and columns, but the shape is {image.shape}")
        if channel_axis is None and image.ndim > 2 and image.shape[-1] <= 4:
            raise ValueError(f"the shape {image.shape} looks like colour; pass channel_axis=-1")
        return cls(
            _stacked(image, channel_axis),
            None if gaps is None else _stacked(gaps, channel_axis),
            None if mask is None else _spread(mask, image, channel_axis, "mask"),
            channel_axis,
            None if protect is None else _spread(protect, image, channel_axis, "protect"),
        )

    def stacked(self, array: Samples) -> Samples:
        """Return the same view of another array of the image's shape."""
        return _stacked(array, self.channel_axis)

    @cached_property
    def has_alpha(self) -> bool:
        """Whether the last of two or four channels is alpha. In RGBA's own layout it always is."""
        count = self.samples.shape[-3]
        return count in (2, 4) and (self._looks_like_alpha or (count == 4 and self.channels_last))

    @property
    def warnings(self) -> list[str]:
        """What the caller should know of how the channels were taken."""
        return [_ALPHA_WARNING] if self.has_alpha and not self._looks_like_alpha else []

    @property
    def channels_last(self) -> bool:
        return self.channel_axis in (-1, self.samples.ndim - 1)

    @cached_property
    def _looks_like_alpha(self) -> bool:
        return all(is_alpha(self.samples[at][-1]) for at in np.ndindex(self.samples.shape[:-3]))

    def images(self) -> Iterator[ArrayImage]:
        """Yield each image. An alpha of 0 hides a pixel."""
        has_alpha = self.has_alpha
        colours = slice(-1 if has_alpha else None)
        for place in np.ndindex(self.samples.shape[:-3]):
            planes = self.samples[place]
            masks = self.gaps, self.bad, self.protected
            gaps, bad, protected = (m if m is None else m[place][colours] for m in masks)
            missing = either(planes[-1] == 0 if has_alpha else None, gaps)
            yield ArrayImage(place, planes[colours], missing, bad, protected)


def _stacked(array: Samples, channel_axis: int | None) -> Samples:
    return array[..., None, :, :] if channel_axis is None else np.moveaxis(array, channel_axis, -3)


def _spread(given: ArrayLike, image: Samples, channel_axis: int | None, option: str) -> Mask:
    """Broadcast a mask of one plane, of each plane or of each value to the shape of the image."""
    mask = np.asarray(given)
    if mask.dtype.kind not in "biuf":
        raise OptionError(option, f"must be an array of booleans or numbers, not of {mask.dtype}")
    *stack, _, height, width = shape = _stacked(image, channel_axis).shape
    if mask.shape in ((height, width), (*stack, height, width)):
        return np.broadcast_to(mask[..., None, :, :] != 0, shape)
    if mask.ndim > 2 and mask.shape == image.shape[-mask.ndim :]:
        return _stacked(np.broadcast_to(mask != 0, image.shape), channel_axis)
    raise OptionError(
        option, f"has shape {mask.shape}; give {(height, width)}, or the image's {image.shape}"
    )
