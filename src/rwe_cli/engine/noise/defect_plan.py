"""The search for defects that an image needs, once its noise has been described."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either, everywhere
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.defects.dropouts import Dropouts, find_dropouts
from rwe_cli.engine.defects.flipped_bits import is_bilevel
from rwe_cli.engine.defects.screens import in_screens
from rwe_cli.engine.defects.search import find_defects, has_spikes
from rwe_cli.engine.defects.windows import Image
from rwe_cli.engine.frames.frame import Frame
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.transforms.logarithm import Logarithm

_MAX_FLIP_RATE = 0.12  # of SPIN in print of two values; more hides the shapes, and is the solver's
_MIN_RELATIVE_SPAN = 1e-4  # of values over their offset; float32 resolves a smaller one coarsely
_MIN_SPAN = 12.0  # in sigma; in a narrower range, a defect stands out no more than a glint
_MAX_RARE = 0.01  # a rate of RVIN up to which each impulse is sought as a defect first
_MIN_COMMON_SHARE = 1e-3  # of defects, from which there are fainter ones than the net finds

Describer = Callable[[Options], list[Description]]


def dropouts_of(frame: Frame, options: Options, count: int, workers: Workers) -> Dropouts:
    """Return the pixels that are lost in runs. The frame is `count` planes high."""
    if not _may_search(frame, options):
        return Dropouts()
    gaps = everywhere(either(frame.ignored, frame.protected), frame.planes.shape)
    return find_dropouts(frame.planes, gaps, workers, count)


def with_dropouts(found: Description, lost: Dropouts) -> Description:
    """Return the noise with its lost runs. Those of a fixed value count as SPIN."""
    mixture, report = found.mixture, found.report
    mixture = replace(mixture, holes=_joined(mixture.holes, lost.fixed + lost.random))
    spin, rvin = _joined(report.spin, lost.fixed), _joined(report.rvin, lost.random)
    return replace(found, mixture=mixture, report=replace(report, spin=spin, rvin=rvin))


def screens_of(frame: Frame, found: list[Description], options: Options) -> Mask | None:
    """Return the dots of regular screens, which the solver would take for salt or pepper."""
    if not (any(d.mixture.spin for d in found) and _may_search(frame, options)):
        return None
    low, high = min(d.limits[0] for d in found), max(d.limits[1] for d in found)
    ends = frame.planes <= np.float64(low), frame.planes >= np.float64(high)
    dots = in_screens(ends[0]) | in_screens(ends[1])
    return dots if dots.any() else None


def _joined(rate: float, other: float) -> float:
    return rate + (1 - rate) * other


def plan_defects(
    frame: Frame, found: list[Description], options: Options, again: Describer, workers: Workers
) -> tuple[list[Description], Detector]:
    """Return the noise that the search leaves to the solver, and what it found."""
    first, planes = found[0], frame.planes
    if not _may_search(frame, options, isinstance(first.stabiliser, Logarithm)):
        return found, Detector()
    deep, bilevel = any(d.deep for d in found), _is_bilevel(frame, first, options)
    if not (options.defects == "all" or bilevel or _may_have_defects(planes, found, deep)):
        return found, Detector()
    detector = find_defects(_image(frame, found, deep, bilevel), options, workers)
    if bilevel and (detector.flips or options.sigma is None):
        mixture = replace(first.mixture, sigma=0.0, pepper=0.0, salt=0.0, rvin=0.0)
        return [replace(d, mixture=mixture, sigma=0.0, smear_odds=None) for d in found], detector
    if detector.sharp_stars and options.allows_white:
        # The net takes such stars for noise. Only the white noise between them is certain.
        found = again(replace(options, noise_model="gaussian"))
        return list(map(without_impulses, found)), detector
    return [_without_defects(description, detector) for description in found], detector


def _may_search(frame: Frame, options: Options, speckled: bool = False) -> bool:
    """Return whether the options allow a search. Radar and tomograms have no pixels to hit."""
    if options.preset == "paper" or options.only == "noise" or min(frame.planes.shape[1:]) < 8:
        return False
    excluded = options.reconstructed or speckled or options.rvin is not None
    return options.defects == "all" or not excluded


def _is_bilevel(frame: Frame, found: Description, options: Options) -> bool:
    """Return whether it is print of two values, with few enough flips to count them."""
    sparse = options.spin is None and found.mixture.spin < _MAX_FLIP_RATE and not found.light
    return sparse and is_bilevel(frame.planes, frame.ignored)


def _may_have_defects(planes: Samples, found: list[Description], deep: bool) -> bool:
    if all(d.mixture.intact < 1 - _MAX_RARE for d in found):  # dense impulses are the solver's
        return False
    sigma, span = found[0].report.sigma, found[0].limits[1] - found[0].limits[0]
    return deep or (span > _MIN_SPAN * sigma and has_spikes(planes, sigma))


def _image(frame: Frame, found: list[Description], deep: bool, bilevel: bool) -> Image:
    """Return what the search sees."""
    first, planes = found[0], frame.planes
    low, high = min(d.limits[0] for d in found), max(d.limits[1] for d in found)
    return Image(
        planes,
        frame.ignored,
        lambda channel, values: found[channel * len(found) // len(planes)].sigma_at(values),
        deep=deep and not bilevel,
        mosaic=frame.mosaic,
        bilevel=bilevel,
        printed=first.printed,
        skewness=max((d.light.rate**-0.5 for d in found if d.light), default=0.0),
        origin=low if high - low < _MIN_RELATIVE_SPAN * abs(low) else 0.0,
        protected=frame.protected,
        neighbour=frame.neighbour,
    )


def without_impulses(found: Description) -> Description:
    """Drop the impulses. They were still fitted, since they would otherwise inflate sigma."""
    mixture = replace(found.mixture, pepper=0.0, salt=0.0, rvin=0.0)
    report = replace(found.report, spin=0.0, rvin=0.0)
    return replace(found, mixture=mixture, report=report, smear_odds=None)


def _without_defects(found: Description, detector: Detector) -> Description:
    """Return the remaining noise. The solver gets the faint defects, unless they may be stars."""
    mixture, share = found.mixture, detector.share
    rvin = mixture.rvin or (0.0 if detector.soft or share < _MIN_COMMON_SHARE else found.outliers)
    mixture = replace(mixture, rvin=rvin, holes=_joined(mixture.holes, share))
    report = replace(found.report, rvin=max(share - found.report.spin, found.report.rvin))
    return replace(found, mixture=mixture, report=report)
