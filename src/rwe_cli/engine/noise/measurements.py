"""Squares from all over an image in working units, and the noise that they show without a net."""

from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.frames.sampling import sample_squares
from rwe_cli.engine.frames.value_range import extremes, find_scale, find_step
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.noise.fits.estimate import Estimate, estimate_mixture
from rwe_cli.engine.noise.fits.expectation_maximisation import Given
from rwe_cli.engine.noise.fits.impulse_values import impulse_values
from rwe_cli.engine.noise.stated import faint_share
from rwe_cli.engine.transforms.scale import Scale

MAX_SIGMA = 1e4  # working units; a larger one smooths no more, and would overflow
_DEEP = 0.9  # working units; a file with a smaller step is finely graded


@dataclass(frozen=True)
class Measurements:
    """Squares (n, rows, columns) of some channels, and the scale that they are on."""

    limits: tuple[float, float]  # the lowest and highest known value, in the file's values
    scale: Scale
    lost_values: tuple[float, ...]  # pixels equal to these are impulses for certain
    y: Floats
    known: Mask
    blank: Mixture  # no noise, but the limits, the step and the holes
    given: Given
    deep: bool  # whether the values are graded more finely than 8 bits would grade them
    faint: float = 0.0  # the least share to remove of noise that may be the image's own grain

    def fit(self, workers: Workers) -> Estimate:
        """Fit the paper's model: one sigma, and the rates of impulses."""
        return estimate_mixture(self.y, self.known, self.blank, self.given, workers)

    def without_impulses(self) -> "Measurements":
        """Return the same squares, known to have no impulses but those that the caller names."""
        given = self.given
        return replace(self, given=replace(given, spin=given.spin or 0.0, rvin=given.rvin or 0.0))


def measure(planes: Samples, missing: Mask | None, options: Options) -> Measurements:
    """Sample a (channels, height, width) image, and find its working scale."""
    low, high = limits = extremes(planes, missing)
    squares, known = sample_squares(planes, missing)
    lost_values = impulse_values(squares, known, low, high)
    if options.range and options.spin != 0:
        lost_values += [value for value in options.range if low < value < high]
    if options.only == "noise":
        lost_values = []
    lost = np.isin(squares, lost_values)
    holes, known = float(lost.mean()), known & ~lost
    scale = find_scale(squares, known, low, high, options.range[1] if options.range else 255)
    bottom, top = map(float, scale.forward(np.array(limits)))
    step = 1.0 if planes.itemsize == 1 else find_step(squares, known) / scale.unit
    sigma = None if options.sigma is None else min(options.sigma / scale.unit, MAX_SIGMA)
    spin = None if options.spin is None else max(options.spin - holes, 0) / max(1 - holes, 1e-9)
    return Measurements(
        limits=limits,
        scale=scale,
        lost_values=tuple(lost_values),
        y=inpaint(scale.forward(squares), known),
        known=known,
        blank=Mixture(0.0, low=bottom, high=top, step=step, holes=holes),
        given=Given(sigma, spin, options.rvin, impulses=options.preset == "paper"),
        deep=step < _DEEP * max((top - bottom) / 255, 1),
        faint=faint_share(options),
    )
