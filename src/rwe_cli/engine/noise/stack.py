"""One diagnosis for the planes of a scene.

The planes are laid one below another and analysed as a single image. The differences between them
then correct the standard deviation that was found, and show how much of the noise they share.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, everywhere
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.diagnosis import Diagnosis, analyse
from rwe_cli.engine.noise.differences import (
    FAR,
    FINEST,
    Sample,
    finest_energy,
    levels_of,
    measure_differences,
)
from rwe_cli.engine.noise.sharing import Sharing
from rwe_cli.engine.noise.stated import is_level_stated
from rwe_cli.engine.priors.tubes.matching import MAX_SHARED_NOISE, Stacking
from rwe_cli.engine.transforms.base import Chain

_WINDOW = 240  # the side of the central window in which planes are compared
_SAMPLED_PIXELS, _MAX_PLACES = 100_000, 6  # how much is compared, and at how many places at most
# A fraction of the described variance; with less, the planes share their noise.
_MIN_OWN_NOISE = 0.1
_MIN_REPEAT = 0.6  # in correlation, above that of the least alike neighbours
_MIN_COMPARED = 0.9  # a fraction of the pixels; clipped shadows may have other noise than the rest
_MIN_OVERLOOKED = 2.0  # a sigma in working units, from which noise that one plane hides is removed


@dataclass(frozen=True)
class StackDiagnosis:
    """What is wrong with the planes of a scene."""

    whole: Diagnosis  # of the planes, one below another
    planes: int
    along: tuple[Stacking, ...] = ()  # of each channel; none for a single image
    joinable: bool = True  # False if the planes have too little noise of their own

    def stacking(self, run: range, channel: int) -> Stacking | None:
        """Return what the solver must know of a run's planes; nothing of a single image."""
        if not self.along:
            return None
        along = self.along[channel]
        return Stacking(along.correlation[np.ix_(run, run)], along.levels[run])

    def with_defects(self, share: float) -> Self:
        """Return the diagnosis with this fraction of pixels, which were set aside, as RVIN too."""
        noise = replace(self.whole.noise, rvin=share + self.whole.noise.rvin * (1 - share))
        return replace(self, whole=replace(self.whole, noise=noise))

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
    masks = zip(*((plane.missing, plane.bad, plane.protect) for plane in planes), strict=True)
    missing, bad, protect = (_joined(some, shape) for some in masks)
    whole = analyse(samples, missing, options, workers, bad, protect, neighbours, len(planes))
    stack, count = StackDiagnosis(whole, len(planes)), len(whole.descriptions)
    size = count if whole.together else 1
    found = [_corrected(stack, slice(c, c + size), runs, workers) for c in range(0, count, size)]
    descriptions, along, joinable = zip(*(it for it in found for _ in range(size)), strict=True)
    if options.sigma is None:
        sigma = sorted(d.report.sigma for d in descriptions)[count // 2]
        channels = tuple(sigma for d in descriptions[::size] for sigma in d.channel_sigmas(size))
        whole = replace(whole, noise=replace(whole.noise, sigma=sigma, channels=channels))
    return StackDiagnosis(
        replace(whole, descriptions=descriptions), len(planes), along, all(joinable)
    )


def _joined(masks: Sequence[Mask | None], shape: tuple[int, ...]) -> Mask | None:
    if all(mask is None for mask in masks):
        return None
    return np.concatenate([everywhere(mask, shape) for mask in masks], 1)


def _corrected(
    stack: StackDiagnosis, channels: slice, runs: Sequence[range], workers: Workers
) -> tuple[Description, Stacking, bool]:
    """Return these channels' corrected description, their stacking, and whether joining pays."""
    first, options = stack.whole.descriptions[channels.start], stack.whole.options
    windows = [_window(stack, plane, channels) for plane in range(stack.planes)]
    sharing = Sharing.of(windows)
    links = sharing.correlation(_finest_variance(first), fixed=False).diagonal(1)
    if first.impulses or not stack.whole.smoothed:
        # The fit of the mixture stands. An impulse that two planes share would pass for signal.
        return first, Stacking.of(stack.planes), bool(links.max() < MAX_SHARED_NOISE)
    stated, even = is_level_stated(options), np.ones(stack.planes, np.float32)
    levels = even if stated else levels_of([finest_energy(*window) for window in windows])
    places = _places(runs, links, windows[0][1].size)
    samples = [[_sample(*windows[t], first, levels[t], workers) for t in place] for place in places]
    # Noise that lingers may outlast the block, and then only single planes show all of it.
    lingers = bool(links[[place[0] for place in places]].mean() > MAX_SHARED_NOISE)
    looks_white = first.field.whiteness > 0 if first.field else first.sigma > 0
    noise, joinable = first, True
    if found := measure_differences(samples, looks_white, workers):
        complete = bool(samples[0][0].usable.mean() > _MIN_COMPARED)
        if found.white and (options.noise_model, options.profile) == ("auto", ()):
            noise = _as_white(noise, found.even and complete)
        if not (stated or lingers):
            least = 0.0 if complete else noise.sigma
            sigma = max(math.sqrt(found.variance(noise.sigma**2)), least)
            noise = _with_sigma(noise, sigma, found.steady and complete)
        joinable = found.far >= _MIN_OWN_NOISE * first.sigma**2
    variance = min(map(_finest_variance, (first, noise)))
    correlation = sharing.correlation(variance, fixed=lingers or looks_white)
    return noise, Stacking(correlation, even if noise.field else levels), joinable


def _finest_variance(noise: Description) -> float:
    """Return the variance of the finest detail, where impulses too may be shared."""
    share = float(np.mean(noise.field.spectrum @ FINEST)) if noise.field else 1.0
    return math.inf if noise.impulses else share * noise.sigma**2


def _places(runs: Sequence[range], links: Floats, area: int) -> list[list[int]]:
    """Return a plane, its neighbour and a farther one at a few places that are evenly spread.

    `links` are the correlations of neighbours. A plane that the next repeats is passed over.
    """
    count = min(math.ceil(_SAMPLED_PIXELS / area), _MAX_PLACES)
    far = min(FAR, max(map(len, runs)) - 1)
    firsts = np.concatenate([np.array(run[:-far], int) for run in runs])
    firsts = firsts[links[firsts] < links[firsts].min() + _MIN_REPEAT]
    picks = np.unique(firsts[(2 * np.arange(count) + 1) * len(firsts) // (2 * count)]).tolist()
    return [sorted({first, first + 1, first + far}) for first in picks]


def _sample(
    values: Floats, usable: Mask, noise: Description, level: float, workers: Workers
) -> Sample:
    levels = np.full(usable.shape, level, np.float32)
    if noise.field:
        levels = noise.field.levels(values[:3], everywhere(usable, values[:3].shape), workers).mean(
            0
        )
    return Sample(values, usable, levels, level)


def _with_sigma(noise: Description, sigma: float, steady: bool) -> Description:
    """Return the description with the sigma that the differences between planes show."""
    if not noise.sigma and sigma < _MIN_OVERLOOKED:
        return noise
    share = noise.share if sigma < _MIN_OVERLOOKED else 1.0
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


def _window(stack: StackDiagnosis, plane: int, channels: slice) -> tuple[Floats, Mask]:
    """Return the stabilised centre of a plane, and its pixels that are measured and not clipped."""
    frame, noise = stack.of_plane(plane).frame, stack.whole.descriptions[channels.start]
    starts = (max(side - _WINDOW, 0) // 2 for side in frame.planes.shape[1:])
    window = channels, *(slice(start, start + _WINDOW) for start in starts)
    samples = frame.planes[window]
    known = np.isfinite(samples) & ~everywhere(frame.ignored, frame.planes.shape)[window]
    values = noise.stabiliser.forward(inpaint(noise.scale.forward(samples), known))
    unclipped = (samples > np.float64(noise.limits[0])) & (samples < np.float64(noise.limits[1]))
    return np.asarray(values, np.float32), np.asarray((known & unclipped).all(0))
