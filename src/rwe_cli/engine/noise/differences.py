"""What the differences between planes say of their noise.

Once motion is followed, half the mean squared difference of two planes is the variance of their
noise, plus whatever changed in the scene, less whatever noise they share. A change of the scene
grows with the distance between the planes, and shared noise fades with it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import CELL, CENTRES, TERMS
from rwe_cli.engine.noise.sample import measure_sample, typical_variance
from rwe_cli.engine.priors.tubes.motion import SPACING, find_motion

FAR = 3  # planes; over this distance a change of the scene has grown, and noise has not
_MIN_BLOCKS = 12  # for a variance that is good to a few percent
_MIN_USABLE = 0.9  # the fraction of a block's pixels
_MIN_EQUAL = 0.9  # the ratio of two variances that pass for equal
_MAX_UNEVENNESS = 1.3  # the same where more is left to chance: between blocks, or colours
# A map of levels that was judged from the same noise follows its chance ups and downs. So an even
# level is preferred unless the map has less than this fraction of its misfit.
_MAX_MISFIT_RATIO = 0.85
_MIN_DETAIL = 2.0  # the variance of busy blocks over that of the noise, to show one scene
_CORRELATIONS = 0.2, 0.35  # between which one is believed; a lower one is an error of sigma
_MAX_CORRELATION = 0.9
_MIN_LEVEL_RATIO = 1.2  # planes whose variances differ less all get the same
_LEVEL_BLOCK = 4  # the side of the blocks of finest detail in which a plane's level is measured
# The weights of the bands in the finest detail: the response of a difference down and across.
FINEST = TERMS * np.outer(*[np.sin(np.pi * CENTRES) ** 2] * 2).ravel()[1:]
FINEST /= FINEST.sum()


class Sample(NamedTuple):
    """A window of one plane, after any variance-stabilising transform."""

    values: Floats  # (channels, height, width)
    usable: Mask  # (height, width): measured, and not clipped
    levels: Floats  # (height, width): each pixel's variance over sigma squared, as described
    level: float  # the same for the whole plane, if the noise should be even


class _Blocks(NamedTuple):
    """One value for each block that is compared between two planes."""

    total: Samples  # half the mean squared difference
    finest: Samples  # the same in the finest detail, where a scene changes least
    grey: Samples  # and in that of the channels' mean; for white noise all three are equal
    common: Samples  # the covariance of the two planes' finest detail
    detail: Samples  # the variance of their mean
    described: Samples  # `Sample.levels`
    even: Samples  # `Sample.level`

    def some(self, which: Samples) -> Self:
        """Return these blocks."""
        return type(self)(*(values[which] for values in self))


@dataclass(frozen=True)
class Differences:
    """The variances that differences of planes show, where the level is 1."""

    white: bool  # in space and in colour
    even: bool  # whether, moreover, one level for each plane fits as well as the described ones
    near: float  # between neighbours
    far: float  # between planes up to `FAR` apart
    common: float  # of white grain that even calm blocks have in common; other grain is texture
    steady: bool  # whether they are the same at both distances, and in calm and busy blocks
    detailed: bool  # whether the planes have detail in common that is stronger than they are

    def variance(self, described: float) -> float:
        """Return the noise's variance.

        `described` is the variance that the planes show one by one. The differences raise it only
        if they can be nothing but noise. What they lack of it is shared by the planes, if much is
        lacking, and else an error.
        """
        if self.near >= described:
            only_noise = self.steady and self.detailed
            return self.near if only_noise else described
        lacking = max(min(described - self.near, self.common), 0)
        fixed = _believed(lacking / (self.near + lacking + 1e-30))
        return self.near / (1 - fixed)


def _believed(correlation: float) -> float:
    share = float(np.interp(correlation, _CORRELATIONS, (0, 1)))
    return min(max(correlation, 0) * share, _MAX_CORRELATION)


def measure_differences(
    runs: Sequence[Sequence[Sample]], looks_white: bool, workers: Workers
) -> Differences | None:
    """Compare the first plane of each run with its second and its last. None if too little shows.

    `looks_white` is the verdict of single planes. It stands unless the differences contradict it.
    """
    near, far = (
        _Blocks(*np.hstack([_compare(run[0], run[i], workers) for run in runs])) for i in (1, -1)
    )
    if min(len(near.total), len(far.total)) < _MIN_BLOCKS:
        return None
    total, finest, grey = (
        typical_variance(v, near.described) for v in (near.total, near.finest, near.grey)
    )
    unchanging = len(runs[0]) > 2 and total > _MIN_EQUAL * typical_variance(
        far.total, far.described
    )
    flat = _MIN_EQUAL * total < finest < total / _MIN_EQUAL
    flat = flat or (looks_white and not (unchanging and _MAX_UNEVENNESS * finest < total))
    white = flat and finest / _MAX_UNEVENNESS < grey < finest * _MAX_UNEVENNESS
    misfits = [_misfit(near.finest, levels) for levels in (near.described, near.even)]
    even = white and misfits[0] > _MAX_MISFIT_RATIO * misfits[1]

    def variance(blocks: _Blocks) -> float:
        levels = blocks.even if even else blocks.described
        return typical_variance(blocks.finest if flat else blocks.total, levels)

    calm, busy = map(near.some, np.array_split(np.argsort(near.detail, kind="stable"), 2))
    found, distant = variance(near), variance(far)
    steady = found > _MIN_EQUAL * distant and variance(busy) < _MAX_UNEVENNESS * variance(calm)
    common = float(np.median(calm.common) / (np.median(calm.finest) + 1e-30))
    return Differences(
        white=white,
        even=even,
        near=found,
        far=distant,
        common=found * common if looks_white else 0.0,
        steady=steady and len(runs[0]) > 2,
        detailed=float(np.median(busy.detail)) > _MIN_DETAIL * found,
    )


def _misfit(variances: Samples, levels: Samples) -> float:
    logs = np.log((variances + 1e-12) / levels)
    return float(abs(logs - np.median(logs)).mean())


def _compare(first: Sample, second: Sample, workers: Workers) -> Samples:
    """Return the fields of `_Blocks` as rows, for the blocks that are usable and not constant."""
    (height, width), none = first.usable.shape, np.empty((len(_Blocks._fields), 0))
    if min(height, width) < CELL:
        return none
    motion = find_motion(np.stack([first.values.mean(0), second.values.mean(0)]), workers)[0, 1]
    cells = np.indices((height // SPACING, width // SPACING)).reshape(2, -1)
    last = [[height - CELL], [width - CELL]]
    here = (cells * SPACING - (CELL - SPACING) // 2).clip(0, last)
    moved = here + np.rint(motion[*cells].T).astype(int)
    there = moved.clip(0, last)

    def cut(array: Samples, corners: Samples) -> Samples:
        return sliding_window_view(array, (CELL, CELL), (-2, -1))[..., *corners, :, :]

    a, b = cut(first.values, here).astype(float), cut(second.values, there).astype(float)
    usable = cut(first.usable, here) & cut(second.usable, there)
    kept = (usable.mean((1, 2)) >= _MIN_USABLE) & (np.ptp(a, axis=(2, 3)).max(0) > 0)
    kept &= (there == moved).all(0)  # the others have left the window
    if not kept.any():
        return none
    a, b, usable = a[:, kept], b[:, kept], usable[kept]
    flicker = np.median((a - b).mean((2, 3), where=usable), 1)[:, None, None, None]
    difference, mean = (a - b - flicker) / np.sqrt(2), (a + b) / 2
    noise = measure_sample(difference, usable)
    grey = measure_sample(difference.sum(0, keepdims=True) / np.sqrt(len(a)), usable)
    scene = measure_sample(mean - mean.mean((2, 3), keepdims=True, where=usable), usable)
    finest = FINEST @ noise.bands.mean(0)
    blocks = _Blocks(
        total=noise.variance.mean(0),
        finest=finest,
        grey=FINEST @ grey.bands[0],
        common=FINEST @ scene.bands.mean(0) - finest / 2,
        detail=scene.variance.mean(0),
        described=(cut(first.levels, here) + cut(second.levels, there))[kept].mean((1, 2)) / 2,
        even=np.full(len(usable), (first.level + second.level) / 2),
    )
    return np.array(blocks)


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


def levels_of(energies: Sequence[float]) -> Floats:
    """Return each plane's variance over the mean one; 1 for all if they are about equal."""
    found = np.array(energies)
    if np.isnan(found).all():
        return np.ones(len(found), np.float32)
    found = np.nan_to_num(found, nan=float(np.nanmedian(found)))
    typical = np.median(found)
    if max(found.max() / typical, typical / found.min()) < _MIN_LEVEL_RATIO:
        found[:] = 1
    return np.asarray(found / found.mean(), np.float32)
