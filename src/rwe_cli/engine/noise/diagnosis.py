"""The outcome of the analysis: all that the tiles of one image share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either, everywhere
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.frames.frame import Frame, frame_of
from rwe_cli.engine.frames.sampling import are_colours
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options, overridden
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.noise.defect_plan import (
    dropouts_of,
    plan_defects,
    screens_of,
    with_dropouts,
    without_impulses,
)
from rwe_cli.engine.noise.describe import describe
from rwe_cli.engine.noise.description import Description
from rwe_cli.ranges import default_range, sigma_warning

DITHERED = (
    "the image is dithered, which hides any noise, so it is left as it is;"
    " give sigma, spin or rvin to denoise it all the same"
)
TOO_SHARP = (
    "the stars are as sharp as cosmic-ray hits, so all such spots are left; give --psf-fwhm if"
    " nothing real is that narrow, or --defects all"
)
_CLEAN = "no noise found (give --noise-model correlated or --sigma to force)"
_GRAIN = "grain of about {:.10g} is taken for texture (give --noise-model correlated to remove it)"
_NOT_FOUND = {
    "speckle": "speckle needs positive samples, so one sigma is used for the whole image",
    "poisson": "the noise does not measurably grow with brightness, so no gain is used",
}


@dataclass(frozen=True)
class Diagnosis:
    """What is wrong with an image, and what is to be done about it."""

    frame: Frame
    options: Options
    noise: Noise  # as reported, in the file's values
    descriptions: tuple[Description, ...]  # of each channel; colours share one
    joint: bool  # whether the channels are colours that are solved together
    detector: Detector

    @property
    def together(self) -> bool:
        """Whether the channels share their tiles."""
        return self.joint or self.frame.mosaic is not None

    @property
    def smoothed(self) -> bool:
        """Whether any strength bears on the image. That for colour needs colours."""
        return self.joint or self.options.strength > 0

    @property
    def why_unchanged(self) -> str:
        """The reason to give if no pixel has changed."""
        reasons = {
            "dithered (give --sigma to force)": self.frame.dither is not None,
            "no two measured samples differ": all(d.constant for d in self.descriptions),
            "no colour, and the strength is 0": not self.smoothed,
            "no impulses or defects found": self.options.only == "impulses",
            "the noise is too faint to change a sample (give --sigma to force)": any(
                d.sigma for d in self.descriptions
            ),
            _GRAIN.format(float(f"{self.noise.sigma:.2g}")): any(
                2 * d.report.sigma > d.step * d.scale.unit for d in self.descriptions
            ),
        }
        return next((text for text, holds in reasons.items() if holds), _CLEAN)


def analyse(
    planes: Samples,
    missing: Mask | None,
    options: Options,
    workers: Workers,
    bad: Mask | None = None,
    protect: Mask | None = None,
    neighbour: Samples | None = None,
    count: int = 1,
) -> Diagnosis:
    """Diagnose a (channels, height, width) image, or `count` of them, one below another."""
    bad = None if bad is None else bad & ~everywhere(protect, planes.shape)
    frame = frame_of(planes, missing, bad, options).beside(protect, neighbour)
    lost = dropouts_of(frame, options, count, workers)
    frame = replace(frame, bad=either(frame.bad, lost.mask))
    planes, raw, paper = frame.planes, bool(frame.mosaic), options.preset == "paper"
    gaps = everywhere(frame.ignored, planes.shape)
    joint = _is_joint(frame, options)
    if not joint and options.strength:
        options = replace(options, color_strength=None)
    size, measured = len(planes) if joint or paper or raw else 1, _to_measure(options, frame)

    def described(options: Options) -> list[Description]:
        groups = (slice(c, c + size) for c in range(0, len(planes), size))
        found = [
            describe(planes[own], gaps[own], given, workers, raw)
            for own in groups
            for given in [replace(options, profile=options.profile[own])]
        ]
        if joint or options.strength:
            return found
        return [replace(description, sigma=0.0, blend=False) for description in found]

    found = described(measured)
    frame = replace(frame, protected=either(frame.protected, screens_of(frame, found, options)))
    found, detector = plan_defects(frame, found, measured, described, workers)
    if options.only == "noise":
        found = [without_impulses(description) for description in found]
    found = [with_dropouts(description, lost) for description in found]
    detector = replace(detector, mask=either(detector.mask, lost.mask))
    report = _report(frame, found, measured, size)
    warnings = (*report.warnings, TOO_SHARP) if detector.sharp_stars else report.warnings
    report = overridden(report, sigma=options.sigma, warnings=warnings)
    descriptions = tuple(description for description in found for _ in range(size))
    return Diagnosis(frame, options, report, descriptions, joint, detector)


def _is_joint(frame: Frame, options: Options) -> bool:
    """Return whether the channels are colours that are solved together."""
    if options.preset == "paper" or options.color == "separate":
        return False
    stated, planes = options.color == "joint" or options.color_strength is not None, frame.planes
    return bool(frame.mosaic) or (
        len(planes) == 3 and (stated or are_colours(planes, frame.ignored))
    )


def _to_measure(options: Options, frame: Frame) -> Options:
    """Return the options as they bear on the frame's planes."""
    if options.sigma == 0 and options.preset != "paper":
        options = replace(options, sigma=None)  # the noise stays, but impulses are told from it
    if options.states_detector:
        options = replace(options, noise_model="poisson")
    elif options.sigma is not None and options.allows_white:
        options = replace(options, noise_model="gaussian")
    if frame.mosaic and options.psf_fwhm:
        options = replace(options, psf_fwhm=options.psf_fwhm / 2)
    return options


def _report(frame: Frame, found: Sequence[Description], options: Options, size: int) -> Noise:
    """Return the noise of the whole image. Each description is of `size` channels."""
    report = _pooled([description.report for description in found])
    return replace(
        report,
        warnings=_warnings(frame, found, options, report),
        mosaic=frame.mosaic.pattern if frame.mosaic else None,
        nodata=frame.nodata,
        channels=tuple(sigma for d in found for sigma in d.channel_sigmas(size)),
    )


def _pooled(reports: Sequence[Noise]) -> Noise:
    """Return the report of the channel with the median sigma, with the channels' mean rates."""
    typical = sorted(reports, key=lambda noise: noise.sigma)[len(reports) // 2]
    return replace(
        typical, spin=fmean(r.spin for r in reports), rvin=fmean(r.rvin for r in reports)
    )


def _warnings(
    frame: Frame, found: Sequence[Description], options: Options, report: Noise
) -> tuple[str, ...]:
    if frame.dither is not None and frame.dither.all():
        return (DITHERED,)
    planes = frame.planes
    values = np.array([d.limits for d in found]) if planes.dtype.kind == "f" else planes
    warnings = (
        *(warning for d in found for warning in d.report.warnings),
        sigma_warning(options.sigma, options.range or default_range(values), planes.dtype),
        _NOT_FOUND.get(options.noise_model) if options.noise_model != report.model else None,
    )
    return tuple(filter(None, warnings))
