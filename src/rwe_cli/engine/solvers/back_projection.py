"""The solver for noise without impulses: no median start and no weights, so only a few passes.

    T = Y; where that is clipped, its expected value given U; where it is unknown, U
    Z = U + step (T - U)                              back projection (Osher et al., 2005)
    G = the groups of patches that are alike in U + guide (T - U)
    U = the weighted mean of all patches of shrink(G Z)

A patch sees no noise that is wider than itself. So the same is then done at half the size, and
its low frequencies replace those of U (Facciolo, Pierazzo and Morel, 2017).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.pyramid import add_doubled, halved
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.likelihood import Priors, gaussian, priors_of
from rwe_cli.engine.model.problem import Problem, State
from rwe_cli.engine.solvers.passes import LowRankSolver, Pass
from rwe_cli.engine.solvers.steps import between, put_back

f32 = np.float32
_Noise = tuple[float, Floats | None]  # sigma, and `Problem.levels`
_MIN_SIDE = 16  # pixels; an image with a shorter side holds too few patches once it is halved
MIN_VARIANCE = 1e-8  # working units squared; keeps the shrinkers from dividing by zero


@dataclass(frozen=True, kw_only=True)
class BackProjection(LowRankSolver):
    """A whole schedule. The constants are in `schedules.py`."""

    passes: tuple[Pass, ...]
    coarse_passes: tuple[Pass, ...]  # at each smaller size
    octaves: int  # how many times the image is halved
    coarse_blur: float  # Gaussian width, in the halved image, of what is taken from it
    coarse_share: float  # how much of that is taken

    @property
    def schedule(self) -> list[int]:
        """Each pass at full size is an outer iteration."""
        return [1] * len(self.passes)

    def with_stages(self, change: Callable[[Any], Any]) -> Self:
        """Return the same schedule with `change` made to each pass."""
        passes, coarse = (tuple(map(change, some)) for some in (self.passes, self.coarse_passes))
        return replace(self, passes=passes, coarse_passes=coarse)

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """Yield one state for each pass."""
        sigma, levels, weights = problem.noise.sigma, problem.levels, problem.known.astype(f32)
        u = target = problem.y
        for turn, this in enumerate(self.passes, 1):
            u = self._pass(u, target, (sigma, levels), this, turn, workers)
            target = _expected(problem, u, workers)
            if turn == len(self.passes):
                self._replace_low_frequencies(u, target, (sigma, levels), self.octaves, workers)
                u = put_back(u, weights, target, sigma, workers) if levels is None else u
            yield State(u, weights)

    def _pass(
        self, u: Floats, target: Floats, noise: _Noise, this: Pass, turn: int, workers: Workers
    ) -> Floats:
        (sigma, levels), z = noise, between(u, target, this.step)
        groups = self._group(u, target, sigma, this, turn, workers)
        variance = (this.step * sigma) ** 2 + MIN_VARIANCE
        return between(
            u, self._shrink(u, z, groups, variance, levels, this, workers).image, this.blend
        )

    def _replace_low_frequencies(
        self, u: Floats, target: Floats, noise: _Noise, octaves: int, workers: Workers
    ) -> None:
        """Change U in place. The mean of four pixels has half their standard deviation."""
        if not octaves or min(u.shape[1:]) < _MIN_SIDE:
            return
        start, target = halved(u), halved(target)
        coarse, noise = start, (noise[0] / 2, None if noise[1] is None else halved(noise[1]))
        for turn, this in enumerate(self.coarse_passes):
            coarse = self._pass(coarse, target, noise, this, turn, workers)
        self._replace_low_frequencies(coarse, target, noise, octaves - 1, workers)
        add_doubled(u, f32(self.coarse_share) * (coarse - start), self.coarse_blur, workers)


def _expected(problem: Problem, u: Floats, workers: Workers) -> Floats:
    """Return T."""
    noise, target = problem.noise, np.empty_like(u)
    settings = f32(noise.sigma**2 + MIN_VARIANCE), priors_of(noise)
    workers.rows(_unclip, u.shape[1], problem.y, problem.known, u, *settings, target)
    return target


@kernel
def _unclip(
    top: int,
    bottom: int,
    y: Floats,
    known: Mask,
    u: Floats,
    variance: np.float32,
    priors: Priors,
    out: Floats,
) -> None:
    for c in range(len(y)):
        for i in range(top, bottom):
            for j in range(y.shape[2]):
                _, value = gaussian(y[c, i, j], u[c, i, j], variance, priors)
                out[c, i, j] = value if known[c, i, j] else u[c, i, j]
