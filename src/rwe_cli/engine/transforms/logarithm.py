"""The logarithm, which turns speckle, a noise that multiplies, into one that adds."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples


@dataclass(frozen=True)
class Logarithm:
    """(log(x - zero) - origin) / unit, in working units."""

    zero: float  # where the file's value 0 lies
    least: float  # x - zero is taken to fall no lower
    origin: float
    unit: float
    bias: float = 0.0  # the log of the speckle's mean, less the mean of its log

    def forward(self, values: Samples) -> Floats:
        """Return pixels with equally strong noise."""
        logs = np.log(np.maximum(np.asarray(values, float) - self.zero, self.least))
        result: Floats = ((logs - self.origin) / self.unit).astype(np.float32)
        return result

    def inverse(self, values: Samples) -> Samples:
        """Return the true values that denoised pixels stand for."""
        logs = values.astype(float) * self.unit + self.origin + self.bias
        result: Samples = np.exp(logs) + self.zero
        return result
