"""The route for noise that was measured beforehand. No net is asked, and nothing is fitted."""

from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.bands import cell_means, variance_of
from rwe_cli.engine.model.bases import to_opponent
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.model.profile import ChannelNoise
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.nets.noise_net import Probabilities
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.measured_field import (
    MIN_VARIANCE_SHARE,
    MeasuredField,
    mixed_spectrum,
    variance_at,
)
from rwe_cli.engine.noise.measurements import MAX_SIGMA, Measurements
from rwe_cli.engine.noise.mismatch import mismatch_warnings
from rwe_cli.engine.noise.reporting import described, light_to_keep
from rwe_cli.engine.noise.stabilisers import Stabilised, balanced, by_anscombe, by_logarithm
from rwe_cli.engine.transforms.anscombe import ShotNoise
from rwe_cli.engine.transforms.base import Chain, Transform

_KNOTS = 65  # quantiles of the image's values, at which the variance is tabulated
_REACH = 0.75  # in sigma; a curve's slope over this much either way is what it does to the noise
_MAX_LEVEL_RATIO = 1.3  # between the variances of most cells, up to which one sigma serves all
_MIN_VARIANCE = 1e-12  # squared working units


def by_the_profile(image: Measurements, count: int, options: Options) -> Description:
    """Describe so many channels. A profile of one channel serves all the sites of a mosaic."""
    sites = (options.profile * count)[:count]
    channels, scale = sites[:3], image.scale  # the second green is taken for the first
    cells = cell_means(image.y).reshape(count, -1)
    typical, mixture = channels[len(channels) // 2], _impulses(image.blank, sites)
    white = typical.model != "correlated"

    def variances(values: Sequence[Samples] | Samples) -> Samples:
        found = map(variance_at, sites, map(scale.inverse, values))
        working = np.array(list(found)) / scale.unit / scale.unit
        return np.asarray(working.clip(_MIN_VARIANCE, MAX_SIGMA**2))

    curved = _curved(image, mixture, typical)
    linear = variances(cells)
    stable = _after(curved.curve, cells, linear)[:3]
    mixable = count == 3 and mixture.intact == 1
    mixed = balanced(curved.image, np.sqrt(stable.mean(1)) if mixable else np.ones(1))
    mix = to_opponent(mixed.curve.forward(np.eye(len(channels), dtype=np.float32)))
    spectrum = mixed_spectrum(channels, stable.mean(1), mix)
    variance = float(variance_of(spectrum).mean())
    shares = np.square(mix) / (np.square(mix) @ stable.mean(1))[:, None]
    if white:  # no whitening evens out the channels
        shares *= variance_of(spectrum)[:, None] / variance

    sigmas = np.sqrt(np.median(linear, 1))
    sigma = float(np.sqrt(np.mean(sigmas[:3] ** 2)))
    knots = np.tile(np.unique(np.quantile(image.y, np.linspace(0, 1, _KNOTS))), (count, 1))
    stabiliser = Chain((curved.curve, mixed.curve)) if mixed.curve != Chain() else curved.curve
    field = MeasuredField(
        spectrum=np.asarray(spectrum / variance, np.float32),
        whiteness=float(white),
        stabiliser=stabiliser,
        brightness=knots[0],
        relative=variances(knots).mean(0) / sigma**2,
        variances=_after(curved.curve, knots, variances(knots))[:3],
        shares=shares,
    )
    low, high = np.quantile(shares @ stable, [0.05, 0.95])
    even = white and high < _MAX_LEVEL_RATIO * low

    report = Noise(sigma * scale.unit, 0.0, 0.0, typical.model, *typical.line)
    report = replace(report, warnings=mismatch_warnings(image, sites, mixture.intact < 1))
    mixture = replace(_impulses(mixed.image.blank, sites), sigma=variance**0.5)
    result = described(image, Stabilised(mixed.image, stabiliser, report), mixture, options)
    light = light_to_keep(image, float(cells.mean()), float(linear.mean()), typical.gain > 0)
    return replace(
        result,
        field=None if even else field,
        sigma=mixture.sigma if any(max(it.variance) for it in sites) else 0.0,
        probabilities=Probabilities(white=float(white), plain=float(even)),
        blend=even or not white,  # as without a profile, a measured curve of levels needs no net
        light=result.light or (light if typical.gain and (white or count == 1) else None),
        smear_odds=typical.smear_odds,
        outliers=fmean(it.hits for it in sites),
        colours=tuple((sigmas / sigma).tolist()),
    )


def _impulses(blank: Mixture, channels: Sequence[ChannelNoise]) -> Mixture:
    """Return the mixture with the profile's impulses, less those that are known as holes."""
    pepper, salt, rvin = np.mean([(it.pepper, it.salt, it.rvin) for it in channels], 0).tolist()
    pepper, salt = (max(rate - blank.holes / 2, 0) for rate in (pepper, salt))
    return replace(blank, pepper=pepper, salt=salt, rvin=rvin)


def _curved(image: Measurements, mixture: Mixture, noise: ChannelNoise) -> Stabilised:
    """Apply the curve of the profile's model."""
    if noise.model == "speckle":
        return by_logarithm(image)
    if noise.model != "poisson":
        return Stabilised(image)
    scale = image.scale
    gain = min(max(noise.gain / scale.unit, _MIN_VARIANCE), MAX_SIGMA)
    darkest = float(scale.forward(np.array(noise.brightness[:1]))[0])
    base = min(noise.variance[0] / scale.unit / scale.unit, MAX_SIGMA**2)
    model = ShotNoise(gain, darkest - base / gain, max(MIN_VARIANCE_SHARE * base - gain**2, 0))
    return by_anscombe(image, mixture, model, image.y)


def _after(curve: Transform, values: Samples, variances: Samples) -> Samples:
    """Return the variances that noise at these values has after the curve."""
    reach = _REACH * np.sqrt(variances)
    rise = curve.forward(values + reach) - curve.forward(values - reach)
    result: Samples = np.maximum(np.square(rise / (2 * _REACH), dtype=float), _MIN_VARIANCE)
    return result
