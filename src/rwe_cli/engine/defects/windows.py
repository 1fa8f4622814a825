"""An image as it is searched, in windows that depend on its size and on nothing else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples, everywhere
from rwe_cli.engine.blocks.tiles import spans
from rwe_cli.engine.defects.view import View, noise_unit, view_of
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.transforms.mosaic import Mosaic

_SIDE, _MARGIN = 160, 6  # the most rows or columns that a window answers for, and sees beyond
_COARSE_SIDE = 64  # large shapes are measured on about this many pixels a side
_MAX_VALUE = 1e30  # differences of float32 values up to this cannot overflow
_MIN_SIGMA_RATIO = 0.25  # of the calm windows' `noise_unit`; a clean image has no noise to go by


class Window(NamedTuple):
    """Part of one plane, as rows and columns."""

    channel: int
    seen: tuple[slice, slice]  # in the image
    kept: tuple[slice, slice]  # what it answers for, in the image
    inner: tuple[slice, slice]  # the same, in the window


@dataclass(frozen=True)
class Image:
    """(channels, rows, columns) in the file's values. The masks broadcast to that shape."""

    planes: Samples
    missing: Mask | None
    sigma_at: Callable[[int, Samples], Samples | float]  # of a channel's noise, at these values
    deep: bool = True  # finely graded, as a detector's own frame is
    mosaic: Mosaic | None = None  # if the planes are its sites
    bilevel: bool = False  # print of two values
    printed: bool = False  # print of any values
    protected: Mask | None = None  # never defects
    neighbour: Samples | None = None  # the next image of a stack
    skewness: float = 0.0  # of the noise, which few photons make heavy-tailed
    origin: float = 0.0  # is taken off the values, where float32 would lose their differences
    min_sigma: float = 0.0
    soft: bool = False  # it has no sharp texture; see `softness.is_soft`

    def shuffled_windows(self) -> list[Window]:
        """Return windows that answer for each pixel once, in a fixed random order."""
        rows, columns = (spans(side, _SIDE, _MARGIN, 1) for side in self.planes.shape[1:])
        every = [
            Window(c, (y.solved, x.solved), (y.kept, x.kept), (y.inner, x.inner))
            for c, y, x in product(range(len(self.planes)), rows, columns)
        ]
        return [every[k] for k in np.random.default_rng(0).permutation(len(every))]

    def cut(self, *at: int | slice) -> tuple[Floats, Mask]:
        """Return a part as finite float32, and which of its pixels are known."""
        part = self.planes[at]
        known = np.isfinite(part) & ~everywhere(self.missing, self.planes.shape)[at]
        if self.origin:
            part = part - self.origin
        if part.dtype.kind == "f" and part.itemsize > 2:
            part = np.clip(part, -_MAX_VALUE, _MAX_VALUE)
        return np.where(known, part, 0).astype(np.float32), known

    def with_min_sigma(self, sample: Sequence[Window]) -> Self:
        """Return the image with a floor under its noise."""
        units = [unit for w in sample if (unit := noise_unit(*self.cut(w.channel, *w.seen)))]
        return replace(self, min_sigma=_MIN_SIGMA_RATIO * float(np.quantile(units or 0, 0.25)))

    def view(self, window: Window) -> View:
        """Read and measure a window."""

        def sigma_at(values: Floats) -> Samples | float:
            return self.sigma_at(window.channel, values + np.float64(self.origin))

        return view_of(*self.cut(window.channel, *window.seen), sigma_at, self.min_sigma)

    def relief(self) -> float:
        """Return the contrast of the large shapes."""
        steps = (slice(None, None, 1 + n // _COARSE_SIDE) for n in self.planes.shape[1:])
        pixels, known = self.cut(len(self.planes) // 2, *steps)
        levels = square_median(square_median(inpaint(pixels, known)))[known]
        return float(np.ptp(np.quantile(levels, [0.1, 0.9]))) if levels.size else 0.0
