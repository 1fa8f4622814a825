"""The pipeline's step "mend defects"."""

from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.defects.fill import fill_along_structure
from rwe_cli.engine.defects.flipped_bits import flipped_bits
from rwe_cli.engine.defects.flux import with_flux_kept
from rwe_cli.engine.defects.search import Search
from rwe_cli.engine.defects.tails import trimmed
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Mixture, Problem

TOO_SHARP = (
    "the stars are too sharp to tell from cosmic rays, so hits that look like them stay; "
    "give --psf-fwhm if nothing real is that narrow"
)


@dataclass(frozen=True)
class Detector:
    """What counts as a defect in one image. By default only what the caller names does."""

    search: Search | None = None
    flips: Mixture | None = None  # the salt and pepper in print that has only two values
    tails: tuple[int, ...] = ()  # the sides on which faint defects abound

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the caller should know of the search."""
        return (TOO_SHARP,) if self.search and self.search.too_sharp else ()

    def mend(
        self, y: Floats, good: Mask, bad: Mask, place: tuple[slice, ...]
    ) -> tuple[Floats, Mask]:
        """The tile at `place` with its gaps and defects filled, and the samples to trust."""
        lost = bad | (good & self.search.mask[place]) if self.search else bad
        if self.flips:
            return _unflipped(y, good, lost, bad, self.flips)
        trusted = good & ~lost
        return fill_along_structure(inpaint(y, trusted), lost, trusted), trusted

    def trim(self, problem: Problem) -> Problem:
        """What the solver is to see of a mended tile."""
        if not (self.tails and problem.noise.sigma):
            return problem
        y = trimmed(problem.y, problem.known, problem.noise.sigma, self.tails)
        return replace(problem, y=y)

    def keep_flux(self, problem: Problem, solved: Floats, workers: Workers) -> Floats:
        """A solver's result, with the flux that it took from stars given back."""
        if self.search and self.search.soft and problem.noise.sigma:
            return with_flux_kept(problem, solved, workers)
        return solved


def _unflipped(
    y: Floats, good: Mask, specks: Mask, bad: Mask, noise: Mixture
) -> tuple[Floats, Mask]:
    """The specks that the search found make a first guess, and counting has the last word."""
    middle, known = (noise.low + noise.high) / 2, good & ~bad
    white, guess = y > middle, inpaint(y, good & ~specks) > middle
    planes = zip(white, guess, known, strict=True)
    flipped = np.stack([flipped_bits(*plane, noise.pepper, noise.salt) for plane in planes])
    white = np.where(known, white ^ flipped, guess)
    return np.where(white, noise.high, noise.low).astype(np.float32), known & ~flipped
