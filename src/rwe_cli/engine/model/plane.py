"""One plane of a stack, as the engine is given it. An image is a stack of one plane."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either
from rwe_cli.engine.model.options import Options

Region = tuple[int, int, int, int]  # left, top, width and height, in pixels


@dataclass(frozen=True, eq=False)
class StackPlane:
    """An image with its options and masks.

    Pixels under `missing`, NaN and infinity are ignored and come back as they were. Those under
    `bad` are repaired, and those under `protect` are copied. A mask has the shape of the image or
    of one channel.
    """

    samples: Samples  # (channels, height, width)
    options: Options
    missing: Mask | None = None
    bad: Mask | None = None
    protect: Mask | None = None
    keep_weights: bool = False

    def checked(self) -> Self:
        """Return the plane, or raise if its samples or a mask cannot be used."""
        dtype, shape = self.samples.dtype, self.samples.shape
        if dtype.kind not in "biuf":
            raise TypeError(f"samples must be integers or floats, not {dtype}")
        if len(shape) != 3 or 0 in shape:
            raise ValueError(f"need (channels, height, width) with no empty axis, not {shape}")
        size = shape[1:]
        for mask in self.missing, self.bad, self.protect:
            if mask is not None and mask.shape not in (size, (1, *size), shape):
                raise ValueError(f"the mask is {mask.shape} but the image is {size}")
        return self

    @property
    def numbers(self) -> Samples:
        """The samples, with booleans as 0 and 1."""
        return self.samples.view(np.uint8) if self.samples.dtype.kind == "b" else self.samples

    @property
    def kind(self) -> object:
        """What planes must have in common to be denoised together."""
        return self.samples.shape, self.samples.dtype, self.options

    @property
    def ignored(self) -> Mask | None:
        """The pixels that are known to say nothing of the scene."""
        nodata = np.isin(self.samples, self.options.nodata) if self.options.nodata else None
        return either(either(self.missing, self.bad), nodata)

    def cropped(self, region: Region) -> Self:
        """Return that part of the image and of its masks."""
        left, top, width, height = region
        window = np.s_[..., top : top + height, left : left + width]
        masks = self.missing, self.bad, self.protect
        missing, bad, protect = (None if mask is None else mask[window] for mask in masks)
        samples = np.ascontiguousarray(self.samples[window])
        return replace(self, samples=samples, missing=missing, bad=bad, protect=protect)

    def repeats(self, other: "StackPlane") -> bool:
        """Return whether it is a copy of the other, noise and all."""
        masks = (self.missing, other.missing), (self.bad, other.bad), (self.protect, other.protect)
        return np.array_equal(self.samples, other.samples, equal_nan=True) and all(
            np.array_equal(a, b)  # type: ignore[arg-type]
            for a, b in masks
        )
