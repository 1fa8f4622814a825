"""Giving back the spots that stand too far above the noise to be part of it.

The removed part is filtered with Gaussians of several widths, and each response is compared with
its own local standard deviation. No description of the noise is used, so a wrong one cannot
mislead the test. A source that the result still shows in part is tested as a whole: what was
removed, plus the height of the peak that was kept.
"""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.filters import box_sum, correlate, gaussian_taps
from rwe_cli.engine.kernels.jit import kernel, subroutine
from rwe_cli.engine.kernels.workers import Workers

f32 = np.float32
# The filters' standard deviations, in pixels. The first returns a lone bright pixel without a halo.
WIDTHS = 0.2, 0.6, 1.3, 2.8
# In standard deviations of a filter's response to noise:
_MIN_SIGNIFICANCE = 4.7  # Gaussian noise passes this at about three pixels in a million
# By the filter's width, factors on that limit. A fainter lone pixel may be returned blurred.
_STRICTNESS = WIDTHS[:2], (1.7, 1.0)
_MIN_REMOVED = 1.0  # a kept peak that lost less would get back more noise than signal
_OUTLIER = 3.5  # in mean absolute values; larger ones count as this much towards the noise level
_SIGMA_PER_MEAN = 1.27  # a Gaussian's standard deviation over its mean absolute value, so clipped
# In filter widths:
_RING_RADIUS = 3.0  # of the background of a peak
_WINDOW_SIDE = 21  # of the square in which the noise level is measured
_RETURN_WIDTH = 0.9  # of the blur that keeps most of the noise out of what is given back
# The quantiles that give the shape of the noise, and where a Gaussian has the upper two.
_QUANTILES, _SHOULDER, _TAIL = (0.005, 0.1, 0.5, 0.9, 0.995), 1.2816, 2.5758
_MAX_SAMPLES = 40_000  # for those quantiles; 200 of them lie in each tail
_MIN_SAMPLES = 100  # fewer cannot tell a spot from the noise
_MIN_SIGMA = 1e-3  # working units; anything less is rounding


def given_back(
    y: Floats,
    x: Floats,
    weights: Floats,
    workers: Workers,
    ground: Floats | float = 0.0,
    widths: Sequence[float] = WIDTHS,
) -> Floats:
    """Return the result `x` with every significant spot of the input `y` put back.

    `weights` are 1 where the input is trusted, and 0 where it was repaired or is missing. `ground`
    is what the neighbouring planes of a stack show, against which a flash is a peak; or zero.
    """
    x, measured, removed = x.copy(), np.asarray(weights.any(0)), (y - x) * weights
    lost, kept = removed.sum(0), (x - ground).sum(0)
    for width in widths:
        apertures = find_spots(lost, kept, measured, width, workers)
        taps = gaussian_taps(_RETURN_WIDTH * width)
        _move(apertures, taps, weights, removed, x, lost, kept)
    return x


def given_back_by_site(
    y: Floats,
    x: Floats,
    weights: Floats,
    workers: Workers,
    ground: Floats | float,
    widths: Sequence[float],
) -> Floats:
    """Do the same for each site of a mosaic, for both greens, and for the sum of all.

    A solver moves a star's light from one colour to another, which the sum does not show.
    """
    x, ground = x.copy(), np.broadcast_to(ground, x.shape)
    for own in [0], [1], [2], [3], [1, 3]:
        x[own] = given_back(y[own], x[own], weights[own], workers, ground[own], widths)
    return given_back(y, x, weights, workers, ground, widths)


def find_spots(lost: Floats, kept: Floats, measured: Mask, width: float, workers: Workers) -> Mask:
    """Return discs around the bright and dark spots of this width that one plane has `lost`."""
    apertures, taps = np.zeros(lost.shape, bool), gaussian_taps(width)
    response, step = correlate(lost, taps, workers), int(width) + 2
    sampled, used = response[::step, ::step], measured[::step, ::step]
    sigma = _local_sigma(sampled, used, round(_WINDOW_SIDE * max(width, 1) / step) | 1)
    sample = (sampled / sigma)[used]
    if len(sample) >= _MIN_SAMPLES:
        unit, bright, dark = limits_of(sample[:: len(sample) // _MAX_SAMPLES + 1])
        unit *= float(np.interp(width, *_STRICTNESS))
        radius = round(_RING_RADIUS * width + 0.5)
        smooth = correlate(np.pad(kept, 2 * radius, "edge"), taps, workers)
        sigma = (sigma * f32(unit)).repeat(step, 1)
        sizes = step, radius, len(taps) // 2
        workers.rows(_mark, len(lost), response, smooth, sigma, bright, dark, *sizes, apertures)
    return apertures


def limits_of(sample: Floats) -> tuple[float, float, float]:
    """Return a sample's standard deviation, and in that unit the bright and the dark limit.

    Heavy tails raise both limits, and skewness the one on its side, by Cornish and Fisher's
    expansion. Stars fill the bright tail, so that is believed only as far as the dark one agrees.
    """
    lowest, low, _, high, highest = (it := np.quantile(sample, _QUANTILES)) - it[2]
    unit = max((high - low) / (2 * _SHOULDER), 0.5)
    tails = np.maximum(np.array([min(highest, -lowest), -lowest]) / (unit * _TAIL), 1)
    skew = (high + low) / unit * (_MIN_SIGNIFICANCE**2 - 1) / (2 * _SHOULDER**2)
    bright, dark = _MIN_SIGNIFICANCE * tails**2 + np.maximum([skew, -skew], 0)
    return float(unit), float(bright), float(dark)


def _local_sigma(values: Floats, used: Mask, side: int) -> Floats:
    """Return the local standard deviation, from a mean absolute value that spots do not raise."""
    sizes, count = abs(values) * used, box_sum(used.astype(f32), side) + f32(1e-6)
    first = box_sum(sizes, side) / count
    mean = box_sum(np.minimum(sizes, f32(_OUTLIER) * first), side) / count
    return f32(_SIGMA_PER_MEAN) * mean + f32(_MIN_SIGMA)


@kernel
def _mark(
    top: int,
    bottom: int,
    response: Floats,
    smooth: Floats,
    sigma: Floats,
    bright: float,
    dark: float,
    step: int,
    radius: int,
    reach: int,
    apertures: Mask,
) -> None:
    """Set a disc of radius `reach` around each significant pixel of these rows.

    `smooth` is the filtered result, with a margin of two radii. A peak counts by its height above a
    ring, less the ring's own range, so that edges, ridges and texture add nothing.
    """
    slant, width = round(radius * 0.5**0.5), response.shape[1]
    excess = np.empty(width, f32)
    for i in range(top, bottom):
        row = i + 2 * radius
        own, level = smooth[row, 2 * radius :], sigma[i // step]
        west, east = smooth[row, radius:], smooth[row, 3 * radius :]
        north, south = smooth[row - radius, 2 * radius :], smooth[row + radius, 2 * radius :]
        a, b = smooth[row - slant, 2 * radius - slant :], smooth[row - slant, 2 * radius + slant :]
        c, d = smooth[row + slant, 2 * radius - slant :], smooth[row + slant, 2 * radius + slant :]
        for j in range(width):
            high = max(west[j], east[j], north[j], south[j], a[j], b[j], c[j], d[j])
            low = min(west[j], east[j], north[j], south[j], a[j], b[j], c[j], d[j])
            lost = response[i, j]
            peak = own[j] - high if lost > 0 else low - own[j]
            needed = f32(bright if lost > 0 else dark) * level[j] - max(peak - high + low, f32(0))
            excess[j] = abs(lost) - max(needed, f32(_MIN_REMOVED) * level[j])
        for j in range(width):
            if excess[j] > 0:
                _set_disc(apertures, i, j, reach)


@subroutine
def _set_disc(mask: Mask, i: int, j: int, radius: int) -> None:
    for row in range(max(i - radius, 0), min(i + radius + 1, mask.shape[0])):
        for column in range(max(j - radius, 0), min(j + radius + 1, mask.shape[1])):
            if (row - i) ** 2 + (column - j) ** 2 <= radius**2:
                mask[row, column] = True


@kernel
def _move(
    apertures: Mask,
    taps: Floats,
    weights: Floats,
    removed: Floats,
    x: Floats,
    lost: Floats,
    kept: Floats,
) -> None:
    """Move the blur of what lies under the `apertures` from `removed` to `x`, in place.

    `lost` and `kept` are their sums over the channels, and follow.
    """
    rows, columns = np.nonzero(apertures)
    values, reach = np.empty(len(rows), f32), len(taps) // 2
    for c in range(len(x)):
        for n in range(len(rows)):
            values[n] = removed[c, rows[n], columns[n]]
        for n in range(len(rows)):
            top, left = rows[n] - reach, columns[n] - reach
            for i in range(max(top, 0), min(top + len(taps), x.shape[1])):
                for j in range(max(left, 0), min(left + len(taps), x.shape[2])):
                    share = values[n] * taps[i - top] * taps[j - left]
                    x[c, i, j] += share
                    kept[i, j] += share
                    removed[c, i, j] -= share * weights[c, i, j]
                    lost[i, j] -= share * weights[c, i, j]
