"""The paper's Algorithm 1. docs/paper.md gives the reason for each line marked as a departure."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.kernels.medians import choose_filters, median_start
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Mixture, Problem, State
from rwe_cli.engine.priors.block_matching import Search, find_groups
from rwe_cli.engine.solvers.paper.clumps import Clumps
from rwe_cli.engine.solvers.paper.equations import (
    update_b,
    update_gamma,
    update_sigma,
    update_u,
    update_x,
)
from rwe_cli.engine.solvers.paper.weights import Evidence, WeightRule

_NOISELESS = 1e-3  # a sigma below this is lost in the rounding of float32


@dataclass(frozen=True)
class Algorithm:
    """The solver. The constants are in `settings.py`."""

    weights: WeightRule
    search: Search
    outer: int  # updates of sigma, gamma and W
    inner: int  # split Bregman passes after each
    regroup: int  # outer iterations between two searches for groups
    beta: float  # the Bregman penalty times the first sigma^2; more trusts the input less
    level: float  # the noise that thresholding removes, in first sigmas; more is smoother
    thinning: float  # that noise falls as this power of the fraction of pixels that have a weight
    least_sigma: float  # sigma is not updated to below this many first sigmas
    impulse_sigma: float  # the error of filling in an impulse, in grey levels; it counts as noise
    rare: float  # salt, or pepper, below this fraction is not told from a clipped pixel
    clumps: Clumps

    @property
    def schedule(self) -> list[int]:
        """The number of inner iterations in each outer one."""
        return [self.inner] * self.outer

    def start(self, problem: Problem, workers: Workers) -> Floats:
        """Return the median filters.

        Where dense RVIN has left clumps, the local mode takes over.
        """
        noise = problem.noise
        filters = choose_filters(problem.init, noise.spin, noise.rvin)
        x = median_start(problem.y, filters, workers)
        if "acwmf" in filters and noise.rvin > self.clumps.above:  # departure 4
            return self.clumps.cleared(x, problem.y, self.usable(problem), noise.sigma)
        return x

    def first_sigma(self, noise: Mixture) -> float:
        """Return the estimated sigma, raised so that impulses are filled in even at sigma 0."""
        return math.sqrt(noise.sigma**2 + (1 - noise.intact) * self.impulse_sigma**2)

    def noise_to_remove(self, noise: Mixture) -> float:
        """Return the t of `equations.threshold`. Pixels with W = 0 bring no noise into X - B."""
        heard = max((1 - noise.spin) * (1 - noise.holes), 1e-3)
        return self.level * self.first_sigma(noise) * math.pow(heard, self.thinning)

    def usable(self, problem: Problem) -> Mask:
        """Return the pixels that may have a weight: known, and not salt or pepper."""
        y, noise = problem.y, problem.noise
        pepper = (y <= noise.low) & (noise.pepper > self.rare)
        salt = (y >= noise.high) & (noise.salt > self.rare)
        return problem.known & ~pepper & ~salt

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """X after each inner iteration, for one channel."""
        y, known, noise = problem.y, problem.known, problem.noise
        x = u = self.start(problem, workers)
        b, detected = np.zeros_like(y), x != y
        usable = self.usable(problem)  # departure 3
        w = usable.astype(np.float32)
        sigma = first_sigma = self.first_sigma(noise)  # departure 1
        if sigma < _NOISELESS or not usable.any():
            yield from repeat(State(x, w), self.outer * self.inner)
            return
        beta, t = self.beta / sigma**2, self.noise_to_remove(noise)  # departure 2
        for done in range(self.outer):
            if done % self.regroup == 0:
                groups = find_groups(x[0], self.search, workers)
            residual = y - x
            if done:
                sigma = update_sigma(w[known], residual[known])
                sigma = max(sigma, self.least_sigma * first_sigma)  # departure 1
            gamma = update_gamma(residual[known])
            w = usable * self.weights(Evidence(residual, detected, sigma, gamma, first_sigma))
            for _ in range(self.inner):
                x = update_x(y, u, b, w, beta, sigma)
                u = update_u(x, b, groups, t, workers)
                b = update_b(b, u, x)
                yield State(x, w**2)
