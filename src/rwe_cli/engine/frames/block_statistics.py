"""The spectra of the blocks of sample squares, measured without a model of the noise."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.model.bases import cosines

BLOCK = 8
_SPIKE_SIGMAS = 4.0  # a spike is this many of its block's standard deviations from the local median
# This quantile of |y - median| is this many standard deviations.
_QUANTILE, _QUANTILE_SIGMAS = 0.65, 0.86
_MIN_DISJOINT_BLOCKS = 1500  # with fewer side by side, blocks overlap
_MIN_KEPT_FRACTION = 0.5  # a block with fewer of its own pixels than this says nothing

_k = np.arange(BLOCK)
DCT = np.kron(cosines(BLOCK), cosines(BLOCK))  # flat blocks @ DCT are their spectra
ORDER = np.add.outer(_k, _k).ravel()  # of each coefficient: the sum of its two frequencies
_COARSE, _FINE = (ORDER >= 2) & (ORDER <= 6), ORDER >= 8
FINE_TERMS = int(_FINE.sum())


class Spectra(NamedTuple):
    """One value for each block. For white noise both energies are its variance, independently."""

    level: Floats
    coarse: Floats  # the mean squared coefficient at low frequencies, slopes aside
    fine: Floats  # and at high ones


def block_spectra(y: Floats, known: Mask, step: float) -> Spectra:
    """Return the spectra of squares whose values lie `step` apart, with the spikes taken out."""
    n, down, across = len(y), y.shape[1] // BLOCK, y.shape[2] // BLOCK
    if not down * across:
        return Spectra(*np.empty((3, 0), np.float32))
    whole = np.s_[:, : down * BLOCK, : across * BLOCK]
    y, known, median = y[whole], known[whole], square_median(y)[whole]
    distance = abs(y - median)
    typical = np.sort(flat_blocks(distance))[:, int(_QUANTILE * BLOCK**2)] / _QUANTILE_SIGMAS
    limit = _SPIKE_SIGMAS * np.maximum(typical, step).reshape(n, down, 1, across, 1)
    spikes = (distance.reshape(n, down, BLOCK, across, BLOCK) > limit).reshape(y.shape) & known
    stride = BLOCK if y.size >= _MIN_DISJOINT_BLOCKS * BLOCK**2 else BLOCK // 2
    kept = flat_blocks(known & ~spikes, stride).mean(1, dtype=np.float32)
    terms = flat_blocks(np.where(spikes, median, y), stride) @ DCT
    terms, kept = terms[kept >= _MIN_KEPT_FRACTION], kept[kept >= _MIN_KEPT_FRACTION]
    energies: list[Samples] = [energy / kept for energy in _by_band(terms)]
    return Spectra(terms[:, 0] / BLOCK, *energies)


def energies(blocks: Samples) -> tuple[Samples, Samples]:
    """Return the coarse and the fine energy of blocks, one in each row; see `Spectra`."""
    return _by_band(blocks @ DCT)


def _by_band(terms: Samples) -> tuple[Samples, Samples]:
    return np.square(terms[:, _COARSE]).mean(1), np.square(terms[:, _FINE]).mean(1)


def flat_blocks(squares: Samples, step: int = BLOCK) -> Samples:
    """Return the blocks that start every `step` pixels, one in each row."""
    windows = sliding_window_view(squares, (BLOCK, BLOCK), axis=(-2, -1))
    result: Samples = windows[..., ::step, ::step, :, :].reshape(-1, BLOCK**2)
    return result
