"""Split Bregman iterations: the solver of the fast, default and best presets.

It minimises |W (Y - X)|^2 + sum over groups p of rank(R_p U), subject to X = U (Goldstein and
Osher, 2009). The impulse stage settles the weights W. The refinement stages then recover detail.
"""

import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.filters import local_mean
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.medians import choose_filters, median_start, sufficient_window
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.likelihood import plausibility
from rwe_cli.engine.model.problem import Mixture, Problem, State
from rwe_cli.engine.solvers.passes import LowRankSolver, Pass
from rwe_cli.engine.solvers.print_model import with_print_restored
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.steps import between, put_back
from rwe_cli.engine.solvers.weights import Weighting, Weights, impute, reweigh

f32 = np.float32


@dataclass(frozen=True, kw_only=True)
class Stage(Pass):
    """Outer iterations on data with impulses. A refinement stage has a single pass."""

    outer: int = 1  # groupings
    inner: int = 1  # passes after each
    reach: float  # the Gaussian width over which a good pixel stands in for corrupted neighbours
    error_share: float  # how much the prediction's error adds to the noise at corrupted pixels


@dataclass(frozen=True, kw_only=True)
class SplitBregman(LowRankSolver):
    """A whole schedule. The constants are in `schedules.py`."""

    weighting: Weighting
    impulse_stage: Stage
    refinement_stages: tuple[Stage | Refinement, ...]
    start_blur: float  # Gaussian width applied to the median start at sigma 21 and above
    first_level: float  # the impulse stage's cutoff starts this many times higher than it ends
    leverage: float  # scales the estimate of how much a pixel pulls its own result
    beta: float = 1.0  # the Bregman penalty: more takes shorter steps towards the data

    @property
    def schedule(self) -> list[int]:
        """The number of inner iterations in each outer one."""
        return [
            stage.inner
            for stage in (self.impulse_stage, *self.refinement_stages)
            for _ in range(stage.outer)
        ]

    def with_stages(self, change: Callable[[Any], Any]) -> Self:
        """Return the same schedule with `change` made to each stage."""
        stages = tuple(map(change, self.refinement_stages))
        return replace(self, impulse_stage=change(self.impulse_stage), refinement_stages=stages)

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """Yield one state for each inner iteration."""
        u, weights = yield from self._weigh_impulses(problem, workers)
        yield from self._refine(problem, u, weights, workers)

    def _start(self, problem: Problem, workers: Workers) -> tuple[Floats, Weights]:
        """Return a blurred median start, with ACWMF run twice, and its weights."""
        y, noise = problem.y, problem.noise
        inlier = plausibility(y, noise) * problem.known
        filters = choose_filters(problem.init, noise.spin, noise.rvin)
        if "acwmf" in filters:
            filters.append("acwmf")
        largest = sufficient_window(max(noise.salt, noise.pepper), y.shape[1:])
        start = median_start(y, filters, workers, largest)
        width = self.start_blur * min(1, 0.3 + noise.sigma / 30)
        u = local_mean(start, inlier + f32(1e-3), width, workers)
        weights = Weights(inlier, y, inlier, inlier)
        for _ in range(2):
            weights = reweigh(problem, u, weights, self.weighting, workers)
        return u, weights

    def _weigh_impulses(
        self, problem: Problem, workers: Workers
    ) -> Generator[State, None, tuple[Floats, Weights]]:
        """Split Bregman passes, in which the weights settle.

            W = P(no impulse | Y - R) times the Pareto weight       the weights
            Z = R + 2 / (1 + beta) T (Y - R)                        the X update, as X - B
            G = the groups of patches that are alike in U           once per outer iteration
            U = the mean of all patches of shrink(G Z)              the U update
            R = U + d / (1 - d) (U - Z)                             the B update, as U + B

        T is W^2 over its local mean, and d is a pixel's leverage on its own U. Scaling B by it
        takes the pixel's own pull out of R, so an impulse cannot support its own value.
        """
        stage, noise = self.impulse_stage, problem.noise
        u, weights = self._start(problem, workers)
        r, passes, step = u, stage.outer * stage.inner, 2 / (1 + self.beta)
        for t in range(passes):
            outer, inner = divmod(t, stage.inner)
            level = stage.rule.level * self.first_level ** (1 - t / max(passes - 1, 1))
            this = replace(stage, rule=replace(stage.rule, level=level))
            weights = reweigh(problem, r, weights, self.weighting, workers)
            z, variance = _update_x(r, weights, problem, step, stage, workers)
            if inner == 0:
                groups = self._group(u, z, _effective_sigma(noise), stage, outer, workers)
            shrunk = self._shrink(u, z, groups, variance, None, this, workers)
            u, r = shrunk.image, self._update_b(shrunk.image, z, shrunk.leverage, noise, workers)
            yield State(u, weights.squared)
        return u, reweigh(problem, r, weights, self.weighting, workers)

    def _refine(
        self, problem: Problem, u: Floats, weights: Weights, workers: Workers
    ) -> Iterator[State]:
        """Run the refinement stages. The last also restores noise-free pixels and small print."""
        turn, error = self.impulse_stage.outer, weights.error
        left = sum(self.schedule[turn:])
        for stage in self.refinement_stages:
            start = problem, u, replace(weights, error=error)
            if isinstance(stage, Refinement):
                passes = stage.passes(*start, self.weighting, turn, workers)
            else:
                passes = self._back_project(*start, stage, turn, workers)
            for u, weights in passes:
                left -= 1
                if not left:
                    u = put_back(u, weights.inlier, weights.target, problem.noise.sigma, workers)
                    u = with_print_restored(u, problem, workers)
                yield State(u, weights.squared)
            turn += stage.outer

    def _back_project(
        self,
        problem: Problem,
        u: Floats,
        weights: Weights,
        stage: Stage,
        turn: int,
        workers: Workers,
    ) -> Iterator[tuple[Floats, Weights]]:
        """With the weights fixed, shrink U + step T (Y - U), which holds what U has missed."""
        z, variance = _update_x(u, weights, problem, stage.step, stage, workers)
        groups = self._group(u, z, _effective_sigma(problem.noise), stage, turn, workers)
        shrunk = self._shrink(u, z, groups, variance * stage.step**2, None, stage, workers)
        yield between(u, shrunk.image, stage.blend), weights

    def _update_b(
        self, u: Floats, z: Floats, d: Floats, noise: Mixture, workers: Workers
    ) -> Floats:
        """R = U + B, held near the range that pixels have."""
        r = np.empty_like(u)
        limits = f32(noise.low - 2 * noise.sigma), f32(noise.high + 2 * noise.sigma)
        workers.rows(_predict, u.shape[1], u, z, d, f32(self.leverage), limits, r)
        return r


def _effective_sigma(noise: Mixture) -> float:
    """Return the sigma of Gaussian noise that would leave as little information."""
    return noise.sigma / math.sqrt(noise.intact)


def _update_x(
    r: Floats, weights: Weights, problem: Problem, step: float, stage: Stage, workers: Workers
) -> tuple[Floats, Floats]:
    """Z, and the variance of its noise."""
    sigma = problem.noise.sigma
    z, variance = impute(r, weights, sigma, step, stage.reach, stage.error_share, workers)
    return z, variance if problem.levels is None else variance * problem.levels.mean(0)


@kernel
def _predict(
    top: int,
    bottom: int,
    u: Floats,
    z: Floats,
    leverage: Floats,
    scale: np.float32,
    limits: tuple[np.float32, np.float32],
    out: Floats,
) -> None:
    for c in range(len(u)):
        for i in range(top, bottom):
            for j in range(u.shape[2]):
                d = min(scale * leverage[i, j], f32(0.9))
                r = u[c, i, j] + d / (f32(1) - d) * (u[c, i, j] - z[c, i, j])
                out[c, i, j] = min(max(r, limits[0]), limits[1])
