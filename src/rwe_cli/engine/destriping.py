"""Removing stripes from the planes of a block, ahead of the description of their noise."""

from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np

from rwe_cli.engine.arrays import either
from rwe_cli.engine.frames.frame import frame_of
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.transforms.stripes import without_stripes


def destriped(planes: dict[int, StackPlane]) -> dict[int, StackPlane]:
    """Return the planes without the stripes that their options name.

    Planes of one size and type are taken to come from one sensor.
    """
    by_kind, results = defaultdict(list), dict(planes)
    for index, plane in planes.items():
        by_kind[plane.kind].append(index)
    for indices in by_kind.values():
        first = planes[indices[0]]
        if first.options.stripes and first.samples.dtype.kind != "b":
            alike = [planes[index] for index in indices]
            results.update(zip(indices, _of_one_sensor(alike, first.options.stripes), strict=True))
    return results


def _of_one_sensor(planes: list[StackPlane], direction: str) -> list[StackPlane]:
    """Remove the stripes of each channel, and of each site of a colour mosaic."""
    first, results = planes[0], [plane.samples.copy() for plane in planes]
    frame = frame_of(first.samples, first.missing, first.bad, first.options)
    step, fixed = 2 if frame.mosaic else 1, []
    for plane in planes:
        mask = either(either(plane.ignored, plane.protect), np.isin(plane.samples, frame.nodata))
        if plane.options.saturation is not None:
            mask = either(mask, plane.samples >= np.float64(plane.options.saturation))
        fixed.append(np.asarray(mask))
    for channel, top, left in product(range(len(first.samples)), range(step), range(step)):
        at = np.s_[channel, top::step, left::step]
        clean = without_stripes([a[at] for a in results], [a[at] for a in fixed], direction)
        for result, values in zip(results, clean, strict=True):
            result[at] = values
    return [replace(plane, samples=new) for plane, new in zip(planes, results, strict=True)]
