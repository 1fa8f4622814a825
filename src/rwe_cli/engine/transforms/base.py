"""What a transform is, and how several become one."""

from dataclasses import dataclass
from typing import Protocol

from rwe_cli.engine.arrays import Samples


class Transform(Protocol):
    """A change of variable on (channels, height, width) arrays."""

    def forward(self, values: Samples) -> Samples:
        """Noisy pixels, one step nearer to what a solver takes."""

    def inverse(self, values: Samples) -> Samples:
        """Return the true values that denoised ones stand for.

        After a curve this differs from the algebraic inverse by the bias that noise brings.
        """


@dataclass(frozen=True)
class Chain:
    """Transforms in a row. An empty chain changes nothing."""

    links: tuple[Transform, ...] = ()

    def forward(self, values: Samples) -> Samples:
        """Through each link, first to last."""
        for link in self.links:
            values = link.forward(values)
        return values

    def inverse(self, values: Samples) -> Samples:
        """Back through each link, last to first."""
        for link in reversed(self.links):
            values = link.inverse(values)
        return values
