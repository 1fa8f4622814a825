"""Describe the noise of an image. This is the one place that chooses a route.

`docs/architecture.md` has the routes as a table.
"""

from dataclasses import replace

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, everywhere
from rwe_cli.engine.frames.flat_regions import in_runs, is_print, outside_flat_regions
from rwe_cli.engine.frames.sampling import collage
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.by_the_nets import by_the_nets
from rwe_cli.engine.noise.by_the_profile import by_the_profile
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.flatness import colour_sigmas, is_white_and_even
from rwe_cli.engine.noise.impulse_evidence import (
    above_grain,
    is_plain,
    may_hide_grain,
)
from rwe_cli.engine.noise.measurements import Measurements, measure
from rwe_cli.engine.noise.reporting import described
from rwe_cli.engine.noise.stabilisers import Stabilised, stabilised
from rwe_cli.engine.noise.stated import Stated
from rwe_cli.engine.noise.survey import Survey

_EVIDENT_RATE = 0.01  # of both salt and pepper; no other noise reaches both limits so often
_MIN_CONSTANT_GROUND = 0.2  # of the pixels of print; noise would leave none in a run of equal ones


def describe(
    planes: Samples, missing: Mask | None, options: Options, workers: Workers, raw: bool = False
) -> Description:
    """Describe one channel, three colours, or the four planes of a `raw` mosaic.

    `missing` has the shape of `planes`. The paper's preset takes any number of channels.
    """
    image = measure(planes, missing, options)
    if image.limits[0] == image.limits[1]:
        return described(image, Stabilised(image), image.blank, options)
    if options.profile:
        return by_the_profile(image, len(planes), options)
    if options.preset == "paper":
        return _by_the_paper(image, options, workers)
    if (
        options.allows_white
        and not raw
        and (white := _by_the_fit(image, len(planes), options, workers))
    ):
        return white
    survey = _survey(planes, missing, image, options)
    printed = not image.deep and is_print(image.y, image.blank.step)
    if printed and is_plain(survey.probabilities) and options.allows_white:
        return _of_print(image, options, workers)
    return by_the_nets(image, survey, Stated.of(options, raw, printed), options, workers)


def _by_the_paper(image: Measurements, options: Options, workers: Workers) -> Description:
    found = image.fit(workers)
    stable = Stabilised(image) if options.allows_white else stabilised(image, found.noise, options)
    if stable.report:
        return described(image, stable, stable.image.fit(workers).noise, options)
    return described(image, stable, above_grain(found, image), options, found.noise.sigma)


def _by_the_fit(
    image: Measurements, channels: int, options: Options, workers: Workers
) -> Description | None:
    """Return the paper's noise if it is stated or evident, where the nets would change little."""
    stated = options.sigma is not None and (options.spin, options.rvin) != (None, None)
    if not (stated or _looks_white(image, channels)):
        return None
    noise = (found := image.fit(workers)).noise
    salted = min(noise.salt, noise.pepper) > max(_EVIDENT_RATE, noise.spin / 3)
    evident = salted or (noise.intact == 1 and not image.deep)
    if not (stated or (evident and not may_hide_grain(noise))):
        return None
    result = described(image, Stabilised(image), above_grain(found, image), options)
    measured = channels == 3 and options.sigma is None
    return replace(result, colours=colour_sigmas(image.y) if measured else ())


def _looks_white(image: Measurements, channels: int) -> bool:
    usable = outside_flat_regions(image.y, image.known, image.blank.low, image.blank.high)
    return is_white_and_even(image.y, usable, channels)


def _of_print(image: Measurements, options: Options, workers: Workers) -> Description:
    """In dense print the net sees little but ink, and the fit measures between the strokes."""
    found = image.fit(workers)
    noise, measured = above_grain(found, image), found.noise.sigma
    if options.sigma is None and in_runs(image.y)[image.known].mean() > _MIN_CONSTANT_GROUND:
        noise, measured = replace(noise, sigma=0.0), 0.0
    return replace(described(image, Stabilised(image), noise, options, measured), printed=True)


def _survey(planes: Samples, missing: Mask | None, image: Measurements, options: Options) -> Survey:
    """Ask the noise net about the colours, or about one plane."""
    colours = len(planes) > 1 and options.color != "separate"
    seen = slice(0, 3) if colours else slice(len(planes) // 3, len(planes) // 3 + 1)
    samples, known = collage(planes[seen], everywhere(missing, planes.shape)[seen])
    known &= ~np.isin(samples, image.lost_values)
    return Survey.of(image.scale.forward(samples), known, image.blank.step)
