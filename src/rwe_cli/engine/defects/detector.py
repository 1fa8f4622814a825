"""What the search found in one image, and its repair in each tile."""

from dataclasses import dataclass, replace

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.defects.fill import filled
from rwe_cli.engine.defects.flipped_bits import unflipped
from rwe_cli.engine.defects.sources import filled_among_sources
from rwe_cli.engine.defects.tails import trimmed
from rwe_cli.engine.model.problem import Problem


@dataclass(frozen=True)
class Detector:
    """The defects of one image. By default there are only those that the caller names."""

    mask: Mask | None = None  # (channels, rows, columns)
    share: float = 0.0  # the fraction of the known pixels that are defects
    suspects: int = 0  # pixels that look like defects, and are left
    sharp_stars: bool = False  # whether they were left because the stars are as sharp
    soft: bool = False  # the image has no sharp dark detail, so its peaks are point sources
    tails: tuple[int, ...] = ()  # the sides on which faint defects abound
    flips: tuple[float, float] | None = None  # rates of pepper and salt in a two-valued image
    glints: int = 0  # those of the suspects that are probably part of the scene

    def repair(
        self, y: Floats, good: Mask, bad: Mask, place: tuple[slice, ...]
    ) -> tuple[Floats, Mask]:
        """Return the tile at `place` with its gaps and defects filled, and the pixels to trust."""
        lost = bad if self.mask is None else bad | (good & self.mask[place])
        if self.flips:
            return unflipped(y, good & ~bad, lost, *self.flips)
        if self.soft:
            return filled_among_sources(y, lost & ~bad, bad, good)
        trusted = good & ~lost
        return filled(y, lost, trusted), trusted

    def trim(self, problem: Problem) -> Problem:
        """Return what the solver is to see of a repaired tile."""
        if not (self.tails and problem.noise.sigma):
            return problem
        y = trimmed(problem.y, problem.known, problem.noise.sigma, self.tails)
        return replace(problem, y=y)
