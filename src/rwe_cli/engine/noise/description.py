"""The one form in which the noise of every image is described."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.model.results import Noise
from rwe_cli.engine.nets.noise_net import Probabilities
from rwe_cli.engine.noise.measured_field import MeasuredField
from rwe_cli.engine.noise.noise_field import NoiseField
from rwe_cli.engine.transforms.base import Chain, Transform
from rwe_cli.engine.transforms.scale import Scale


@dataclass(frozen=True)
class Light:
    """Of an image whose noise is so skewed that denoising alone would shift its local totals."""

    zero: float  # the file's value for no light
    rate: float  # photons or other events in a typical pixel
    counted: bool  # whether the values are so small that plain rounding would shift them too


@dataclass(frozen=True)
class Description:
    """The noise of one channel, or of the colours that are denoised together."""

    scale: Scale  # from the file's values to working units
    limits: tuple[float, float]  # results stay within these, in the file's values
    report: Noise  # in the file's values
    mixture: Mixture  # after the stabiliser: the white part, the clipping limits and the impulses
    stabiliser: Transform = dataclasses.field(default_factory=Chain)  # evens out the variance
    field: NoiseField | MeasuredField | None = None  # the spectrum and the levels, unless flat
    sigma: float = 0.0  # the standard deviation to remove, after the stabiliser, at level 1
    share: float = 1.0  # of the measured sigma in that one; less if it may be the image's grain
    probabilities: Probabilities = Probabilities()  # noqa: RUF009 (immutable)
    disbelief: float = 0.0  # the net's log odds against noise that the caller has insisted on
    blend: bool = False  # whether the blend net weighs the result
    light: Light | None = None  # if local totals are to be kept
    lost_values: tuple[float, ...] = ()  # pixels equal to these are impulses for certain
    smear_odds: float | None = None  # that a smeared impulse needs, if there are any
    outliers: float = 0.0  # the fitted rate of pixels that stand out, and are not SPIN or RVIN
    step: float = 1.0  # between neighbouring values, in working units
    deep: bool = False  # whether the file has more than 8 bits' worth of values
    printed: bool = False  # whether it shows marks on a level ground, whose dots are no defects
    colours: tuple[float, ...] = ()  # the sigmas of red, green and blue, over the reported one

    @property
    def impulses(self) -> bool:
        """Whether the solver is to weigh each pixel."""
        return bool(self.mixture.spin or self.mixture.rvin)

    @property
    def real(self) -> bool:
        """Whether the noise is far from white and even, as a camera's is."""
        return self.field is not None and self.field.evenness < 0.5

    @property
    def constant(self) -> bool:
        """Whether all measured samples are equal."""
        return self.limits[0] == self.limits[1]

    def channel_sigmas(self, channels: int) -> list[float]:
        """Return the sigma of each channel. A mosaic's fourth is its second green."""
        shares = [*self.colours, *self.colours[1:2]] or [1.0] * channels
        return [self.report.sigma * share for share in shares[:channels]]

    def sigma_at(self, values: Samples) -> Samples:
        """Return the noise's standard deviation at these true values, all in the file's values."""
        report, values = self.report, np.asarray(values, float)
        if report.gain is not None and report.offset is not None:
            return np.sqrt(np.maximum(report.gain * values + report.offset, report.gain**2))
        if not self.field:
            return np.full(values.shape, report.sigma)
        levels = self.field.level_at(self.scale.forward(values))
        result: Samples = report.sigma * np.sqrt(levels, dtype=float)
        return result
