"""What the differences between planes say of their noise.

Once motion is followed, half the mean squared difference of two planes is the variance of their
noise, plus whatever changed in the scene, less whatever noise they share. A change of the scene
grows with the distance between the planes, and shared noise fades with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.stacks.motion import SPACING, find_motion

FAR = 3  # planes; noise that neighbours share has mostly faded over this distance
_MIN_BLOCKS = 12  # for a variance that is good to a few percent
_MIN_USABLE = 0.9  # the share of a block's pixels
_OUTLIER = 2.5  # times the median; a block that differs more has changed
_MIN_STEADINESS = 0.9  # the near variance over the far one, where only noise differs
_MAX_UNEVENNESS = 1.3  # the variance in busy blocks over that in calm ones, likewise
_MIN_SHARED_DETAIL = (
    2.0  # the variance of busy blocks over that of the noise, to show it is one scene
)
_CORRELATIONS = 0.15, 0.3  # between which one is believed; a lower one is an error of sigma
_MAX_CORRELATION = 0.9
_MIN_LEVEL_RATIO = 1.2  # planes whose variances differ less all get the same
_LEVEL_BLOCK = 4  # the side of the blocks of finest detail in which a plane's level is measured


class Sample(NamedTuple):
    """A window of one plane, after any variance-stabilising transform."""

    values: Floats  # (channels, height, width)
    usable: Mask  # (height, width): measured, and not clipped
    levels: Floats  # (height, width): the described variance of each pixel, over sigma squared


@dataclass(frozen=True)
class Differences:
    """Half the mean squared differences of planes, where the level is 1."""

    near: float  # of neighbours
    far: float  # of planes up to `FAR` apart
    only_noise: bool  # whether the differences are the same at both distances, and everywhere

    def noise(self, described: float) -> tuple[float, float]:
        """Return the noise's variance, and its correlation in neighbours, given one plane's view."""
        if self.near >= described or self.only_noise:
            return self.near if self.only_noise else described, 0.0
        shared = max(1 - self.near / max(min(self.far, described), 1e-30), 0)
        shared = min(shared * float(np.interp(shared, _CORRELATIONS, (0, 1))), _MAX_CORRELATION)
        return self.near / (1 - shared), shared


def measure_differences(runs: Sequence[Sequence[Sample]], workers: Workers) -> Differences | None:
    """Measure the first two planes of each run, and its first and last. None if too little shows."""
    near, far = (np.hstack([_blocks(run[0], run[i], workers) for run in runs]) for i in (1, -1))
    if min(near.shape[1], far.shape[1]) < _MIN_BLOCKS:
        return None
    variance, distant = _typical(near), _typical(far)
    calm, busy = np.array_split(near[:, np.argsort(near[2], kind="stable")], 2, axis=1)
    only_noise = (
        len(runs[0]) > 2
        and variance > _MIN_STEADINESS * distant
        and _typical(busy) < _MAX_UNEVENNESS * _typical(calm)
        and np.median(busy[2]) > _MIN_SHARED_DETAIL * variance
    )
    return Differences(variance, distant, bool(only_noise))


def _typical(blocks: Samples) -> float:
    """Return the mean variance at level 1, without the blocks in which the scene has changed."""
    variances = blocks[0] / blocks[1]
    kept = variances <= _OUTLIER * np.median(variances)
    return float(blocks[0, kept].sum() / blocks[1, kept].sum())


def _blocks(first: Sample, second: Sample, workers: Workers) -> Samples:
    """Return three rows: each block's half squared difference, its level, and its mean's variance."""
    height, width = first.usable.shape
    if min(height, width) < SPACING:
        return np.empty((3, 0))
    motion = find_motion(np.stack([first.values.mean(0), second.values.mean(0)]), workers)[0, 1]
    cells = np.indices((height // SPACING, width // SPACING)).reshape(2, -1)
    here = cells * SPACING
    there = here + np.rint(motion[*cells].T).astype(int)
    there = there.clip(0, [[height - SPACING], [width - SPACING]])

    def cut(array: Samples, corners: Samples) -> Samples:
        return sliding_window_view(array, (SPACING, SPACING), (-2, -1))[..., *corners, :, :]

    a, b = cut(first.values, here).astype(float), cut(second.values, there).astype(float)
    usable = cut(first.usable, here) & cut(second.usable, there)
    kept = (usable.mean((1, 2)) >= _MIN_USABLE) & (np.ptp(a, axis=(2, 3)).max(0) > 0)
    if not kept.any():
        return np.empty((3, 0))
    a, b, usable = a[:, kept], b[:, kept], usable[kept]
    flicker = np.median((a - b).mean((2, 3), where=usable), 1)[:, None, None, None]
    return np.array(
        [
            ((a - b - flicker) ** 2).mean((0, 2, 3), where=usable) / 2,
            (cut(first.levels, here) + cut(second.levels, there))[kept].mean((1, 2)) / 2,
            ((a + b) / 2).var((2, 3), where=usable).mean(0),
        ]
    )


def finest_energy(values: Floats, usable: Mask) -> float:
    """Return the typical variance of a plane's finest diagonal detail; NaN if too little shows."""
    side = 2 * _LEVEL_BLOCK
    down, across = (length // side for length in usable.shape)
    window = np.s_[..., : down * side, : across * side]
    rows = values[window][:, ::2] - values[window][:, 1::2]
    detail = ((rows[..., ::2] - rows[..., 1::2]) ** 2).mean(0, dtype=float) / 4
    energies = detail.reshape(down, _LEVEL_BLOCK, across, _LEVEL_BLOCK).mean((1, 3))
    shown = usable[window].reshape(down, side, across, side).all((1, 3)) & (energies > 0)
    if shown.sum() < 4 * _MIN_BLOCKS:
        return np.nan
    logs = np.sort(np.log(energies[shown]))
    return float(np.exp(logs[: 3 * len(logs) // 4].mean()))  # the rest may be edges


def levels_of(energies: Sequence[float]) -> Floats | None:
    """Return each plane's variance over the mean one, or None if they are about equal."""
    found = np.array(energies)
    if np.isnan(found).all():
        return None
    found = np.nan_to_num(found, nan=float(np.nanmedian(found)))
    typical = np.median(found)
    if max(found.max() / typical, typical / found.min()) < _MIN_LEVEL_RATIO:
        return None
    return np.asarray(found / found.mean(), np.float32)
