"""Signs that a sample of noise holds part of a scene: movement between exposures, or detail."""

from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.model.bands import CELL, GROUPS, TERMS
from rwe_cli.engine.noise.sample import are_typical, measure_sample
from rwe_cli.profiles.measuring import Measured
from rwe_cli.profiles.parts import ProfileError
from rwe_cli.profiles.windows import Windows, in_cells

_MAX_EXCESS = 0.1  # the fraction of the variance that movement may add; sigma then errs by 5%
_CHANCE_SIGMAS = 4.0  # standard errors that are allowed on top of a limit
_MAX_SLOPE = 2.2  # noise that is blurred by 2 pixels has less, and most scenes far more
# Lens corrections make noise a little uneven. A camera's filters and JPEG make it follow a scene.
_MAX_FLAT_SPREAD, _MAX_STILL_SPREAD = 0.25, 0.6
_MAX_BUSY = 0.15  # the fraction of cells that may hold a star, a speck or something that moved
_MIN_ENERGY = 0.3  # of the mean; weaker bands hold mostly what leaks from the others
_IQR = 1.349  # of a Gaussian, in sigma
_LOWEST, _NEXT = [0, GROUPS - 1], [1, 2 * GROUPS - 1]  # bands, across and down

_MOVED = (
    "the scene has moved or changed between the exposures; use a still scene, or give a region "
    "that is still"
)
_DETAIL = (
    "the image has detail, so it is no flat field; give a region without any, or calibrate from "
    "repeats"
)


class _Texture(NamedTuple):
    """How a sample differs from noise that is the same everywhere and has a short range."""

    slope: float  # the energy at periods of 32 pixels over that at 13, less its error
    spread: float  # the standard deviation of the logarithm of the cells' variances, beyond chance
    busy: float  # the fraction of cells with far more variance than most
    area: float  # over how many pixels one value of it extends

    def is_scene(self, max_spread: float) -> bool:
        return self.slope > _MAX_SLOPE or self.spread > max_spread or self.busy > _MAX_BUSY


def check_flat(measured: Measured, frames: int) -> None:
    """Raise ProfileError if any of so many frames has detail."""
    parts = in_cells(measured.noise), in_cells(measured.usable), measured.counted
    for noise, usable, counted in zip(*(np.split(it, frames, 1) for it in parts), strict=True):
        if counted.any() and _texture(noise, usable, counted).is_scene(_MAX_FLAT_SPREAD):
            raise ProfileError(_DETAIL)


def check_still(windows: Windows, measured: Measured) -> None:
    """Raise ProfileError if the exposures differ by more than noise."""
    found = _texture(in_cells(measured.noise), in_cells(measured.usable), measured.counted)
    shares = (share(windows, measured, found.area) for share in (_small_shift, _large_shift))
    if found.is_scene(_MAX_STILL_SPREAD) or max(shares) > _MAX_EXCESS:
        raise ProfileError(_MOVED)


def _texture(noise: Samples, usable: Mask, counted: Mask) -> _Texture:
    cells = measure_sample(noise, usable)
    bands, typical = np.moveaxis(cells.bands, 1, 2)[counted], are_typical(cells.variance[counted])
    spectrum, error = bands[typical].mean(0), 1 / np.sqrt(typical.sum())
    # Whitened, the energy of a cell of noise varies little by chance, whatever the spectrum.
    whitening = 1 / (spectrum + _MIN_ENERGY * np.average(spectrum, weights=TERMS))
    chance = np.sqrt(2 * _area(spectrum * whitening)) / CELL * (1 + _CHANCE_SIGMAS * error)
    spread = np.ptp(np.log(np.quantile(bands @ (TERMS * whitening), [0.25, 0.75]))) / _IQR
    return _Texture(
        slope=spectrum[_LOWEST].mean() / spectrum[_NEXT].mean() / (1 + 2 * error),
        spread=np.sqrt(max(spread**2 - chance**2, 0)),
        busy=1 - typical.mean(),
        area=_area(spectrum),
    )


def _area(spectrum: Samples) -> float:
    return float(TERMS @ spectrum**2 * TERMS.sum() / (TERMS @ spectrum) ** 2)


def _small_shift(windows: Windows, measured: Measured, area: float) -> float:
    """Return the share of the differences that follows the scene's slopes (Lucas and Kanade)."""
    slopes = np.stack([np.gradient(windows.mean, axis=it) * measured.usable for it in (2, 3)], -1)
    slopes = slopes.reshape(*slopes.shape[:2], -1, 2)
    noise = (measured.noise * measured.usable).reshape(*slopes.shape[:3], 1)
    sums = slopes.mT @ noise
    explained = sums.mT @ np.linalg.pinv(slopes.mT @ slopes, hermitian=True) @ sums
    chance = 2 * area / slopes.shape[2] * (1 + _CHANCE_SIGMAS / np.sqrt(slopes.shape[1]))
    return float(explained.sum() / np.square(noise).sum() - chance)


def _large_shift(windows: Windows, measured: Measured, area: float) -> float:
    """Return the share of the differences that the best shift by whole pixels would remove."""
    first, second = (np.where(measured.usable, it, square_median(it)) for it in windows.exposures)
    first, second = (it - it.mean((2, 3), keepdims=True) for it in (first, second))
    rows, columns = shape = first.shape[2:]
    inner = np.zeros(windows.known.shape)
    inner[..., rows // 4 : -rows // 4, columns // 4 : -columns // 4] = 1
    inner *= windows.known.all((0, 2, 3), keepdims=True)

    def correlation(a: Samples, b: Samples) -> Samples:
        return np.fft.irfft2((np.fft.rfft2(a).conj() * np.fft.rfft2(b)).sum((0, 1)), shape)

    squares = correlation(inner, second**2) - 2 * correlation(inner * first, second)
    squares += (inner * first**2).sum()
    reached = squares[np.ix_(*(np.arange(-side // 4, side // 4 + 1) for side in shape))]
    chance = _CHANCE_SIGMAS * np.sqrt(2 * area / max(inner[0].sum(), 1))
    return float((squares[0, 0] - reached.min()) / (squares[0, 0] or 1) - chance)
