"""Impulses that come in runs and blocks: lost lines, dropouts, sparkles and lost macroblocks.

One run could be drawn or clipped. But a transmission loses many, all rectangular and all along the
same axis, whereas letters, rules and highlights go both ways. So the runs of each value vote.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.defects.runs import BLOCK, MAX_HEIGHT, STATIC, runs_in
from rwe_cli.engine.frames.value_range import extremes
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.transforms.scale import Scale

_FIXED, _RANDOM = 1, 2  # the value of a lost pixel is one that the receiver sets, or any other
_STRIP, _MARGIN = 256, MAX_HEIGHT + 2  # rows that are searched at once, and seen beyond those
_MIN_VOTES, _WHOLE_LINE_VOTES = 4.0, 8.0  # a scale bar has one vote, and more for its length
_MIN_MAJORITY = 3.0  # votes for each one against; independent impulses reach 1
# At these lengths, a run votes if this fraction stands apart, and for damage if it is straight.
_LENGTHS, _MIN_FRACTIONS = (6, 32), (0.6, 0.3)
_CHANCE = 0.03  # of all votes against, by which one value of a dithered image may win by chance
_LONG = 16  # pixels; longer runs also vote by themselves, so that a caption cannot outvote them
_MIN_POOLED = 3  # pixels; pairs of any value are common in a texture


class Dropouts(NamedTuple):
    """The lost pixels, and the fractions of all pixels that hold a fixed or a random value."""

    mask: Mask | None = None
    fixed: float = 0.0
    random: float = 0.0


def find_dropouts(image: Samples, gaps: Mask, workers: Workers, count: int = 1) -> Dropouts:
    """Search a (channels, rows, columns) image, or `count` of them, one below another."""
    planes, gaps = (a.reshape(len(a) * count, -1, a.shape[2]) for a in (image, gaps))
    low, high = extremes(planes, gaps)
    scale, lost = Scale(low, high / 255 - low / 255 or 1.0), np.zeros(planes.shape, np.uint8)
    found = [_runs(planes.swapaxes(1, a), gaps.swapaxes(1, a), scale, workers) for a in (1, 2)]
    for axis, (runs, plane), (across, _) in zip((1, 2), found, found[::-1], strict=True):
        kinds = _kinds(runs, across, planes.shape[3 - axis], planes.shape[axis])
        row, start, length = (runs[name].astype(int) for name in ("row", "start", "length"))
        length *= kinds > 0
        columns = np.arange(length.sum()) + np.repeat(start + length - length.cumsum(), length)
        at = plane.repeat(length), row.repeat(length), columns
        lost.swapaxes(1, axis)[at] = kinds.repeat(length)
    lost[gaps] = 0
    rates = [int(np.count_nonzero(lost == kind)) / lost.size for kind in (_FIXED, _RANDOM)]
    return Dropouts(lost.reshape(image.shape) > 0, *rates) if any(rates) else Dropouts()


def _runs(planes: Samples, gaps: Mask, scale: Scale, workers: Workers) -> tuple[Samples, Samples]:
    """Return the runs along the rows, and the plane that each is in."""

    def of_strip(place: tuple[int, int]) -> Samples:
        plane, top = place
        seen = np.s_[plane, (first := max(top - _MARGIN, 0)) : top + _STRIP + _MARGIN]
        y = scale.forward(samples := np.ascontiguousarray(planes[seen]))
        y[~np.isfinite(samples) | gaps[seen]] = np.nan
        runs = runs_in(y)
        runs["row"] += first
        marked = (
            np.maximum(runs["apart"], runs["abrupt"] * runs["straight"] / 2) >= _MIN_FRACTIONS[1]
        )
        return runs.compress(marked & (runs["row"] >= top) & (runs["row"] < top + _STRIP))

    places = list(product(range(len(planes)), range(0, planes.shape[1], _STRIP)))
    parts = workers.map(of_strip, places)
    return np.concatenate(parts), np.repeat(np.array(places)[:, 0], list(map(len, parts)))


def _votes(runs: Samples, width: int) -> tuple[Samples, Samples, Samples]:
    """Return each run's votes for damage along its axis, against any, and against damage across.

    The rows of a block share a vote, and so do the copies of a run in other channels and planes.
    A square block has two, for it is the same along both axes.
    """
    length, height = runs["length"], runs["height"]
    needed = np.interp(length, _LENGTHS, _MIN_FRACTIONS)
    voting = (runs["apart"] >= needed) & (length >= height)
    place = runs["row"][voting].astype(np.int64) * width + runs["start"][voting].astype(np.int64)
    _, index, copies = np.unique(place, return_inverse=True, return_counts=True)
    votes = voting * (1 + _WHOLE_LINE_VOTES * length / width) / height
    votes[voting] /= copies[index]
    votes *= 1 + (length == height) * (height >= BLOCK)
    crossing, votes = votes * (1 - height / length), votes * runs["varied"]
    regular = (runs["straight"] >= needed) * runs["abrupt"]
    rarity = np.minimum((length - 1) / 2, 1)  # pairs often come by chance
    return votes * regular * rarity, votes * (1 - regular), crossing


def _kinds(runs: Samples, across: Samples, width: int, height: int) -> Samples:
    """Return the kind of each run. Those `across` it lie along the other axis."""
    (pro, contra, _), crossing = _votes(runs, width), _votes(across, height)[2]
    value, length = (np.append(runs[name], across[name]) for name in ("value", "length"))
    votes = np.append(pro - _MIN_MAJORITY * contra, -_MIN_MAJORITY * crossing)

    def carried(groups: Samples, shortest: int) -> Mask:
        voters = length >= shortest
        needed = _MIN_VOTES - _CHANCE * np.minimum(votes, 0) @ voters
        return (voters & (np.bincount(groups, votes * voters) >= needed)[groups])[: len(runs)]

    values = np.unique(value, return_inverse=True)[1]
    static = (value == STATIC) + 2 * (np.append(runs["height"], across["height"]) >= BLOCK)
    own = (carried(values, 0) | carried(values, _LONG)) & (runs["value"] != STATIC)
    pooled = carried(static, _LONG) | carried(static, _MIN_POOLED) & (runs["apart"] > 0)
    thin = (runs["abrupt"] > 0) & (runs["height"] < BLOCK)  # a JPEG has flat blocks of any value
    return np.select([runs["varied"] == 0, own, pooled & thin], [0, _FIXED, _RANDOM])
