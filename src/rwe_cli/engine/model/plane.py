"""One plane of a stack, as the engine is given it."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either
from rwe_cli.engine.model.options import Options


@dataclass(frozen=True, eq=False)
class StackPlane:
    """The arguments of `pipeline.restore` that may differ from plane to plane."""

    samples: Samples  # (channels, height, width)
    options: Options
    missing: Mask | None = None
    bad: Mask | None = None
    protect: Mask | None = None
    keep_weights: bool = False

    @property
    def kind(self) -> object:
        """What planes must have in common to be denoised together."""
        return self.samples.shape, self.samples.dtype, self.options

    @property
    def ignored(self) -> Mask | None:
        """The pixels that are known to say nothing of the scene."""
        nodata = np.isin(self.samples, self.options.nodata) if self.options.nodata else None
        return either(either(self.missing, self.bad), nodata)

    def repeats(self, other: "StackPlane") -> bool:
        """Return whether it is a copy of the other, noise and all."""
        masks = (self.missing, other.missing), (self.bad, other.bad), (self.protect, other.protect)
        return np.array_equal(self.samples, other.samples, equal_nan=True) and all(
            a is b or np.array_equal(a, b)  # type: ignore[arg-type]
            for a, b in masks
        )
