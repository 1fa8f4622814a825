"""One window of an image with its backgrounds and its noise, and the outliers that it holds."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median

f32 = np.float32
MAX_HEIGHT = 1e7  # in sigma; a marker such as 1e30 looks like any other towering pixel
MAD_PER_SIGMA = 0.675
_STEP_QUANTILE, _STEP_SIGMAS = 0.35, 0.64  # this quantile of Gaussian steps is so many sigma
_MIN_STEP_FRACTION = 0.25  # with fewer unequal neighbours, steps are events and no longer noise
_MIN_PEAK_HEIGHT = 8.0  # in local standard deviations
_SPILL_CLASSES = 0, 0.15, 0.7  # hits spill nothing, stars of FWHM 1 about 0.4, and of FWHM 2 over 1


@dataclass(frozen=True)
class View:
    """Finite pixels in the file's values. All arrays have the same shape.

    The noise is measured on demand, since most windows are cleared by their `spread` alone.
    """

    pixels: Floats
    known: Mask
    near: Floats  # the median of 3 x 3 pixels
    ground: Floats  # the median of about 9 x 9 pixels
    spread: Floats  # a robust standard deviation of noise and texture, over about 18 x 18 pixels
    sigma_at: Callable[[Floats], Samples | float]
    min_sigma: float

    @cached_property
    def unit(self) -> float:
        """The window's `noise_unit`."""
        return noise_unit(self.pixels, self.known)

    @cached_property
    def sigma(self) -> Floats:
        """The noise's standard deviation at the brightness of `near`; above 0."""
        least = np.full(self.near.shape, max(self.min_sigma, 1e-30), f32)
        return np.asarray(np.fmax(np.minimum(self.sigma_at(self.near), 1e30), least), f32)

    @cached_property
    def scale(self) -> Floats:
        """The local standard deviation that an outlier has to exceed; at least the `spread`."""
        return np.maximum(self.spread, np.minimum(self.sigma, f32(self.unit or np.inf)))


def view_of(
    pixels: Floats, known: Mask, sigma_at: Callable[[Floats], Samples | float], min_sigma: float
) -> View:
    """Measure a window. Pixels that are not known get smooth values."""
    if not known.all():
        pixels = np.where(known, pixels, inpaint(square_median(inpaint(pixels, known)), known))
    near = square_median(pixels)
    ground = square_median(near, 3)
    spread = square_median(square_median(abs(pixels - ground)[::2, ::2]), 3) / f32(MAD_PER_SIGMA)
    spread = spread.repeat(2, 0).repeat(2, 1)[: len(near), : near.shape[1]]
    return View(pixels, known, near, ground, spread, sigma_at, min_sigma)


def noise_unit(pixels: Floats, known: Mask) -> float:
    """About the sigma of the noise, or of fine texture, or one photon; 0 if all is flat."""
    window = pixels if known.all() else np.where(known, pixels, f32(np.nan))
    rows = window[:: 1 + len(window) // 48]
    columns = window.T[:: 1 + window.shape[1] // 48]
    steps = abs(np.concatenate([np.diff(rows).ravel(), np.diff(columns).ravel()]))
    moving = steps[steps > 0]
    if not len(moving):
        values = pixels[known]
        return float(np.ptp(values) / np.sqrt(len(values))) if len(values) else 0.0
    rank = int(_STEP_QUANTILE * len(moving))
    share = min(1.0, len(moving) / len(steps) / _MIN_STEP_FRACTION)
    return float(np.partition(moving, rank)[rank] / _STEP_SIGMAS * np.sqrt(share))


def count_peaks(view: View) -> Samples:
    """Count the bright peaks in three classes of sharpness, and the dark pits.

    A peak's spill is the light in its two neighbours, along the axis where that is less, over its
    own. Optics spill light into every neighbour, and a sensor's defects do not.
    """
    rise, limit = view.pixels - view.ground, f32(_MIN_PEAK_HEIGHT) * view.scale
    i, j = np.nonzero(rise[1:-1, 1:-1] > limit[1:-1, 1:-1])
    peak, sides = rise[i + 1, j + 1], rise[[i, i + 2, i + 1, i + 1], [j + 1, j + 1, j, j + 2]]
    sides, peak = sides.astype(float), peak.astype(float)
    spill = (np.minimum(sides[0] + sides[1], sides[2] + sides[3]) / peak)[peak >= sides.max(0)]
    counts = np.histogram(np.maximum(spill, 0), [*_SPILL_CLASSES, np.inf])[0]
    return np.append(counts, np.count_nonzero(view.near - view.pixels > limit))
