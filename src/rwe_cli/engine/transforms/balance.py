"""A colour matrix that makes the noise of red, green and blue equally strong."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.model.bases import OPPONENT


@dataclass(frozen=True)
class Balance:
    """Divides each channel by its noise, then rotates the colours so that grey stays grey."""

    matrix: Floats

    @classmethod
    def of(cls, sigmas: Samples) -> Self:
        """Return the matrix for independent noise of these three standard deviations."""
        grey = 1 / sigmas
        axes, signs = np.linalg.qr(np.column_stack([grey, OPPONENT[1], OPPONENT[2]]))
        rotation = OPPONENT.T @ (axes * np.sign(signs.diagonal())).T
        return cls(np.asarray(rotation * grey / np.sqrt(np.mean(grey**2)), np.float32))

    def forward(self, values: Samples) -> Floats:
        """Return planes with equally strong noise."""
        return np.asarray(np.tensordot(self.matrix, values, 1), np.float32)

    def inverse(self, values: Samples) -> Floats:
        """Return exactly the planes that `forward` would turn into these."""
        return np.asarray(np.tensordot(np.linalg.inv(self.matrix), values, 1), np.float32)
