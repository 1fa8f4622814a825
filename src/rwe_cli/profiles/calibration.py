"""The steps from images to a profile."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.frames.frame import Frame, frame_of
from rwe_cli.engine.model.options import OptionError
from rwe_cli.engine.model.plane import Region, StackPlane
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.lazy import mapped
from rwe_cli.profiles.applying import overridden
from rwe_cli.profiles.bad_pixels import find_bad_pixels
from rwe_cli.profiles.estimated import estimated_component
from rwe_cli.profiles.faults import check_flat, check_still
from rwe_cli.profiles.measuring import measure_channels
from rwe_cli.profiles.parts import BadPixels, Component, ProfileError
from rwe_cli.profiles.profile import Profile
from rwe_cli.profiles.stored import METHODS
from rwe_cli.profiles.windows import Windows, check_brightness

Stacks = Sequence[Sequence[StackPlane]]  # the planes of one component, in each file

_MAX_FRAMES = 16
_DIGITS = 5  # that are kept of a measured number


def profile_of(
    components: Sequence[Stacks], calibrate: str | None, region: Region | None
) -> Profile:
    """Measure the noise by "repeats" or from "flat" images, or else estimate it."""
    if calibrate not in (None, *METHODS[:2]):
        raise OptionError("calibrate", f"must be repeats or flat, not {calibrate!r}")
    first = components[0][0][0].checked()
    found = []
    for stacks in components:
        own = region and _scaled(region, first, stacks[0][0])
        if calibrate:
            found.append(_calibrated(stacks, calibrate, own))
        else:
            parts = [mapped(partial(cropped, region=own), planes) for planes in stacks]
            found.append(estimated_component(parts))
    rounded = (replace(it, channels=tuple(map(_rounded, it.channels))) for it in found)
    return Profile(first.samples.dtype.name, calibrate or METHODS[2], tuple(rounded))


def chosen(count: int, calibrate: str | None) -> list[int]:
    """Return which of so many frames or files are read. Adjacent repeats drift least."""
    read = min(count, _MAX_FRAMES)
    if calibrate == "repeats":
        return list(range((count - read) // 2, (count + read) // 2))
    return [round(place) for place in np.linspace(0, count - 1, read)]


def cropped(plane: StackPlane, region: Region | None) -> StackPlane:
    """Return that part of a plane."""
    if region is None:
        return plane
    rows, columns = plane.samples.shape[1:]
    if np.shape(region) != (4,) or np.asarray(region).dtype.kind not in "iu":
        raise OptionError("region", f"needs four whole numbers X, Y, W and H, not {region}")
    left, top, width, height = region
    if min(width, height) < 2:
        raise OptionError("region", "needs a width and a height of 2 or more")
    if min(left, top) < 0 or left + width > columns or top + height > rows:
        raise OptionError("region", f"reaches beyond the image, which is {columns}x{rows}")
    return plane.cropped(_even(region))


def _even(region: Region) -> Region:
    """Return the part of a region that starts where a mosaic repeats."""
    left, top, width, height = region
    return left + left % 2, top + top % 2, width - left % 2, height - top % 2


def _scaled(region: Region, first: StackPlane, plane: StackPlane) -> Region:
    """Return a region of the first component in another, which may be subsampled."""
    cropped(first, region)
    down, across = (
        round(a / b) or 1
        for a, b in zip(first.samples.shape[1:], plane.samples.shape[1:], strict=True)
    )
    return region[0] // across, region[1] // down, region[2] // across, region[3] // down


def _calibrated(stacks: Stacks, calibrate: str, region: Region | None) -> Component:
    places = [(planes, index) for planes in stacks for index in range(len(planes))]
    places, repeats = [places[i] for i in chosen(len(places), calibrate)], calibrate == "repeats"
    planes = [planes[index].checked() for planes, index in places]
    if len(planes) < 2 and repeats:
        raise ProfileError("repeats need two exposures or more, as files or as planes of one file")
    for plane in planes:
        if contents(plane) != contents(planes[0]):
            raise ProfileError(f"the images differ: {contents(planes[0])}, and {contents(plane)}")
    frames = _frames([cropped(plane, region) for plane in planes])
    if repeats:
        check_brightness(frames)
    noise, bad = _live_channels(frames, repeats)
    mosaic = frames[0].mosaic
    pixels = np.argwhere(mosaic.inverse(bad) if mosaic else bad)
    left, top = (0, 0) if region is None else _even(region)[:2]
    channels, rows, columns = planes[0].samples.shape
    listed = BadPixels((channels, rows, columns), pixels + np.array([0, top, left]))
    found = tuple(overridden(it, planes[0].options) for it in noise)
    return Component(found, mosaic.pattern if mosaic else None, listed if len(pixels) else None)


def _live_channels(frames: Sequence[Frame], repeats: bool) -> tuple[list[ChannelNoise], Mask]:
    """Return each channel's noise, and the bad pixels. One may be empty, as blue is in a merge."""
    first, shape = frames[0].planes, frames[0].planes.shape
    live = np.any([(it.planes != first[:, :1, :1]).any((1, 2)) for it in frames], 0)
    if live.all() or not live.any() or frames[0].mosaic:
        return _measured(frames, repeats)
    ignored = (
        it.ignored if it.ignored is None else np.broadcast_to(it.ignored, shape)[live]
        for it in frames
    )
    found, bad = _measured(
        [Frame(it.planes[live], mask) for it, mask in zip(frames, ignored, strict=True)], repeats
    )
    model = "correlated" if found[0].model == "correlated" else "gaussian"
    empty = ChannelNoise(model=model, sigma=0.0, brightness=(0.0,), variance=(0.0,))
    everywhere = np.zeros(shape, bool)
    everywhere[live] = bad
    return [found.pop(0) if is_live else empty for is_live in live], everywhere


def _measured(frames: Sequence[Frame], repeats: bool) -> tuple[list[ChannelNoise], Mask]:
    windows = Windows.of(frames, repeats)
    measured = measure_channels(windows)
    if (bad := find_bad_pixels(frames, measured, repeats)).any():
        windows = Windows.of([frame.without(bad) for frame in frames], repeats)
        measured = measure_channels(windows)
    if repeats:
        check_still(windows, measured)
    else:
        check_flat(measured, len(frames))
    return list(measured.channels), bad


def contents(plane: StackPlane, sized: bool = True) -> str:
    """Return a plane's size and type in words."""
    channels, rows, columns = plane.samples.shape
    words: str = f"{columns}x{rows} " * sized + str(plane.samples.dtype.name)
    return words if channels == 1 else f"{words} with {channels} channels"


def _frames(planes: Sequence[StackPlane]) -> list[Frame]:
    """Return the planes' measurements. A dark shows no mosaic, so that of any frame counts."""
    frames = [frame_of(it.numbers, it.missing, it.bad, it.options) for it in planes]
    pattern = next((frame.mosaic.pattern for frame in frames if frame.mosaic), None)
    if pattern is None:
        return frames
    return [
        frame_of(it.numbers, it.missing, it.bad, replace(it.options, mosaic=pattern))
        for it in planes
    ]


def _rounded(noise: ChannelNoise) -> ChannelNoise:
    """Return the noise with short numbers. A brightness may be a small step on a large offset."""

    def short(value: float) -> float:
        return float(f"{value:.{_DIGITS}g}") + 0.0

    span = min(np.diff(noise.brightness), default=noise.sigma) or 1
    decimals = _DIGITS - 2 - int(np.floor(np.log10(span)))
    return replace(
        noise,
        sigma=short(noise.sigma),
        brightness=tuple(round(value, decimals) for value in noise.brightness),
        variance=tuple(map(short, noise.variance)),
        spectrum=tuple(map(short, noise.spectrum)),
        correlation=tuple(round(value, _DIGITS - 1) + 0.0 for value in noise.correlation),
        **{
            key: round(getattr(noise, key), _DIGITS + 1)
            for key in ("pepper", "salt", "rvin", "hits")
        },
    )
