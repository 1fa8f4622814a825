"""Cross-fading the results of neighbouring blocks.

Two blocks leave different residual noise. A hard cut between them would show as a jump in a film.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.model.results import Restored

Fetch = Callable[[], Restored]  # returns a plane's result, from memory or from disk
_Versions = dict[float, Fetch]  # of one plane, by the weight of the block that made each


class Seams:
    """Holds each plane that two blocks share until both have given their result."""

    def __init__(self) -> None:
        self._waiting: dict[int, _Versions] = {}

    def closed(self, block: Block, results: Mapping[int, Fetch]) -> list[tuple[int, Fetch]]:
        """Take the results of a block, and return the planes that are now final, in order."""
        final = {index: results[index] for index in set(block.kept) - set(block.shared)}
        complete = self._waiting.keys() & block.shared
        for index in block.shared:
            self._waiting.setdefault(index, {})
        for index in results.keys() & block.shared:  # only planes that were joined have two
            self._waiting[index][block.shared[index]] = results[index]
        final |= {index: partial(_faded, self._waiting.pop(index)) for index in complete}
        return sorted(final.items())


def in_memory(result: Restored) -> Fetch:
    """Return a `Fetch` of a result that is at hand."""
    return lambda: result


def _faded(versions: _Versions) -> Restored:
    """Return the weighted mean, with the noise and the repairs of the block that keeps the plane.

    A value that only one block repaired is not mixed, since half an impulse would remain.
    """
    weight = min(versions)
    own, other = versions[max(versions)](), versions[weight]()
    ours, theirs = own.image, other.image
    with np.errstate(all="ignore"):
        step = weight * (theirs.astype(float) - ours)
        if ours.dtype.kind != "f":  # a negative step wraps around to the right value
            step = np.rint(step).astype(np.int64)
        mean = ours + step.astype(ours.dtype)
    between = (np.minimum(ours, theirs) <= mean) & (mean <= np.maximum(ours, theirs))
    mixed = between & (own.repaired == other.repaired) & ~np.isin(mean, own.noise.nodata)
    return replace(own, image=np.where(mixed, mean, ours))
