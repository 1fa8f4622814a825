"""One diagnosis for the planes of a scene.

The planes are laid one below another and analysed as a single image. The differences between them
then correct the standard deviation that was found.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.diagnosis import Diagnosis, analyse
from rwe_cli.engine.noise.differences import (
    FAR,
    Sample,
    finest_energy,
    levels_of,
    measure_differences,
)
from rwe_cli.engine.noise.stated import is_level_stated
from rwe_cli.engine.priors.tubes.matching import Correlation, Stacking
from rwe_cli.engine.transforms.base import Chain

_WINDOW = 240  # the side of the central window in which planes are compared
_SAMPLED_PIXELS, _MAX_PLACES = 100_000, 6  # how much is compared, and at how many places at most
# A fraction of the described variance; with less, the planes share their noise.
_MIN_OWN_NOISE = 0.1
_MIN_COMPARED = 0.9  # a fraction of the pixels; clipped shadows may have other noise than the rest
_MIN_OVERLOOKED = 2.0  # a sigma in working units, from which noise that one plane hides is removed


class AlongStack(NamedTuple):
    """How the noise of one channel, or of the colours, behaves from plane to plane."""

    levels: Floats | None = None  # each plane's variance over the described one; None if equal
    correlation: Correlation = Correlation()
    independent: bool = True  # False if nearly all of the noise is the same in every plane


@dataclass(frozen=True)
class StackDiagnosis:
    """What is wrong with the planes of a scene."""

    whole: Diagnosis  # of the planes, one below another
    planes: int
    along: tuple[AlongStack, ...] = ()  # of each channel; none for a single image

    def stacking(self, run: range, channel: int) -> Stacking | None:
        """Return what the solver must know of a run's planes; nothing of a single image."""
        if not self.along:
            return None
        along = self.along[channel]
        levels = () if along.levels is None else tuple(along.levels[run].tolist())
        return Stacking(len(run), along.correlation, levels)

    def rows(self, plane: int) -> slice:
        """Return where a plane lies in the whole."""
        height = self.whole.frame.planes.shape[1] // self.planes
        return slice(plane * height, (plane + 1) * height)

    def of_plane(self, plane: int) -> Diagnosis:
        """Return the diagnosis with the frame of one plane. The detector still is the whole's."""
        frame, rows = self.whole.frame, self.rows(plane)
        masks = frame.missing, frame.bad, frame.protected
        missing, bad, protected = (m if m is None else m[..., rows, :] for m in masks)
        mosaic = frame.mosaic and replace(frame.mosaic, height=frame.mosaic.height // self.planes)
        frame = replace(frame, planes=frame.planes[:, rows], mosaic=mosaic, neighbour=None)
        frame = replace(frame, missing=missing, bad=bad, protected=protected)
        return replace(self.whole, frame=frame)


def analyse_stack(
    planes: Sequence[StackPlane], runs: Sequence[range], workers: Workers
) -> StackDiagnosis:
    """Diagnose planes of one kind. Those within each of the `runs` follow each other."""
    shape, options = planes[0].samples.shape, planes[0].options
    tall = np.concatenate([plane.numbers for plane in (planes[1], *planes)], 1)
    samples, neighbours = tall[:, shape[1] :], tall[:, : -shape[1]]
    missing = _joined([plane.missing for plane in planes], shape)
    bad = _joined([plane.bad for plane in planes], shape)
    protect = _joined([plane.protect for plane in planes], shape)
    whole = analyse(samples, missing, options, workers, bad, protect, neighbours, len(planes))
    stack = StackDiagnosis(whole, len(planes))
    size = len(whole.descriptions) if whole.joint or whole.frame.mosaic else 1
    found = [
        _corrected(stack, slice(c, c + size), runs, workers)
        for c in range(0, len(whole.descriptions), size)
    ]
    noise = whole.noise
    if options.sigma is None:
        sigmas = sorted(description.report.sigma for description, _ in found)
        channels = tuple(sigma for d, _ in found for sigma in d.channel_sigmas(size))
        noise = replace(noise, sigma=sigmas[len(sigmas) // 2], channels=channels)
    descriptions, along = zip(*(pair for pair in found for _ in range(size)), strict=True)
    return StackDiagnosis(
        replace(whole, noise=noise, descriptions=descriptions), len(planes), along
    )


def _joined(masks: Sequence[Mask | None], shape: tuple[int, ...]) -> Mask | None:
    if all(mask is None for mask in masks):
        return None
    return np.concatenate([np.broadcast_to(False if m is None else m, shape) for m in masks], 1)


def _corrected(
    stack: StackDiagnosis, channels: slice, runs: Sequence[range], workers: Workers
) -> tuple[Description, AlongStack]:
    """Return the description of these channels, corrected by the differences between planes."""
    noise, options = stack.whole.descriptions[channels.start], stack.whole.options
    if not _is_correctable(noise, stack.whole):
        return noise, AlongStack()
    stated = is_level_stated(options)
    windows = (_window(stack, plane, channels) for plane in range(0 if stated else stack.planes))
    field, levels = noise.field, levels_of([finest_energy(*window) for window in windows])

    looks_white = noise.sigma > 0 and (not field or field.whiteness == 1)
    samples = _samples(stack, channels, runs, levels, workers)
    found = measure_differences(samples, looks_white, workers)
    if found is None:
        return noise, AlongStack(None if field else levels)
    representative = samples[0][0].usable.mean() > _MIN_COMPARED
    if found.white and (options.noise_model, options.profile) == ("auto", ()):
        noise = _as_white(noise, bool(found.even and representative))
    variance, correlation = found.noise(noise.sigma**2)
    independent = found.far >= _MIN_OWN_NOISE * noise.sigma**2
    along = AlongStack(None if noise.field else levels, correlation, independent)
    if stated or (noise.field and not representative):
        return noise, along
    return _with_sigma(noise, math.sqrt(variance), found.steady), along


def _is_correctable(noise: Description, whole: Diagnosis) -> bool:
    """Return whether there is noise to remove. Among impulses, the fit of the mixture stands."""
    if noise.impulses or noise.constant or whole.options.only == "impulses":
        return False
    return bool(whole.options.strength) or whole.joint  # else only colour noise is to go


def _samples(
    stack: StackDiagnosis,
    channels: slice,
    runs: Sequence[range],
    levels: Floats | None,
    workers: Workers,
) -> list[list[Sample]]:
    """Return windows of the planes that are compared, at each of a few places in the stack."""
    field = stack.whole.descriptions[channels.start].field

    def sample(plane: int) -> Sample:
        values, usable = _window(stack, plane, channels)
        level = 1.0 if levels is None else float(levels[plane])
        if not field:
            return Sample(values, usable, np.full(usable.shape, level, np.float32), level)
        known = np.broadcast_to(usable, values[:3].shape)
        return Sample(values, usable, field.levels(values[:3], known, workers).mean(0), level)

    area = math.prod(min(side, _WINDOW) for side in stack.of_plane(0).frame.planes.shape[1:])
    chosen = _places(runs, min(math.ceil(_SAMPLED_PIXELS / area), _MAX_PLACES))
    return [list(map(sample, run)) for run in chosen]


def _with_sigma(noise: Description, sigma: float, steady: bool) -> Description:
    """Return the description with the sigma that the differences between planes show."""
    if not (share := max(noise.share * bool(noise.sigma), sigma >= _MIN_OVERLOOKED)):
        return noise
    unit = noise.report.sigma * noise.share / noise.sigma if noise.sigma else noise.scale.unit
    reported, sigma = sigma * unit, sigma * share
    blend = noise.blend and not steady  # the net is there for a description that may be wrong
    return replace(noise, sigma=sigma, report=replace(noise.report, sigma=reported), blend=blend)


def _as_white(noise: Description, even: bool) -> Description:
    """Return the description with a flat spectrum, and without a map of levels if it is `even`."""
    if not noise.field:
        return noise
    report, plain = noise.report, even and isinstance(noise.stabiliser, Chain)
    if plain or report.model == "correlated":
        report = replace(report, model="gaussian", gain=None, offset=None)
    return replace(
        noise, field=None if even else replace(noise.field, whiteness=1.0), report=report
    )


def _places(runs: Sequence[range], count: int) -> list[list[int]]:
    """Return a plane, its neighbour and a farther one at so many places that are evenly spread."""
    far = min(FAR, max(map(len, runs)) - 1)
    firsts = [plane for run in runs for plane in run[:-far]]
    picks = {firsts[(2 * i + 1) * len(firsts) // (2 * count)] for i in range(count)}
    return [sorted({first, first + 1, first + far}) for first in sorted(picks)]


def _window(stack: StackDiagnosis, plane: int, channels: slice) -> tuple[Floats, Mask]:
    """Return the stabilised centre of a plane, and its pixels that are measured and not clipped."""
    frame, noise = stack.of_plane(plane).frame, stack.whole.descriptions[channels.start]
    starts = (max(side - _WINDOW, 0) // 2 for side in frame.planes.shape[1:])
    window = channels, *(slice(start, start + _WINDOW) for start in starts)
    samples = frame.planes[window]
    known = np.isfinite(samples)
    if frame.ignored is not None:
        known &= ~np.broadcast_to(frame.ignored, frame.planes.shape)[window]
    values = noise.stabiliser.forward(inpaint(noise.scale.forward(samples), known))
    unclipped = (samples > np.float64(noise.limits[0])) & (samples < np.float64(noise.limits[1]))
    return np.asarray(values, np.float32), np.asarray((known & unclipped).all(0))
