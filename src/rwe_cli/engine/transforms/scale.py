"""From a file's values to working units, in which the image lies on about 0..255."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples

_MAX_VALUE = 1e8  # working values are held within this, so that their squares fit float32


@dataclass(frozen=True)
class Scale:
    """working = (value - origin) / unit."""

    origin: float
    unit: float

    @property
    def black(self) -> float:
        """The file's value 0 in working units."""
        return -self.origin / self.unit

    def forward(self, values: Samples) -> Floats:
        """Return working values. NaN stays NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            if self != Scale(0, 1):  # most 8-bit images are spared two slow passes
                values = np.subtract(values, self.origin, dtype=np.float64)
                values /= self.unit
            result: Floats = np.array(values, np.float32, order="C")
        return np.clip(result, -_MAX_VALUE, _MAX_VALUE, out=result)

    def inverse(self, values: Samples) -> Samples:
        """Return the file's values, as float64; infinite beyond its range."""
        with np.errstate(over="ignore"):
            return values.astype(np.float64) * self.unit + self.origin
