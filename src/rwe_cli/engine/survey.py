"""One look at the whole image, and the way into and out of working units that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.estimate import Estimate, estimate_mixture
from rwe_cli.engine.gaps import filled
from rwe_cli.engine.mixture_fit import Given
from rwe_cli.engine.options import OptionError, Options
from rwe_cli.engine.problem import Mixture, Problem
from rwe_cli.engine.results import Floats, Mask, Noise, Samples
from rwe_cli.engine.sampling import sample_squares
from rwe_cli.engine.scale import Scale, extremes, find_scale, inner_impulse_values
from rwe_cli.engine.workers import Workers
from rwe_cli.ranges import default_range, sigma_warning


@dataclass(frozen=True)
class Survey:
    """What all tiles of an image share."""

    noise: Noise  # as reported, in the file's values
    mixture: Mixture  # as solved for, in working units
    scale: Scale
    limits: tuple[float, float]  # results stay within these, in the file's values
    lost_values: list[float]  # samples equal to these are impulses for certain
    init: str

    def enter(self, samples: Samples, known: Mask) -> Problem:
        """A tile as a solver takes it."""
        if self.lost_values:
            known = known & ~np.isin(samples, self.lost_values)
        return Problem(filled(self.scale.forward(samples), known), known, self.mixture, self.init)

    def leave(self, working: Floats) -> Samples:
        """A solver's result in the file's values, not yet rounded."""
        return np.clip(self.scale.backward(working), *self.limits)


def survey(planes: Samples, missing: Mask | None, options: Options, workers: Workers) -> Survey:
    """Find the working scale and the noise of a (channels, height, width) image."""
    if options.noise_model == "poisson":
        raise OptionError("noise_model", "must be auto or gaussian")
    low, high = extremes(planes, missing)
    squares, known = sample_squares(planes, missing)
    lost_values = inner_impulse_values(squares, known, low, high)
    if options.range and options.spin != 0:
        lost_values += [value for value in options.range if low < value < high]
    lost = np.isin(squares, lost_values)
    holes, known = float(lost.mean()), known & ~lost
    scale = find_scale(squares, known, low, high)
    bottom, top = map(float, scale.forward(np.array([low, high])))
    step = 0.0 if planes.dtype.kind == "f" else 1 / scale.unit
    blank = Mixture(0.0, low=bottom, high=top, step=step, holes=holes)
    sigma = None if options.sigma is None else min(options.sigma / scale.unit, 1e4)
    spin = None if options.spin is None else max(options.spin - holes, 0) / (1 - holes)
    y = filled(scale.forward(squares), known)
    found = estimate_mixture(y, known, blank, Given(sigma, spin, options.rvin), workers)
    limits = options.range or default_range(np.array([low, high]) if step == 0 else planes)
    warning = sigma_warning(options.sigma, limits, planes.dtype)
    noise = Noise(
        found.noise.sigma * scale.unit if options.sigma is None else options.sigma,
        holes + (1 - holes) * found.noise.spin if options.spin is None else options.spin,
        found.noise.rvin,
        warnings=(warning,) if warning else (),
    )
    mixture = found.noise if sigma is not None else _without_grain(found)
    return Survey(noise, mixture, scale, (low, high), lost_values, options.init)


_GRAIN = 6.0  # in a busy picture, a sigma below about this is its own fine texture
_BUSY, _PLAIN = 0.3, 0.7  # the clarities between which that allowance fades


def _without_grain(found: Estimate) -> Mixture:
    """Leave alone what cannot be told from texture. Only a sigma that was estimated is lowered."""
    noise = found.noise
    if noise.step < 0.9 and noise.intact > 0.995:  # a deep, finely graded file has no such doubt
        return noise
    grain = _GRAIN * float(np.interp(found.clarity, [_BUSY, _PLAIN], [1, 1e-6]))
    return replace(
        noise, sigma=noise.sigma * float(np.interp(noise.sigma / grain, [0.7, 1.1], [0, 1]))
    )
