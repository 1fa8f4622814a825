"""Whether two planes show the same scene, under about the same noise.

A plane is reduced to its band-pass detail of unit local contrast, at a few scales. Two such
signatures are cross-correlated at every shift. Unrelated planes give a correlation that wanders
about 0, and related ones a peak that stands out from it. A lattice has a peak at every period, so
none stands out; its peaks are known by their height at full resolution.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples, everywhere
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.pyramid import halved
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.kernels.workers import Workers

f32 = np.float32
_MAX_WINDOW = 2048  # pixels; of a larger plane only the centre is read
_MAX_PIXELS, _MIN_SIDE = 160**2, 16  # of the scales that are compared
_FINE, _COARSE, _CONTRAST = 0.8, 2.0, 2.0  # widths of Gaussians, in pixels of each scale
_MIN_PEAK = 5.5  # standard deviations; the highest of all shifts reaches about 4 by chance
_CENTRE_SIDE = 96  # pixels that are compared at full resolution
_MIN_LATTICE_PEAK = 0.6  # a correlation there, which unrelated scenes do not reach
_CHANCE_PEAK_SIDE = 24  # over a smaller centre's side; chance reaches about 15 over it
_MAX_ROUGHNESS_RATIO = 2.0  # planes whose noise differs more need descriptions of their own


@dataclass(frozen=True)
class Signature:
    """What is compared of a plane."""

    spectra: tuple[Samples, ...]  # of the detail at each scale; none if the plane has no detail
    roughness: float  # the mean absolute second difference of the median row: mostly noise
    centre: Samples  # the detail there, at full resolution

    @classmethod
    def of(cls, samples: Samples, ignored: Mask | None) -> Self:
        """Return the signature of a (channels, height, width) plane."""
        rows, columns = (_middle(side, _MAX_WINDOW) for side in samples.shape[1:])
        window = np.s_[..., rows, columns]
        samples, ignored = samples[window], everywhere(ignored, samples.shape)[window]
        with np.errstate(all="ignore"):
            grey = np.where(ignored, np.nan, samples).mean(0)
            steps = abs(np.diff(np.diff(grey[:: 1 + len(grey) // 256], axis=1), axis=1))
            known, rough = np.isfinite(grey), np.ma.masked_invalid(steps).mean(1).filled(0)
            if not (rough > 0).any():
                return cls((), 0.0, np.zeros((1, 1), f32))
            roughness = float(np.median(rough[rough > 0]))
            grey = np.where(known, (grey - grey[known].mean()) / roughness, 0)
        image, spectra = np.nan_to_num(grey[None]).clip(-1e9, 1e9).astype(f32), []
        near = square_median(image)
        limit = np.median(abs(image - near)) + f32(1e-3)  # impulses would drown the detail
        image = near + (image - near).clip(-limit, limit)
        shares = known[None].astype(f32)
        middle = np.s_[:, *(_middle(side, _CENTRE_SIDE) for side in known.shape)]
        centre = _detail(image[middle].copy(), shares[middle].copy())[0]
        while min(image.shape[1:]) >= _MIN_SIDE:
            if image.size <= _MAX_PIXELS or min(image.shape[1:]) < 2 * _MIN_SIDE:
                whole = np.asarray(image / np.maximum(shares, 1e-6), f32)
                spectra.append(np.fft.rfft2(_detail(whole, shares)[0]))
            image, shares = halved(image), halved(shares)
        return cls(tuple(spectra), roughness, centre)


def are_alike(first: Signature, second: Signature) -> bool:
    """Return whether two planes of one size share their scene, and roughly their noise."""
    low, high = sorted((first.roughness, second.roughness))
    if not 0 < high <= _MAX_ROUGHNESS_RATIO * low:
        return False
    surfaces = (
        np.fft.irfft2(a * b.conj()) for a, b in zip(first.spectra, second.spectra, strict=True)
    )
    stands_out = any(surface.max() > _MIN_PEAK * surface.std() for surface in surfaces)
    return stands_out or _share_a_pattern(first.centre, second.centre)


def correlation(first: Signature, second: Signature) -> float:
    """Return the correlation of two planes' detail without any shift, averaged over the scales."""
    pairs = [
        (a, b) for a, b in zip(first.spectra, second.spectra, strict=False) if a.shape == b.shape
    ]
    found = (np.vdot(a, b).real / (np.linalg.norm(a) * np.linalg.norm(b) + 1e-20) for a, b in pairs)
    return float(sum(found)) / max(len(pairs), 1)


def _share_a_pattern(first: Samples, second: Samples) -> bool:
    """Return whether two windows of detail are much the same under some shift."""
    surface = np.fft.irfft2(np.fft.rfft2(first) * np.fft.rfft2(second).conj(), first.shape)
    needed = max(_MIN_LATTICE_PEAK, _CHANCE_PEAK_SIDE / min(first.shape))
    return bool(surface.max() > needed * np.linalg.norm(first) * np.linalg.norm(second))


def _middle(side: int, length: int) -> slice:
    start = max(side - length, 0) // 2
    return slice(start, start + length)


def _detail(image: Floats, weights: Floats) -> Floats:
    """Return the band-pass detail over its local root mean square, so that no one edge rules."""
    workers = Workers()
    fine, coarse = (local_mean(image, weights, width, workers) for width in (_FINE, _COARSE))
    energy = local_mean((fine - coarse) ** 2, weights, _CONTRAST, workers)
    contrast = np.sqrt(energy + f32(0.05) * energy.mean() + 1e-20)
    return np.asarray(weights * (fine - coarse) / contrast, f32)
