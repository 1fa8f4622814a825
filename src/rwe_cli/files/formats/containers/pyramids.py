"""A pyramid level made from a larger one, as the mean of the measured values under each pixel."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rwe_cli.files.formats.containers.arrays import regions
from rwe_cli.files.formats.containers.views import View
from rwe_cli.files.picture import Array

_BYTES_PER_VALUE = 32  # of the larger level, while a region is averaged


class Level(NamedTuple):
    """Where a level lies on its `parent`, in that one's pixels along each axis, if it is stated."""

    parent: str
    steps: Sequence[float] = ()
    starts: Sequence[float] = ()  # of the edge of its first pixel


def downsample(large: View, small: View, level: Level) -> None:
    """Fill `small`, region by region. A pixel with no measured value under it is no-data."""
    count = len(large.shape)
    steps = ([0.0] * count + list(level.steps))[-count:]
    starts = ([0.0] * count + list(level.starts))[-count:]
    edges = list(map(_edges, large.shape, small.shape, steps, starts))
    cost = _BYTES_PER_VALUE * math.ceil(math.prod(large.shape) / math.prod(small.shape))
    for region in regions(small.shape, small.shards or small.shape, cost):
        parts = [edge[span.start : span.stop + 1] for edge, span in zip(edges, region, strict=True)]
        firsts = [min(int(it[0]), side - 1) for it, side in zip(parts, large.shape, strict=True)]
        pairs = list(zip(parts, firsts, strict=True))
        values = large[tuple(slice(first, math.ceil(part[-1])) for part, first in pairs)]
        small[region] = _means(values, [part - first for part, first in pairs], large, small)


def _means(values: Array, edges: Sequence[Array], large: View, small: View) -> Array:
    known = np.isfinite(values) & ~large.encoding.missing(values)
    totals, areas = np.where(known, values, np.float64(0)), known.astype(np.float64)
    for axis, own in enumerate(edges):
        totals, areas = _summed(totals, own, axis), _summed(areas, own, axis)
        values = values.take(own[:-1].astype(int), axis, mode="clip")  # for pixels of no-data
    old, new = large.encoding, small.encoding
    empty, means = areas == 0, totals / np.where(areas > 0, areas, 1)
    if (old.scale, old.offset) != (new.scale, new.offset):
        means = (means * old.scale + old.offset - new.offset) / new.scale
    means = (means if new.dtype.kind == "f" else np.rint(means)).astype(new.dtype)
    if new.markers:
        values = np.where(np.isfinite(values), new.dtype.type(new.markers[0]), values)
    return np.where(empty, values.astype(new.dtype), new.kept_valid(means, empty))


def _summed(values: Array, edges: Array, axis: int) -> Array:
    """Return the sums between these edges. A pixel that an edge cuts is shared by its area."""
    firsts, total = edges[:-1].astype(int), np.zeros(())
    for step in range(max(int((np.ceil(edges[1:]) - firsts).max()), 1)):
        places = firsts + step
        shares = (np.minimum(edges[1:], places + 1) - np.maximum(edges[:-1], places)).clip(0)
        shares = shares.reshape(-1, *[1] * (values.ndim - axis - 1))
        total = total + shares * values.take(places, axis, mode="clip")
    return total


def _edges(large: int, small: int, step: float, start: float) -> Array:
    """Return where each pixel starts and the last ends.

    A stated `step` counts if it fits the sizes. Writers round an odd side up or down.
    """
    if not (abs(small * step - large) < step and abs(start) < step):
        whole = (1, 2, max(round(large / small), 1))
        fitting = (it for it in whole if small in (large // it, -(-large // it)))
        step, start = next(fitting, large / small), 0
    edges = (start + step * np.arange(small + 1.0)).round(6)
    edges[:-1] = np.minimum(edges[:-1], large - min(step, 1))  # so that no pixel is empty
    return np.asarray(edges.clip(0, large))
