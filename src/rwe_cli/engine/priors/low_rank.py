"""One low-rank pass over an image: shrink every group, and average the patches back."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.filters import correlate
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.simd import LANES
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bases import OPPONENT
from rwe_cli.engine.priors.block_matching import Band, Groups
from rwe_cli.engine.priors.polynomial_shrinkage import by_products
from rwe_cli.engine.priors.shrinkage import Rule, Shrinker, ShrinkJob

_GREY = np.ones((1, 1), np.float32)
_MERGED_ROWS = 128  # at once, so that their sums stay in the processor's cache


@dataclass(frozen=True)
class LowRank:
    """The result of a pass."""

    image: Floats  # (channels, height, width)
    leverage: Floats  # (height, width): about d image / d z, the pull of a pixel on its result


def low_rank(
    z: Floats,
    groups: Groups,
    variance: Floats | float,
    rule: Rule,
    workers: Workers,
    *,
    levels: Floats | None = None,
    pilot: Floats | None = None,
    chroma: float = 1.0,
    taper: float = 0.0,
    distrust: float = 0.0,
    shrinker: Shrinker = by_products,
) -> LowRank:
    """U = sum R_p^T shrink(R_p Z) / coverage, for (channels, height, width) arrays.

    `variance` is that of z's noise; of a map, each group reads the centre of its reference. RGB is
    shrunk in opponent space, with `chroma` times the variance in the two colours; `levels` scales
    it further, with one map or one for each opponent channel. A patch's edge
    counts exp(-taper) times as much as its centre. For `distrust`, see `ShrinkJob`.
    """
    channels, height, width = z.shape
    taps = np.exp(-taper * np.linspace(-1, 1, groups.patch) ** 2).astype(np.float32)
    basis = OPPONENT if channels == 3 else _GREY
    variances = np.broadcast_to(np.atleast_3d(variance).mean(0, np.float32), (height, width))

    def shrink(job: tuple[Band, int]) -> Floats:
        band, channel = job
        noise = _at_references(variances, band, groups.patch)
        noise *= chroma if channel else 1
        if levels is not None:
            noise *= _at_references(levels[channel % len(levels)], band, groups.patch)
        plane = _band_of(z, band, basis[channel])
        guide = None if pilot is None else _band_of(pilot, band, basis[channel])
        return shrinker(ShrinkJob(plane, guide, width, band.corners, taps, noise, distrust), rule)

    jobs = [(band, channel) for band in groups.bands for channel in range(channels)]
    parts = workers.map(shrink, jobs)
    image, leverage = np.empty_like(z), np.empty((height, width), np.float32)

    def merge(top: int) -> None:
        bottom = min(top + _MERGED_ROWS, height)
        first = max(top - groups.patch + 1, 0)  # the highest corner whose patch reaches `top`
        sums = np.zeros((2 * channels + 1, bottom - first, width), np.float32)
        for (band, channel), part in zip(jobs, parts, strict=True):
            _add_band(part, band.top - first, channel, sums)
        coverage = correlate(sums[channels:], taps, Workers(), groups.patch - 1)
        _normalise(sums, coverage, first, top, basis, image, leverage)

    workers.map(merge, range(0, height, _MERGED_ROWS))
    return LowRank(image, leverage)


def _at_references(values: Floats, band: Band, patch: int) -> Floats:
    rows, columns = np.divmod(band.corners[:, 0], values.shape[1])
    result: Floats = values[band.top + rows + patch // 2, columns + patch // 2]
    return result


def _band_of(planes: Floats, band: Band, weights: Floats) -> Floats:
    flat = np.zeros((band.bottom - band.top) * planes.shape[2] + LANES, np.float32)
    _mix(np.ascontiguousarray(planes, np.float32), band.top, band.bottom, weights, flat)
    return flat


@kernel
def _mix(planes: Floats, top: int, bottom: int, weights: Floats, out: Floats) -> None:
    """Add the weighted sum of the planes' rows top:bottom to the flat `out`."""
    for c in range(len(planes)):
        source, weight = planes[c, top:bottom].ravel(), weights[c]
        for i in range(len(source)):
            out[i] += weight * source[i]


@kernel
def _add_band(part: Floats, top: int, channel: int, sums: Floats) -> None:
    """Add a shrinker's three planes from row `top` on, as far as `sums` has such rows.

    `sums` holds each channel's patches, then each channel's weights, then all leverages.
    """
    channels, height, width = len(sums) // 2, sums.shape[1], sums.shape[2]
    first, last = max(top, 0), min(top + (part.shape[1] - LANES) // width, height)
    if first < last:
        for plane, to in enumerate((channel, channels + channel, 2 * channels)):
            source, target = part[plane, (first - top) * width :], sums[to, first:last].ravel()
            for i in range(len(target)):
                target[i] += source[i]


@kernel
def _normalise(
    sums: Floats,
    coverage: Floats,
    first: int,
    top: int,
    basis: Floats,
    image: Floats,
    leverage: Floats,
) -> None:
    """Divide by the coverage and return to RGB. `sums` starts at row `first`, the work at `top`."""
    channels, width = len(image), image.shape[2]
    for i in range(top - first, sums.shape[1]):
        total = leverage[first + i]
        total[:] = 0
        for c in range(channels):
            image[c, first + i] = 0
            values, weights = sums[c, i], coverage[c, i]
            for j in range(width):
                values[j] /= weights[j]
                total[j] += weights[j]
        for j in range(width):
            total[j] = coverage[channels, i, j] / total[j]
        for c in range(channels):
            for source in range(channels):
                target, values, weight = image[c, first + i], sums[source, i], basis[source, c]
                for j in range(width):
                    target[j] += weight * values[j]
