"""Which planes of a stack are denoised together.

A run is a list of planes that follow each other along one axis and are alike. A scene is a list of
runs that share one description of their noise, such as the time series at each depth of a volume.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.division import USEFUL_LENGTH
from rwe_cli.engine.blocks.likeness import Signature, are_alike, correlation
from rwe_cli.engine.model.axes import CHANNEL, UNNAMED, Axes, Axis

Run = list[int]
Scene = list[Run]
_Signatures = Callable[[int], Signature]

_MIN_BANDS = 8  # so many channels, and no other axis, are spectral bands or a mislabelled film
_MAX_PERIOD = 4  # of channels that take turns along an axis that the file does not name
_MIN_PERIOD_GAIN = 0.15  # in correlation, of planes a period apart over neighbours
_SAMPLED_PAIRS = 4  # by which the correlation along an axis is judged


def find_lines(count: int, axes: Axes, signature: _Signatures, forced: bool) -> Samples:
    """Return the planes' indices as (channels, lines, planes along the axis that suits best).

    Only a few planes are looked at. `forced` takes pages without named axes for one line.
    """
    signature = lru_cache(2 * _SAMPLED_PAIRS * _MAX_PERIOD)(signature)

    def mean_correlation(firsts: Samples, seconds: Samples) -> float:
        picks = np.linspace(0, firsts.size - 1, min(_SAMPLED_PAIRS, firsts.size)).astype(int)
        pairs = zip(firsts.flat[picks].tolist(), seconds.flat[picks].tolist(), strict=True)
        return sum(correlation(signature(a), signature(b)) for a, b in pairs) / len(picks)

    axes = tuple(axis for axis in axes if axis.length > 1)
    if math.prod(axis.length for axis in axes) != count:
        axes = (Axis(UNNAMED, count),)
    if [axis.name for axis in axes] == [UNNAMED] and not forced:
        axes = _with_interleaved_channels(count, mean_correlation)
    return _lines(axes, forced, mean_correlation)


def find_scenes(
    lines: Sequence[Run], kinds: Mapping[int, object], signature: _Signatures | None
) -> list[Scene]:
    """Divide lines among scenes. Planes of unequal `kinds`, such as sizes, never join.

    Without a `signature` all other planes join, whether they are alike or not.
    """
    signature = signature and cache(signature)

    def alike(first: int, second: int) -> bool:
        same = kinds[first] == kinds[second]
        return same and (not signature or are_alike(signature(first), signature(second)))

    scenes: list[Scene] = []
    latest: Scene = []
    for line in lines:
        runs = list(_runs(line, kinds, signature))
        if len(runs) == 1 < len(line) and latest and alike(latest[-1][0], line[0]):
            latest.append(line)
        else:
            scenes += [[run] for run in runs]
            latest = scenes[-1] if len(runs) == 1 else []
    return scenes


def _with_interleaved_channels(
    count: int, mean_correlation: Callable[[Samples, Samples], float]
) -> Axes:
    """Return the axes of a list of pages, in which a few channels may take turns."""
    planes, longest = np.arange(count), min(_MAX_PERIOD, count // 3)
    if periods := [period for period in range(2, longest + 1) if count % period == 0]:
        needed = mean_correlation(planes[:-1], planes[1:]) + _MIN_PERIOD_GAIN
        for period in periods:
            if mean_correlation(planes[:-period], planes[period:]) > needed:
                return Axis(UNNAMED, count // period), Axis(CHANNEL, period)
    return (Axis(UNNAMED, count),)


def _lines(
    axes: Axes, forced: bool, mean_correlation: Callable[[Samples, Samples], float]
) -> Samples:
    """Return the planes' indices as (channels, lines, planes along the axis that is joined)."""
    index = np.arange(math.prod(axis.length for axis in axes)).reshape([a.length for a in axes])
    channels = [i for i, axis in enumerate(axes) if axis.name == CHANNEL]
    if len(axes) == len(channels) == 1 and (forced or index.size >= _MIN_BANDS):
        channels = []
    if not (others := [i for i in range(len(axes)) if i not in channels]):
        return index.reshape(-1, 1, 1)

    def gain(axis: int) -> float:
        """Return about how much of the noise a mean along this axis would remove."""
        planes = np.moveaxis(index, axis, 0)
        return mean_correlation(planes[:-1], planes[1:]) * (1 - 1 / min(len(planes), USEFUL_LENGTH))

    best = max(others, key=gain) if len(others) > 1 else others[0]
    index = index.transpose(*channels, *(i for i in others if i != best), best)
    return index.reshape(math.prod(index.shape[: len(channels)]), -1, axes[best].length)


def _runs(line: Run, kinds: Mapping[int, object], signature: _Signatures | None) -> Iterator[Run]:
    """Cut a line wherever a plane is like neither the one before nor the mean of the latest."""
    run, mean = line[:1], None
    for before, plane in pairwise(line):
        joins = kinds[before] == kinds[plane]
        if joins and signature:
            old, new = signature(before), signature(plane)
            joins = are_alike(old, new) or (mean is not None and are_alike(mean, new))
            mean = (mean or old).followed_by(new) if joins else None
        if not joins:
            yield run
            run, mean = [], None
        run.append(plane)
    yield run
