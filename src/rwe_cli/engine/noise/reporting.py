"""From the parts that were measured to a `Description`, with its report in the file's values."""

from dataclasses import replace

import numpy as np

from rwe_cli.engine.model.bands import cell_means
from rwe_cli.engine.model.options import Options, overridden
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.noise.description import Description, Light
from rwe_cli.engine.noise.measurements import Measurements
from rwe_cli.engine.noise.noise_field import NoiseField
from rwe_cli.engine.noise.stabilisers import Stabilised

_SPECKLE_POWER = 1.5  # the variance of photon noise has a power of 1, and that of speckle 2
# Sigma over the mean light, from which local totals are kept:
_MIN_CONTRAST_IF_EVEN, _MIN_CONTRAST_IF_GROWING = 0.35, 0.1
_MAX_COUNTS = 25.0  # in a typical pixel; rounding more to whole ones costs under 2%


def described(
    image: Measurements,
    stable: Stabilised,
    mixture: Mixture,
    options: Options,
    measured: float | None = None,
    field: NoiseField | None = None,
) -> Description:
    """Put the parts together. `measured` is the sigma to report, if it is not the mixture's."""
    scale, holes = image.scale, image.blank.holes
    sigma = (mixture.sigma if measured is None else measured) * scale.unit
    report = stable.report or _named(Noise(sigma, 0.0, 0.0), field, image)
    report = replace(report, spin=holes + (1 - holes) * mixture.spin, rvin=mixture.rvin)
    return Description(
        scale=scale,
        limits=image.limits,
        report=overridden(report, spin=options.spin),
        mixture=mixture,
        stabiliser=stable.curve,
        field=field,
        sigma=mixture.sigma,
        blend=stable.image.given.sigma is None and options.preset != "paper",
        light=Light(0.0, np.inf, False) if stable.report and report.model == "speckle" else None,
        lost_values=image.lost_values,
        step=image.blank.step,
        deep=image.deep,
    )


def light_to_keep(image: Measurements, mean: float, variance: float, growing: bool) -> Light | None:
    """Return the light, if noise of this variance is that of few events at this mean value."""
    mean -= image.blank.low
    contrast = _MIN_CONTRAST_IF_GROWING if growing else _MIN_CONTRAST_IF_EVEN
    if mean <= 0 or variance < (mean * contrast) ** 2:
        return None
    return Light(image.limits[0], mean**2 / variance, mean * image.scale.unit < _MAX_COUNTS)


def _named(report: Noise, field: NoiseField | None, image: Measurements) -> Noise:
    """Return the report with the name of the model that describes the field best."""
    if not field or field.evenness > 0.5:
        return report
    if field.whiteness < 0.5:
        return replace(report, model="correlated")
    ends = np.quantile(cell_means(field.survey.y).mean(0), [0.1, 0.9]).astype(np.float32)
    dark, span = float(image.scale.inverse(ends)[0]), float(np.ptp(ends)) * image.scale.unit
    variances = [level * report.sigma * report.sigma for level in field.level_at(ends).tolist()]
    if variances[1] <= 1.5 * variances[0]:
        return report
    if field.growth.power > _SPECKLE_POWER:
        return replace(report, model="speckle")
    gain = (variances[1] - variances[0]) / span
    return replace(report, model="poisson", gain=gain, offset=variances[0] - gain * dark)
