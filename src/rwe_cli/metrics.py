"""PSNR and SSIM. A value that is masked, NaN or infinite in either image is left out of both."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from numbers import Integral
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from rwe_cli.engine.arrays import Mask, Samples, either
from rwe_cli.engine.model.options import OptionError, check_range
from rwe_cli.masked import unmasked
from rwe_cli.ranges import Range, default_range

Doubles = NDArray[np.float64]

# Wang, Bovik, Sheikh and Simoncelli (2004): the window, and the constants for a range of 1.
_RADIUS = 5
_WINDOW = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / 1.5) ** 2)
_WINDOW /= _WINDOW.sum()
_C1, _C2 = 0.01**2, 0.03**2
# ITU-R BT.601: Y of R, G and B, which spans 16 to 235 of 255.
_LUMA_BLACK, _LUMA_WEIGHTS = 16 / 255, np.array([0.299, 0.587, 0.114]) * 219 / 255
_STRIP_VALUES = 1 << 18  # values held as float64 at a time


@dataclass(frozen=True)
class Mean:
    """A mean kept as a sum and a count, so that strips, tiles and planes add up."""

    total: float = 0.0
    count: int = 0

    def __add__(self, other: Self) -> "Mean":
        return Mean(self.total + other.total, self.count + other.count)

    @property
    def value(self) -> float:
        if not self.count:
            raise ValueError("the images have no finite value in common")
        return self.total / self.count


@dataclass(frozen=True)
class Pair:
    """A reference `x` and an image `y`, both (..., height, width), and what is left out of them."""

    x: Samples
    y: Samples
    limits: Range
    missing: Mask | None = None  # broadcasts to the values

    @property
    def span(self) -> float:
        return float(self.limits[1]) - float(self.limits[0])

    def narrowed(self, luma: bool, crop: int) -> "Pair":
        """Return it without a border of `crop` pixels.

        With `luma`, the first axis holds the colours.
        """
        height, width = self.x.shape[-2:]
        if not isinstance(crop, Integral) or crop < 0:
            raise OptionError("crop", f"must be a whole number, zero or more, not {crop}")
        if 2 * crop >= min(height, width):
            raise OptionError("crop", f"{crop} leaves nothing of an image of {width}x{height}")
        inside = np.s_[..., crop : height - crop, crop : width - crop]
        x, y = self.x[inside], self.y[inside]
        missing = None if self.missing is None else self.missing[inside]
        if not luma or len(x) == 1:
            return Pair(x, y, self.limits, missing)
        if len(x) not in (3, 4):
            raise OptionError("luma", f"needs an RGB or a grey image, not {len(x)} channels")
        if missing is not None:
            missing = np.broadcast_to(missing, x.shape)[:3].any(axis=0, keepdims=True)
        return Pair(self._luma(x), self._luma(y), self.limits, missing)

    def _luma(self, rgb: Samples) -> Doubles:
        low = self.limits[0]
        result = np.full((1, *rgb.shape[1:]), low + _LUMA_BLACK * self.span)
        with np.errstate(invalid="ignore"):  # infinities, which are left out later
            for weight, channel in zip(_LUMA_WEIGHTS, rgb[:3], strict=True):
                result += weight * (channel.astype(np.float64) - low)
        return result


def psnr(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    range: Range | None = None,
    channel_axis: int | None = None,
    luma: bool = False,
    crop: int = 0,
) -> float:
    """Return the peak signal-to-noise ratio in dB, which is infinite for identical images.

    The peak is the width of `range`, (low, high). That defaults to the range of the reference's
    integer type; for floats to 0..1 if the reference fits, else to its own. `luma` scores RGB by
    its BT.601 Y, and `crop` leaves out a border of so many pixels; for colour, both need
    `channel_axis`.
    """
    pair = _checked(reference, image, range)
    if luma or crop:
        pair = _as_planes(pair, channel_axis, luma, crop)
    return decibels(_measure(squared_error, pair, (1, -1, 1)))


def ssim(
    reference: ArrayLike,
    image: ArrayLike,
    *,
    range: Range | None = None,
    channel_axis: int | None = None,
    luma: bool = False,
    crop: int = 0,
) -> float:
    """Return Wang's structural similarity index, with an 11x11 Gaussian window of sigma 1.5.

    `range`, `luma` and `crop` are as for `psnr`. `channel_axis` names the axis of the colour
    channels, if any; any further leading axes count the planes of a stack. The result is the mean
    over all of them.
    """
    pair = _as_planes(_checked(reference, image, range), channel_axis, luma, crop)
    return _measure(similarity, pair, (-1, *pair.x.shape[-2:])).value


def decibels(error: Mean) -> float:
    """Return the PSNR of a `squared_error`."""
    return -10 * math.log10(error.value) if error.value else math.inf


def squared_error(x: Samples, y: Samples, span: float, missing: Mask | None = None) -> Mean:
    """Return the mean of ((x - y) / span)^2 over (channels, height, width), except `missing`."""
    return sum(
        (
            Mean(float(np.square(a - b).sum()), int(valid.sum()))
            for a, b, valid in _strips(x, y, span, missing, overlap=0)
        ),
        Mean(),
    )


def similarity(x: Samples, y: Samples, span: float, missing: Mask | None = None) -> Mean:
    """Return the mean SSIM of all windows that fit inside (channels, height, width) arrays.

    Each window is scaled up to make good its missing values. An image too small for the window
    is treated as if surrounded by missing values.
    """
    if min(x.shape[1:]) < _WINDOW.size:
        border = [(_RADIUS * (size < _WINDOW.size),) * 2 for size in x.shape[1:]]
        missing = np.broadcast_to(False if missing is None else missing, x.shape)
        missing = np.pad(missing, [(0, 0), *border], constant_values=True)
        x, y = np.pad(x, [(0, 0), *border]), np.pad(y, [(0, 0), *border])
    mean = Mean()
    for a, b, valid in _strips(x, y, span, missing, overlap=2 * _RADIUS):
        centres = valid[_RADIUS:-_RADIUS, _RADIUS:-_RADIUS]
        weight = 1.0 if valid.all() else _blur(valid.astype(np.float64))[centres]
        mean_a, mean_b, squares, product = (
            _blur(term)[centres] / weight for term in (a, b, a * a + b * b, a * b)
        )
        power = mean_a**2 + mean_b**2
        luminance = (2 * mean_a * mean_b + _C1) / (power + _C1)
        structure = (2 * (product - mean_a * mean_b) + _C2) / (squares - power + _C2)
        mean += Mean(float((luminance * structure).sum()), luminance.size)
    return mean


def _checked(reference: ArrayLike, image: ArrayLike, limits: Range | None) -> Pair:
    check_range(limits)
    (x, gaps_x), (y, gaps_y) = unmasked(reference), unmasked(image)
    if x.shape != y.shape:
        raise ValueError(f"the reference has shape {x.shape} but the image has {y.shape}")
    if not x.size:
        raise ValueError("the images are empty")
    if limits is None:
        limits = default_range(x if gaps_x is None else x[~gaps_x])
    return Pair(x, y, limits, either(gaps_x, gaps_y))


def _as_planes(pair: Pair, channel_axis: int | None, luma: bool, crop: int) -> Pair:
    """Return the pair with the channels first, and rows and columns last."""
    shape = pair.x.shape
    if channel_axis is None and len(shape) > 2 and shape[-1] <= 4:
        raise ValueError(f"an image of shape {shape} needs channel_axis, such as -1")
    if len(shape) - (channel_axis is not None) < 2:
        raise ValueError(f"an image needs rows and columns, but the shape is {shape}")

    def moved(array: Samples) -> Samples:
        return array[None] if channel_axis is None else np.moveaxis(array, channel_axis, 0)

    missing = None if pair.missing is None else moved(pair.missing)
    return Pair(moved(pair.x), moved(pair.y), pair.limits, missing).narrowed(luma, crop)


def _measure(
    measure: Callable[[Samples, Samples, float, Mask | None], Mean],
    pair: Pair,
    shape: tuple[int, ...],
) -> Mean:
    missing = None if pair.missing is None else pair.missing.reshape(shape)
    return measure(pair.x.reshape(shape), pair.y.reshape(shape), pair.span, missing)


def _strips(
    x: Samples, y: Samples, span: float, missing: Mask | None, overlap: int
) -> Iterator[tuple[Doubles, Doubles, Mask]]:
    """Yield bands of rows of each channel, divided by `span` and zero where either is invalid."""
    height, width = x.shape[1:]
    step = max(_STRIP_VALUES // width, 4 * overlap, 1)
    gaps = np.broadcast_to(False if missing is None else missing, x.shape)
    for channel_x, channel_y, gap in zip(x, y, gaps, strict=True):
        for top in range(0, height - overlap, step):
            rows = slice(top, top + step + overlap)
            a, b = (c[rows].astype(np.float64) / span for c in (channel_x, channel_y))
            valid = np.isfinite(a) & np.isfinite(b)
            if missing is not None:
                valid &= ~gap[rows]
            a[~valid] = b[~valid] = 0
            yield a, b, valid


def _blur(values: Doubles) -> Doubles:
    """Return the weighted mean of each window that fits."""
    for _ in "down", "across":
        values = np.ascontiguousarray((sliding_window_view(values, _WINDOW.size, 0) @ _WINDOW).T)
    return values
