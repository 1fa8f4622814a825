"""What every solver is given and what it yields, in working units.

Working units put the image on about 0..255 as float32, whatever the file holds.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.workers import Workers

UNBOUNDED = 1e7  # the clipping limit of values that a transform has mixed


@dataclass(frozen=True)
class Mixture:
    """The noise model, with salt and pepper apart: detectors have far more of one."""

    sigma: float
    pepper: float = 0.0  # the fraction of pixels set to `low`
    salt: float = 0.0  # the fraction set to `high`
    rvin: float = 0.0  # the fraction of the others drawn evenly from low..high
    low: float = 0.0  # Gaussian noise is clipped at these limits too
    high: float = 255.0
    step: float = 1.0  # between neighbouring values; 0 for floats
    holes: float = 0.0  # the fraction of scattered pixels that are known to be lost

    @property
    def spin(self) -> float:
        """The paper's s."""
        return self.pepper + self.salt

    @property
    def intact(self) -> float:
        """The fraction of pixels that carry Gaussian noise alone."""
        return max((1 - self.spin) * (1 - self.rvin) * (1 - self.holes), 1e-3)


@dataclass(frozen=True)
class Problem:
    """One tile. Arrays are C-contiguous (channels, height, width); three channels are RGB."""

    y: Floats  # finite everywhere; a rough guess stands in for pixels that are not known
    known: Mask
    noise: Mixture
    init: str = "auto"
    levels: Floats | None = None  # variances over sigma squared; one map, or three opponent ones


@dataclass(frozen=True)
class State:
    """A solver after one inner iteration."""

    image: Floats
    squared_weights: Floats  # W^2


class Solver(Protocol):
    """A preset with the caller's overrides applied."""

    @property
    def schedule(self) -> list[int]:
        """The number of inner iterations in each outer one."""

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """Yield one state for each inner iteration of the schedule; the last is the result."""
