"""Restoring the flux of faint stars. Shrinkage flattens them, and the residual holds the rest."""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.defects.view import View
from rwe_cli.engine.kernels.filters import correlate, gaussian_taps
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Problem

_RADIUS = 4  # of the aperture whose flux is kept, and of the ring that is its background
_MIN_HEIGHT = 1.5  # of a star in the denoised image, in units of sigma
# The ring varies by at most this fraction of the height, unlike one on an edge.
_MAX_RING_VARIATION = 0.3
_BLUR_WIDTH = 1.0  # of the blur that keeps most of the noise out of what is given back
_DOWN, _ACROSS = np.mgrid[-_RADIUS : _RADIUS + 1, -_RADIUS : _RADIUS + 1].reshape(2, -1)
_DISTANCE = np.hypot(_DOWN, _ACROSS)
_DISC, _RING = _DISTANCE < _RADIUS - 0.3, abs(_DISTANCE - _RADIUS) < 0.3
_MAX_DARK_DETAIL = 2.5  # in sigma; noise alone has dark detail of about 1.3
_MAX_LIT_FRACTION = 0.04  # light print has more of its area above half its height, and stars less
_MIN_SOFT_FRACTION = 0.7  # of the windows


def is_soft(views: Sequence[View]) -> bool:
    """Return whether sharp dark detail is within the noise, or far weaker than sparse peaks."""
    count = 0
    for view in views:
        coarse, pixels = view.near[::2, ::2], view.pixels
        dark, bright = abs(np.quantile(coarse - square_median(coarse, 2), [0.002, 0.998]))
        sparse = np.mean(pixels > (pixels.min() + pixels.max()) / 2) < _MAX_LIT_FRACTION
        count += bool(dark <= max(_MAX_DARK_DETAIL * view.unit, sparse * bright / 2))
    return count >= _MIN_SOFT_FRACTION * len(views)


def with_flux_kept(problem: Problem, denoised: Floats, workers: Workers) -> Floats:
    """`denoised`, with the same sum as the known pixels around each isolated peak."""
    border = (0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS)
    padded = np.pad(denoised, border, "edge")
    channels, rows, columns = _stars(padded, _MIN_HEIGHT * problem.noise.sigma)
    if not len(rows):
        return denoised
    apertures = np.zeros(padded.shape, bool)
    apertures[channels, rows + _DOWN[_DISC, None], columns + _ACROSS[_DISC, None]] = True
    kept = apertures[:, _RADIUS:-_RADIUS, _RADIUS:-_RADIUS] & problem.known
    return denoised + correlate((problem.y - denoised) * kept, gaussian_taps(_BLUR_WIDTH), workers)


def _stars(padded: Floats, least: float) -> tuple[Samples, Samples, Samples]:
    """Return the places of local maxima that stand this high on a calm ring."""
    r = _RADIUS
    middle = padded[:, r:-r, r:-r]
    beside = np.maximum(padded[:, r:-r, : -2 * r], padded[:, r:-r, 2 * r :])
    c, i, j = np.nonzero(middle > beside + np.float32(least * (1 - _MAX_RING_VARIATION)))
    i, j = i + r, j + r
    for down, across in (0, 1), (0, -1), (1, 0), (-1, 0):
        top = padded[c, i, j] >= padded[c, i + down, j + across]
        c, i, j = c[top], i[top], j[top]
    ring = padded[c, i + _DOWN[_RING, None], j + _ACROSS[_RING, None]]
    height = padded[c, i, j] - ring.mean(0)
    star = (height > least) & (np.ptp(ring, axis=0) < _MAX_RING_VARIATION * height + least / 3)
    return c[star], i[star], j[star]
