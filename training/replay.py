"""Simulating an example costs as much as learning from it, so each is shown a few times.

Every example follows from the run's seed and its own number. A resumed run therefore makes again
just those that it would have held, and learns from the same batches as an unbroken one.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats

Example = Sequence[Floats]  # the net's inputs, then what the loss needs
Simulator = Callable[[Generator], Example]
_FIRST = 1000  # examples to draw from at the first step


class Replay:
    """The `kept` newest examples, which gain the fraction `fresh` of an example with each draw."""

    def __init__(self, simulator: Simulator, seed: int, fresh: float, kept: int) -> None:
        self._simulator, self._seed, self._fresh, self._kept = simulator, seed, fresh, kept
        self._held: dict[int, tuple[int, Example]] = {}  # by number modulo `kept`

    def draw(self, earlier: int, rng: Generator) -> Example:
        """Return one of the examples that are current after so many `earlier` draws."""
        end = _FIRST + int(self._fresh * earlier)
        number = int(rng.integers(max(end - self._kept, 0), end))
        held = self._held.get(number % self._kept)
        if held is None or held[0] != number:
            example = self._simulator(np.random.default_rng([self._seed, 1, number]))
            held = self._held[number % self._kept] = number, example
        return held[1]


def unchanged(example: Example, rng: Generator) -> Example:
    """Return the example as it was simulated."""
    return example


def mirrored(example: Example, rng: Generator) -> Example:
    """Return the example mirrored along either axis, at random."""
    down, across = rng.choice([-1, 1], 2)
    return [planes[:, ::down, ::across] for planes in example]
