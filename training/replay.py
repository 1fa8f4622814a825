"""Simulating an example costs as much as learning from it, so each is shown a few times."""

from collections.abc import Callable, Sequence

from numpy.random import Generator

from rwe_cli.engine.arrays import Floats

Example = Callable[[Generator], Sequence[Floats]]  # the net's inputs, then what the loss needs
_FIRST = 480  # examples that are all new


def replayed(example: Example, fresh: float, mirrored: bool = False, kept: int = 2000) -> Example:
    """Only the fraction `fresh` of the examples is new. The others may be `mirrored` at random."""
    recent: list[Sequence[Floats]] = []

    def draw(rng: Generator) -> Sequence[Floats]:
        if len(recent) < _FIRST or rng.random() < fresh:
            recent.append(example(rng))
            del recent[:-kept]
            return recent[-1]
        down, across = rng.choice([-1, 1], 2) if mirrored else (1, 1)
        return [planes[:, ::down, ::across] for planes in recent[rng.integers(len(recent))]]

    return draw
