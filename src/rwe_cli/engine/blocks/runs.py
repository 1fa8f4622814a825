"""Which planes of a stack are denoised together.

A run is a list of planes that follow each other along one axis and are alike. A scene is a list of
runs that share one description of their noise, such as the time series at each depth of a volume.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.division import USEFUL_LENGTH
from rwe_cli.engine.blocks.likeness import Signature, correlation
from rwe_cli.engine.model.axes import CHANNEL, UNNAMED, Axes, Axis

Run = list[int]
Scene = list[Run]

_MIN_BANDS = 8  # so many channels, and no other axis, are spectral bands or a mislabelled film
_MAX_PERIOD = 4  # of channels that take turns along an axis that the file does not name
_MIN_PERIOD_GAIN = 0.15  # in correlation, of planes a period apart over neighbours
_MEMORY = 3  # planes of a run, of which a new one must resemble one; noise or damage hides some
_SAMPLED_PAIRS = 4  # by which the correlation along an axis is judged


def find_lines(
    count: int, axes: Axes, signature: Callable[[int], Signature], forced: bool
) -> Samples:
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


def find_scenes(lines: Sequence[Run], alike: Callable[[int, int], bool]) -> list[Scene]:
    """Cut the lines into runs. Whole lines that start `alike` share a scene."""
    scenes: list[Scene] = []
    previous: Run = []
    for line in lines:
        runs = [line[:1]]
        for plane in line[1:]:
            if not any(alike(earlier, plane) for earlier in reversed(runs[-1][-_MEMORY:])):
                runs.append([])
            runs[-1].append(plane)
        if len(previous) == len(runs[0]) == len(line) > 1 and alike(previous[0], line[0]):
            scenes[-1].append(line)
        else:
            scenes += [[run] for run in runs]
        previous = runs[-1]
    return scenes


def _with_interleaved_channels(
    count: int, mean_correlation: Callable[[Samples, Samples], float]
) -> Axes:
    """Return the axes of a list of pages, in which a few channels may take turns."""
    planes = np.arange(count)
    needed = mean_correlation(planes[:-1], planes[1:]) + _MIN_PERIOD_GAIN
    for period in range(2, min(_MAX_PERIOD, count // 3) + 1):
        if count % period == 0 and mean_correlation(planes[:-period], planes[period:]) > needed:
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

    best = max(others, key=gain)
    index = index.transpose(*channels, *(i for i in others if i != best), best)
    return index.reshape(math.prod(index.shape[: len(channels)]), -1, axes[best].length)
