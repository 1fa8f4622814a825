"""Noise that was measured beforehand. Imports nothing heavy, as the options hold it."""

from dataclasses import dataclass

_BANDS = 35  # see `bands.py`
WHITE, UNSHARED = (1.0,) * _BANDS, (0.0,) * _BANDS


@dataclass(frozen=True, kw_only=True)
class ChannelNoise:
    """The noise of one channel, or of one site of a mosaic, in the file's values."""

    model: str  # one of the noise models
    sigma: float  # at the median brightness of the images that were measured
    brightness: tuple[float, ...]  # rising
    variance: tuple[float, ...]  # at each brightness
    spectrum: tuple[float, ...] = WHITE  # the energy in each band, over the variance
    correlation: tuple[float, ...] = UNSHARED  # in each band: red with green, and so on in a circle
    pepper: float = 0.0
    salt: float = 0.0
    rvin: float = 0.0
    hits: float = 0.0  # the rate of other outliers, which are left to the search for defects
    smear_odds: float | None = None  # that a smeared impulse needs, if there are any

    @property
    def gain(self) -> float:
        """The variance's slope from the darkest brightness to the brightest; 0 if it falls."""
        rise, run = (values[-1] - values[0] for values in (self.variance, self.brightness))
        return max(rise, 0) / (run or 1)

    @property
    def line(self) -> tuple[float, float] | tuple[None, None]:
        """The gain and the offset, if the variance follows a line."""
        is_line = self.model == "poisson" or len(self.variance) == 2
        offset = self.variance[0] - self.gain * self.brightness[0]
        return (self.gain, offset) if is_line else (None, None)
