"""Describe the noise of an image: its impulses, its dependence on brightness, and what remains.

Each step takes out what it has found, and the noise net then looks again. What the caller states
overrides the net, and the paper's preset never asks it.
"""

from dataclasses import replace

import numpy as np

from rwe_cli.engine.analysis.description import Description, Light
from rwe_cli.engine.analysis.flatness import colour_sigmas, is_white_and_even
from rwe_cli.engine.analysis.impulse_evidence import MIN_NOISY, find_impulses, may_hide_grain
from rwe_cli.engine.analysis.measurements import DEEP, Measurements, measure
from rwe_cli.engine.analysis.noise_field import NoiseField
from rwe_cli.engine.analysis.stabilisers import MAX_IMBALANCE, Stabilised, balanced, stabilised
from rwe_cli.engine.analysis.survey import Survey
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.flat_regions import in_runs, is_pixel_art, is_print, outside_flat_regions
from rwe_cli.engine.frames.sampling import collage
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.mixture.estimate import Estimate
from rwe_cli.engine.mixture.expectation_maximisation import Given
from rwe_cli.engine.model.bands import cell_means, variance_of
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.transforms.anscombe import Anscombe
from rwe_cli.engine.transforms.balance import Balance
from rwe_cli.engine.transforms.base import Chain

# Probabilities that the noise net gives:
_FADE_PROBABILITIES = 0.3, 0.8  # between which the spectrum, or the levels, are drawn to flat ones
_SPREADS = 1.7, 2.6  # ratios of the cells' variances, between which noise ceases to be even
_MAX_OVER_MODEL = 1.15  # times the sigma of the calmest blocks; anything above is texture
_RIM_RATE = 0.2  # the rate of RVIN that stands for the rims and the ringing of dense smears
_EVIDENT_RATE = 0.01  # of both salt and pepper; no other noise reaches both limits so often
_GRAIN_SIGMA = 6.0  # levels; in a busy photograph, a sigma below about this is its own texture
_CLARITIES = 0.3, 0.7  # between which that allowance fades
# Sigma over the mean light, from which local totals are kept:
_MIN_CONTRAST_IF_EVEN, _MIN_CONTRAST_IF_GROWING = 0.35, 0.1
_MAX_COUNTS = 25.0  # in a typical pixel; rounding more to whole ones costs under 2%
_MIN_CONSTANT_GROUND = 0.2  # of the pixels of print; noise would leave none in a run of equal ones
_SPECKLE_POWER = 1.5  # the variance of photon noise has a power of 1, and that of speckle 2


def describe(
    planes: Samples, missing: Mask | None, options: Options, workers: Workers, raw: bool = False
) -> Description:
    """Describe one channel, three colours, or the four planes of a `raw` mosaic.

    `missing` has the shape of `planes`. The paper's preset takes any number of channels.
    """
    image = measure(planes, missing, options)
    if image.limits[0] == image.limits[1]:
        return _described(image, Stabilised(image), image.blank, options)
    if options.preset == "paper":
        return _by_the_paper(image, options, workers)
    if not raw and (evident := _evident(image, len(planes), options, workers)):
        return evident
    colours = len(planes) > 1 and options.color != "separate"
    seen = slice(0, 3) if colours else slice(len(planes) // 3, len(planes) // 3 + 1)
    samples, known = collage(planes[seen], None if missing is None else missing[seen])
    known &= ~np.isin(samples, image.lost_values)
    survey = Survey.of(image.scale.forward(samples), known, image.blank.step)
    printed = not (raw or image.deep) and is_print(image.y, image.blank.step)
    seen_plain = survey.probabilities.noisy < MIN_NOISY or survey.probabilities.plain > 0.5
    if printed and seen_plain and options.noise_model == "auto":
        return _of_print(image, options, workers)
    if _is_drawn(image, survey, options):
        return replace(_described(image, Stabilised(image), image.blank, options), printed=True)
    found = _with_the_net(image, survey, options, workers, raw, printed)
    return _without_aliasing(found, image, workers) if raw and options.sigma is None else found


def _is_drawn(image: Measurements, survey: Survey, options: Options) -> bool:
    """Return whether neighbours are too often equal for noise as strong as the net has found."""
    unasked = options.noise_model == "auto" and image.given == Given()
    strong = survey.sigma > _GRAIN_SIGMA and survey.probabilities.white < _FADE_PROBABILITIES[0]
    return unasked and strong and is_pixel_art(image.y, image.blank.low, image.blank.high)


def _of_print(image: Measurements, options: Options, workers: Workers) -> Description:
    """In dense print the net sees little but ink, and the fit measures between the strokes."""
    found = image.fit(workers)
    noise, measured = _above_grain(found, image), found.noise.sigma
    if options.sigma is None and in_runs(image.y).mean() > _MIN_CONSTANT_GROUND:
        noise, measured = replace(noise, sigma=0.0), 0.0
    return replace(_described(image, Stabilised(image), noise, options, measured), printed=True)


def _without_aliasing(found: Description, image: Measurements, workers: Workers) -> Description:
    """Lower a mosaic's sigma by the texture that looks like noise in each colour's plane.

    Red plus blue minus both greens cancels most of that texture, and none of the noise.
    """
    if not found.sigma or found.impulses or found.report.gain:
        return found
    y, known = (a.reshape(4, -1, *a.shape[1:]) for a in (image.y, image.known))
    y, blank = found.stabiliser.forward(y), replace(image.blank, low=-UNBOUNDED, high=UNBOUNDED)
    greens, checker = (
        replace(image, y=plane, known=np.asarray(known.all(0)), blank=blank)
        .fit(workers)
        .noise.sigma
        for plane in (y[1], (y[0] + y[2] - y[1] - y[3]) / 2)
    )
    factor = checker / greens if 0 < checker < greens else 1.0
    report = replace(found.report, sigma=found.report.sigma * factor)
    return replace(found, sigma=found.sigma * factor, report=report)


def _by_the_paper(image: Measurements, options: Options, workers: Workers) -> Description:
    found, stable = image.fit(workers), Stabilised(image)
    if options.noise_model != "auto":
        stable = stabilised(image, found.noise, options, raw=False)
    if stable.report:
        return _described(image, stable, stable.image.fit(workers).noise, options)
    return _described(image, stable, _above_grain(found, image), options, found.noise.sigma)


def _evident(
    image: Measurements, channels: int, options: Options, workers: Workers
) -> Description | None:
    """Return the paper's noise if it is stated or evident, where the nets would change little."""
    if options.noise_model not in ("auto", "gaussian"):
        return None
    stated = options.sigma is not None and (options.spin, options.rvin) != (None, None)
    colours: tuple[float, ...] = ()
    if not stated:
        usable = outside_flat_regions(image.y, image.known, image.blank.low, image.blank.high)
        if not is_white_and_even(image.y, usable, channels):
            return None
        if channels == 3 and options.sigma is None:
            colours = colour_sigmas(image.y)
            if max(colours) > MAX_IMBALANCE * min(colours):
                return None
    noise = (found := image.fit(workers)).noise
    salted = min(noise.salt, noise.pepper) > max(_EVIDENT_RATE, noise.spin / 3)
    simple = not image.deep or options.preset == "fast" or options.sigma is not None
    if not (stated or ((salted or (simple and noise.intact == 1)) and not may_hide_grain(noise))):
        return None
    result = _described(image, Stabilised(image), _above_grain(found, image), options)
    return replace(result, colours=colours)


def _with_the_net(
    image: Measurements,
    survey: Survey,
    options: Options,
    workers: Workers,
    raw: bool,
    printed: bool,
) -> Description:
    stated = options.noise_model == "gaussian" or options.gain is not None
    stated = stated or (options.sigma is not None and options.noise_model == "auto")
    survey, impulses = find_impulses(image, survey, options, stated or raw or printed, workers)
    found, linear = impulses.found, survey
    noisy = survey.probabilities.noisy > MIN_NOISY or impulses.dense_smears > 0
    if found and impulses.sharp and (survey.probabilities.white > 0.5 or not noisy):
        noisy = _above_grain(found, image).sigma > 0
    wanted = noisy or options.noise_model not in ("auto", "gaussian")

    stable = Stabilised(image if found else image.without_impulses())
    papers = impulses.sharp and survey.probabilities.plain > 0.5
    expected = wanted and survey.probabilities.white > 0.5 and not papers
    expected = expected or raw or options.noise_model != "auto"
    if expected or image.deep:
        curved = stabilised(stable.image, found.noise if found else image.blank, options, raw)
        stable = curved if expected or curved.white else stable
        noisy, wanted = (it or (image.deep and stable.white) for it in (noisy, wanted))
    if not stable.report and wanted and not (stated or raw or impulses.sharp):
        stable = balanced(stable.image, survey)
    if not isinstance(stable.curve, Chain):
        step, found = min(stable.image.blank.step, 1), None
        survey = Survey.of(stable.curve.forward(survey.y), survey.known, step)

    probabilities = survey.probabilities._replace(noisy=linear.probabilities.noisy)
    filled_white = impulses.sharp and probabilities.white > 0.5  # filling hides that it is plain
    evenness = max(float(np.interp(probabilities.plain, _FADE_PROBABILITIES, (0, 1))), filled_white)
    evenness = min(evenness, float(np.interp(survey.spread, _SPREADS, (1, 0))))
    whiteness = max(float(np.interp(probabilities.white, _FADE_PROBABILITIES, (0, 1))), evenness)
    whiteness = max(whiteness, float(filled_white))
    if stated or (impulses.sharp and (probabilities.plain > 0.5 or not noisy)):
        whiteness = evenness = 1.0
    if options.noise_model == "correlated":
        whiteness = evenness = 0.0
    fitted = 1 / stable.curve.unit if isinstance(stable.curve, Anscombe) else np.inf
    survey = survey.presuming_noise() if wanted and not noisy else survey
    survey = survey.corrected(whiteness * noisy, _MAX_OVER_MODEL * fitted, impulses.photons)
    field = NoiseField.of(survey, whiteness, evenness) if wanted and evenness < 1 else None

    mixture = replace(stable.image.blank, sigma=survey.sigma)
    if impulses.found or evenness:  # the mixture fit measures white noise more exactly than the net
        found = found or stable.image.fit(workers)
        mixture = found.noise if impulses.sharp else replace(mixture, sigma=found.noise.sigma)
    sigma = mixture.sigma**evenness * survey.sigma ** (1 - evenness)
    result = _described(image, stable, mixture, options, sigma, field)
    if stable.image.given.sigma is not None:
        sigma = stable.image.given.sigma
    elif found and impulses.sharp and not (field or stable.report):
        sigma = _above_grain(found, image).sigma
    elif not wanted:
        sigma = 0.0
    if impulses.dense_smears:
        holes = max(impulses.dense_smears, mixture.holes)
        mixture = replace(mixture, sigma=sigma, rvin=_RIM_RATE, holes=holes)
    colours = linear.channel_sigmas() if len(linear.y) == 3 and not stated else np.empty(0)
    if isinstance(stable.curve, Balance):  # the matrix has weakened the noise as a whole
        factor = float(np.sqrt(np.mean(1 / np.square(stable.curve.matrix).sum(0))))
        result = replace(result, report=replace(result.report, sigma=factor * result.report.sigma))
    return replace(
        result,
        colours=tuple(colours.tolist()),
        mixture=mixture,
        sigma=sigma,
        probabilities=probabilities,
        blend=noisy and stable.image.given.sigma is None and not (impulses.sharp and not field),
        light=result.light or _light(image, linear, field, bool(stable.report)),
        smear_odds=impulses.smear_odds,
        outliers=found.noise.rvin if found and not impulses.sharp else 0.0,
    )


def _described(
    image: Measurements,
    stable: Stabilised,
    mixture: Mixture,
    options: Options,
    measured: float | None = None,
    field: NoiseField | None = None,
) -> Description:
    """`measured` is the sigma to report, if that is not the mixture's."""
    scale, holes = image.scale, image.blank.holes
    sigma = (mixture.sigma if measured is None else measured) * scale.unit
    report = stable.report or _named(Noise(sigma, 0.0, 0.0), field, image)
    spin = holes + (1 - holes) * mixture.spin if options.spin is None else options.spin
    report = replace(report, spin=spin, rvin=mixture.rvin)
    return Description(
        scale=scale,
        limits=image.limits,
        report=report,
        mixture=mixture,
        stabiliser=stable.curve,
        field=field,
        sigma=mixture.sigma,
        light=Light(0.0, np.inf, False) if stable.report and report.model == "speckle" else None,
        lost_values=image.lost_values,
        step=image.blank.step,
        deep=image.deep,
    )


def _named(report: Noise, field: NoiseField | None, image: Measurements) -> Noise:
    """Return the report with the name of the model that describes the field best."""
    if not field or field.evenness > 0.5:
        return report
    if field.whiteness < 0.5:
        return replace(report, model="correlated")
    ends = np.quantile(cell_means(field.survey.y).mean(0), [0.1, 0.9]).astype(np.float32)
    dark, bright = map(float, image.scale.inverse(ends))
    variances = [level * report.sigma * report.sigma for level in field.level_at(ends).tolist()]
    if variances[1] <= 1.5 * variances[0] or bright <= dark:
        return report
    if field.law.power > _SPECKLE_POWER:
        return replace(report, model="speckle")
    gain = (variances[1] - variances[0]) / (bright - dark)
    return replace(report, model="poisson", gain=gain, offset=variances[0] - gain * dark)


def _above_grain(found: Estimate, image: Measurements) -> Mixture:
    """Lower a sigma that may be a photograph's own grain, which impulses hide from the net."""
    noise = found.noise
    if image.given.sigma is not None or (noise.step < DEEP and noise.intact > 0.995):
        return noise
    grain = _GRAIN_SIGMA * float(np.interp(found.clarity, _CLARITIES, (1, 1e-6)))
    share = float(np.interp(noise.sigma / grain, (0.7, 1.1), (0, 1)))
    return replace(noise, sigma=noise.sigma * share)


def _light(
    image: Measurements, survey: Survey, field: NoiseField | None, curved: bool
) -> Light | None:
    """Return the light to keep, if the noise is that of few events. A camera's colours are not."""
    probabilities, low = survey.probabilities, image.blank.low
    if not (curved or field) or (len(survey.y) == 3 and probabilities.white < 0.5):
        return None
    mean = float(survey.mean(cell_means(survey.y)).mean()) - low
    variance = float(survey.mean(variance_of(survey.estimate.noise)).mean())
    growing = curved or (field is not None and field.law.power > 0.5)
    if (
        mean <= 0
        or variance < (mean * (_MIN_CONTRAST_IF_GROWING if growing else _MIN_CONTRAST_IF_EVEN)) ** 2
    ):
        return None
    return Light(image.limits[0], mean**2 / variance, mean * image.scale.unit < _MAX_COUNTS)
