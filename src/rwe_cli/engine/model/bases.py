"""The orthonormal bases that the engine works in: opponent colours, and cosines."""

from functools import cache

import numpy as np

from rwe_cli.engine.arrays import Floats

# Brightness, then two colours. Noise that is independent in R, G and B stays independent.
OPPONENT = (np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])).astype("f4")


def to_opponent(planes: Floats) -> Floats:
    """Return RGB as brightness and two colours. One plane stays as it is."""
    return np.tensordot(OPPONENT, planes, 1) if len(planes) == 3 else planes


def from_opponent(planes: Floats) -> Floats:
    """Undo `to_opponent`."""
    return np.tensordot(OPPONENT.T, planes, 1) if len(planes) == 3 else planes


@cache
def cosines(size: int) -> Floats:
    """Return the basis of the DCT-II, one vector per column."""
    basis = np.cos(np.pi * np.outer(np.arange(size) + 0.5, np.arange(size)) / size)
    result: Floats = (basis / np.linalg.norm(basis, axis=0)).astype(np.float32)
    return result
