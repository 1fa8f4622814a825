"""The search for defects that an image needs, once its noise has been described."""

from dataclasses import replace

import numpy as np

from rwe_cli.engine.analysis.description import Description
from rwe_cli.engine.analysis.frame import Frame
from rwe_cli.engine.analysis.ink import ink_of
from rwe_cli.engine.analysis.measurements import DEEP, Measurements, measure
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.defects.outliers import has_spikes
from rwe_cli.engine.defects.search import Search
from rwe_cli.engine.defects.tails import heavy_tails
from rwe_cli.engine.defects.windows import WindowReader
from rwe_cli.engine.kernels.filters import box_sum
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture

_MOST_FLIPPED, _SALTED = 0.12, 0.01  # rates of SPIN in print of two values
_OPEN = 15  # pixels: a square of this side around a dot of small print holds other ink
_SQUARES = 32  # at most, in which the tails are counted


def plan_defects(
    frame: Frame, found: list[Description], options: Options, workers: Workers
) -> tuple[list[Description], Detector]:
    """Return the noise that the search leaves to the solver, and the search."""
    first, planes = found[0], frame.planes
    if options.preset == "paper" or options.rvin is not None or min(planes.shape[1:]) < 8:
        return found, Detector()
    deep = any(description.step < DEEP for description in found)
    if not (deep or first.impulses or has_spikes(planes, first.report.sigma)):
        return found, Detector()
    image = measure(planes, frame.ignored, options)
    ink = None if deep or frame.mosaic else ink_of(image.y)
    mirror = sum(image.limits) if ink == "light" else None  # no stroke then looks like a track
    reader = WindowReader(planes, frame.ignored, bool(frame.mosaic), False, bool(ink), mirror)
    if options.spin is None and (specks := _specks_on_print(image, reader, workers)):
        return [replace(d, mixture=image.blank, sigma=0.0) for d in found], specks
    if all(description.impulses or np.ptp(description.limits) == 0 for description in found):
        return found, Detector()
    search, tails = Search(reader, options.psf_fwhm, deep, workers), tuple[int, ...]()
    if search.soft and first.sigma and not (first.light or first.field) and len(found) == 1:
        some = np.s_[:: -(-len(image.y) // _SQUARES)]
        tails = heavy_tails(first.stabiliser.forward(image.y[some]), image.known[some], first.sigma)
    return [_without_defects(d, search) for d in found], Detector(search, tails=tails)


def _without_defects(found: Description, search: Search) -> Description:
    """The solver weighs the faint defects that the net lets pass, unless they may be stars."""
    mixture, share = found.mixture, search.share
    rvin = mixture.rvin or (0.0 if search.soft or not share else found.outliers)
    mixture = replace(mixture, rvin=rvin, holes=mixture.holes + (1 - mixture.holes) * share)
    report = replace(found.report, rvin=max(share, found.report.rvin))
    return replace(found, mixture=mixture, report=report)


def _specks_on_print(
    image: Measurements, reader: WindowReader, workers: Workers
) -> Detector | None:
    """For an image of two values, with few enough flipped bits for their shapes to tell."""
    if not ((image.y == image.blank.low) | (image.y == image.blank.high))[image.known].all():
        return None
    noise: Mixture = image.fit(workers).noise
    if not 0 < noise.spin < _MOST_FLIPPED:
        return None
    search = Search(replace(reader, bilevel=True), None, False, workers)
    if noise.spin < _SALTED and not (search.share and _any_in_the_open(search.mask, reader.planes)):
        return Detector()  # the fit has counted dots and thin strokes
    more = max(search.share / noise.spin, 1)  # the fit has counted lone specks only
    return Detector(
        search, flips=replace(noise, pepper=more * noise.pepper, salt=more * noise.salt)
    )


def _any_in_the_open(specks: Mask, planes: Samples) -> bool:
    """Specks fall anywhere, and the dots of small print only beside letters."""
    white = planes == np.nanmax(planes)
    near = [box_sum((side & ~specks).astype("f4"), _OPEN) > 0 for side in (white, ~white)]
    return bool((specks & ~(near[0] & near[1])).any())
