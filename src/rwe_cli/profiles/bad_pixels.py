"""The pixels that stand out in one calibration frame after another."""

from collections.abc import Sequence

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.frame import Frame
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.noise.measured_field import variance_at
from rwe_cli.engine.transforms.mosaic import Mosaic
from rwe_cli.profiles.measuring import Measured
from rwe_cli.profiles.outliers import OUTLIER_SIGMAS, OUTLIER_STEPS
from rwe_cli.profiles.windows import are_alike

_MAX_CHANCE = 0.1  # the fraction of the pixels found that may have been hit so often by chance
_MAX_SPILL = 0.05  # of a pixel's excess, in its neighbours; optics spread more of any point
_POINT_SPILL = 0.2  # what they spread of the sharpest; noise must not be able to hide that
_SPILL_SIGMAS, _RANGE_SIGMAS = 2.0, 5.0  # what noise adds to that, and to the range of 16 pixels
_RING = np.pad(np.zeros((3, 3), bool), 1, constant_values=True)


def find_bad_pixels(frames: Sequence[Frame], measured: Measured, scene: bool) -> Mask:
    """Return the pixels that stand out in most frames of one brightness, and in two at least.

    In a `scene` only lone pixels on smooth ground count, since a sharp line or corner is real.
    """
    found = np.zeros(frames[0].planes.shape, bool)
    alike = {tuple(i for i, other in enumerate(frames) if are_alike(it, other)) for it in frames}
    groups = [group for group in alike | {tuple(range(len(frames)))} if len(group) > 1]
    for channel, noise in enumerate(measured.channels if groups else ()):
        signed = []
        for frame in frames:
            plane = _filled(frame, channel)
            near = square_median(plane)
            sigma = np.sqrt(variance_at(noise, (plane + near) / 2))
            places = np.flatnonzero(
                abs(plane - near) > OUTLIER_SIGMAS * sigma + OUTLIER_STEPS * measured.step
            )
            signed.append(2 * places + (plane.flat[places] > near.flat[places]))
        for group in groups:
            places = _recurring([signed[i] for i in group], found[0].size)
            patches = np.median([_patches(frames[i].planes[channel], places) for i in group], 0)
            error = np.sqrt(variance_at(noise, np.median(patches[:, _RING], 1)) * 1.5 / len(group))
            found[channel].flat[places[_are_sharp(patches, error, scene)]] = True
    if scene and frames[0].mosaic and found.any():
        found &= ~_beside_detail(frames[0].mosaic, frames, measured)
    return found


def _beside_detail(mosaic: Mosaic, frames: Sequence[Frame], measured: Measured) -> Mask:
    """Return the pixels whose neighbours at the other sites stand out too, as at a glint."""
    sites = range(len(measured.channels))
    planes = np.array([sum(_filled(it, site) for it in frames) / len(frames) for site in sites])
    near = square_median(planes)
    errors = np.sqrt(np.array(list(map(variance_at, measured.channels, near))) / len(frames))
    (excess,), (error,) = (mosaic.inverse(a) for a in (planes - near, errors))
    beside = (box_sum(excess, 3) - excess) / 8
    return mosaic.forward(abs(beside) > _MAX_SPILL * abs(excess) + _SPILL_SIGMAS * error / 2)


def _filled(frame: Frame, channel: int) -> Samples:
    plane = frame.planes[channel].astype(np.float32)
    ignored = np.broadcast_to(False if frame.ignored is None else frame.ignored, frame.planes.shape)
    return inpaint(plane, np.isfinite(plane) & ~ignored[channel])


def _recurring(signed: Sequence[Samples], pixels: int) -> Samples:
    """Return the places that stand out to the same side more often than chance explains."""
    places, counts = np.unique(np.concatenate(signed), return_counts=True)
    by_chance = pixels * np.poly([-len(it) / pixels for it in signed])  # in 0, 1, 2... frames
    for needed in range(len(signed) // 2 + 1, len(signed) + 1):
        if by_chance[needed] <= _MAX_CHANCE * np.count_nonzero(counts >= needed):
            return np.asarray(places[counts >= needed] // 2)
    return places[:0]


def _patches(plane: Samples, places: Samples) -> Samples:
    """Return the 5x5 pixels around each place. The edges are mirrored."""
    rows, columns = (
        side - 1 - abs(side - 1 - abs(at[:, None] + np.arange(-2, 3)))
        for at, side in zip(np.unravel_index(places, plane.shape), plane.shape, strict=True)
    )
    return np.asarray(plane[rows[:, :, None], columns[:, None]], float)


def _are_sharp(patches: Samples, error: Samples, scene: bool) -> Mask:
    """Return whether the middle pixels are sharper than optics could make them."""
    patches = patches - np.median(patches[:, _RING], 1)[:, None, None]
    spill = _MAX_SPILL * abs(patches[:, 2, 2])
    beside = abs(np.array([patches[:, 2, 1::2].mean(1), patches[:, 1::2, 2].mean(1)]))
    sharp = beside <= spill + _SPILL_SIGMAS * error
    smooth = np.ptp(patches[:, _RING], axis=1) <= 4 * spill + _RANGE_SIGMAS * error
    plain = spill + _SPILL_SIGMAS * error < _POINT_SPILL * abs(patches[:, 2, 2])
    return np.asarray(sharp.all(0) & smooth & plain if scene else sharp.any(0))
