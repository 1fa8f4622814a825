"""The spectrum of what was removed, by Welch's method."""

import numpy as np
from numpy.typing import NDArray

Doubles = NDArray[np.float64]

_WINDOW_SIDE = 32  # of a square, in pixels: the lowest frequency is 1/32 cycle a pixel
_MIN_WINDOW_SIDE = 8  # a smaller square has too few frequencies to draw


def radial_spectrum(removed: Doubles) -> tuple[Doubles, Doubles] | None:
    """Return frequencies in cycles per pixel and each channel's amplitudes. None for a tiny image.

    `removed` is (channels, height, width), with NaN where a value does not count. White noise has
    its standard deviation as its amplitude at every frequency.
    """
    channels, height, width = removed.shape
    side = min(_WINDOW_SIDE, height, width)
    if side < _MIN_WINDOW_SIDE:
        return None
    down, across = height // side, width // side
    squares = removed[:, : down * side, : across * side].reshape(channels, down, side, across, side)
    squares = squares.swapaxes(2, 3)
    taper = np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2
    windows = np.where(np.isfinite(squares), np.outer(taper, taper), 0)
    power = (abs(np.fft.fft2(np.nan_to_num(squares) * windows)) ** 2).sum(axis=(1, 2))
    energy = np.maximum((windows**2).sum(axis=(1, 2, 3, 4)), np.finfo(float).tiny)
    cycles = np.fft.fftfreq(side, 1 / side)
    rings, radii = np.rint(np.hypot(cycles[:, None], cycles)), np.arange(1.0, side // 2 + 1)
    means = np.stack([power[:, rings == radius].mean(axis=1) for radius in radii], axis=1)
    return radii / side, np.sqrt(means / energy[:, None])
