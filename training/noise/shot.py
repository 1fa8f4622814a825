"""A simulated file, with the truth about it."""

from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats

# Standard deviations of the noise from which an impulse's fraction of a pixel is worth losing.
_CORE = 2.5
_LEAST_DEVIATION = 3.0  # levels; smaller errors are no impulses, even in a clean image


@dataclass(frozen=True)
class Shot:
    """(channels, side, side) planes on 0..255."""

    clean: Floats
    noisy: Floats
    noise: Floats  # all that differs from `clean`, sharp impulses and dropouts aside
    smears: Floats  # from 0 to 1: how much of each pixel impulses have corrupted
    smeared: bool  # whether an impulse covers several pixels: it was spread, or it is a dropout
    step: float  # between neighbouring values; 0 if they are continuous
    plain: bool  # whether the noise is the paper's: Gaussian, white and equally strong everywhere
    impulses: bool = False  # whether the finished file has SPIN or RVIN
    hot: bool = False  # whether it has hot pixels or tracks


def corrupted_shares(clean: Floats, noisy: Floats, corrupted: Floats) -> Floats:
    """Return how much of each pixel is lost, given the image without and with its impulses."""
    deviation = max(1.48 * float(np.median(abs(corrupted - clean)[:, ::2, ::2])), _LEAST_DEVIATION)
    error = np.minimum(abs(corrupted - noisy), abs(corrupted - clean))
    excess = np.square(np.square(error / np.float32(_CORE * deviation)))
    result: Floats = excess / (1 + excess)
    return result
