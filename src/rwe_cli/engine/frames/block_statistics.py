"""A first look at sample squares that assumes no noise model: their spikes and their spectra."""

from dataclasses import dataclass
from functools import cached_property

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
_MAX_WHITE_RATIO = 1.4  # of coarse to fine energy; most blocks of white noise have less
_TRIMMED_FRACTION = 0.002  # the fraction of pixels at either end that the image's range leaves out
_MIN_KEPT_FRACTION = 0.5  # a block with fewer of its own pixels than this says nothing

_k = np.arange(BLOCK)
DCT = np.kron(cosines(BLOCK), cosines(BLOCK))  # flat blocks @ DCT are their spectra
ORDER = np.add.outer(_k, _k).ravel()  # of each coefficient: the sum of its two frequencies
_COARSE, _FINE = (ORDER >= 2) & (ORDER <= 6), ORDER >= 8
FINE_TERMS = int(_FINE.sum())


@dataclass(frozen=True)
class Spectra:
    """One value for each block. For white noise both energies are its variance, independently."""

    level: Floats
    coarse: Floats  # the mean squared coefficient at low frequencies, slopes aside
    fine: Floats  # and at high ones

    @property
    def white(self) -> bool:
        """Whether the flattest blocks hold white noise, as those of a clean image do not."""
        if len(self.fine) < BLOCK:
            return False
        flat = self.coarse + self.fine <= np.quantile(self.coarse + self.fine, 0.2)
        return bool(np.mean(self.coarse[flat] < _MAX_WHITE_RATIO * self.fine[flat]) > 0.6)


@dataclass(frozen=True)
class BlockStatistics:
    """Squares (n, rows, columns), at least a block wide and high, cut to whole blocks."""

    y: Floats
    known: Mask
    median: Floats  # of each 3x3 window
    spikes: Mask

    @cached_property
    def span(self) -> float:
        """The range of the image without its spots and its rarest levels."""
        levels = square_median(self.median[:, ::2, ::2])[self.known[:, ::2, ::2]]
        ends = [_TRIMMED_FRACTION, 1 - _TRIMMED_FRACTION]
        return float(np.ptp(np.quantile(levels, ends))) if levels.size else 0.0

    @cached_property
    def spectra(self) -> Spectra:
        """The spectra of the blocks, with the spikes taken out."""
        step = BLOCK if self.y.size >= _MIN_DISJOINT_BLOCKS * BLOCK**2 else BLOCK // 2
        kept = flat_blocks(self.known & ~self.spikes, step).mean(1, dtype=np.float32)
        terms = flat_blocks(np.where(self.spikes, self.median, self.y), step) @ DCT
        terms, kept = terms[kept >= _MIN_KEPT_FRACTION], kept[kept >= _MIN_KEPT_FRACTION]
        coarse, fine = (energy / kept for energy in _by_band(terms))
        return Spectra(terms[:, 0] / BLOCK, coarse, fine)


def block_statistics(y: Floats, known: Mask, step: float) -> BlockStatistics:
    """Find the spikes of squares whose values lie `step` apart."""
    n, down, across = len(y), y.shape[1] // BLOCK, y.shape[2] // BLOCK
    whole = np.s_[:, : down * BLOCK, : across * BLOCK]
    y, known, median = y[whole], known[whole], square_median(y)[whole]
    distance = abs(y - median)
    typical = np.sort(flat_blocks(distance))[:, int(_QUANTILE * BLOCK**2)] / _QUANTILE_SIGMAS
    limit = _SPIKE_SIGMAS * np.maximum(typical, step).reshape(n, down, 1, across, 1)
    spikes = distance.reshape(n, down, BLOCK, across, BLOCK) > limit
    return BlockStatistics(y, known, median, spikes.reshape(y.shape) & known)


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
