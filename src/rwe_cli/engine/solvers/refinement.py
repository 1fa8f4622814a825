"""A stage of the solver: the image and the weights from a Gaussian model of each patch."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Problem
from rwe_cli.engine.priors.block_matching import Groups, Search, find_groups
from rwe_cli.engine.priors.gaussian_patch import PatchModel, condition
from rwe_cli.engine.solvers.weights import Weighting, Weights, weigh

f32 = np.float32
_MIN_VARIANCE, _MIN_WEIGHT = 0.05, 1e-8  # these keep D and the ridge from 0 and from infinity


@dataclass(frozen=True)
class Refinement:
    """Some outer iterations, of one pass each."""

    inner: ClassVar[int] = 1
    outer: int
    patches: tuple[int, int]  # for grey, and for three channels at once
    strides: tuple[int, int]
    group: int
    radius: int
    model: PatchModel
    ridge: tuple[float, float]  # per unit of sigma^2, and of the impulse stage's local error
    discount: float  # how much of a prediction's variance adds to the noise of an uncertain pixel
    tail_share: float  # in place of the `Weighting`'s own
    blend: float  # the fraction of a pass's change that is accepted

    def passes(
        self,
        problem: Problem,
        u: Floats,
        weights: Weights,
        weighting: Weighting,
        turn: int,
        workers: Workers,
    ) -> Iterator[tuple[Floats, Weights]]:
        """U and the weights after each pass.

        D = (sigma^2 + discount (1 - P(no impulse)) error) / W^2
        x, r, v = `gaussian_patch.condition`
        U = U + blend (x - U)
        W = weights of the residual Y - r, whose variance is sigma^2 + v
        """
        variance, colour = f32(problem.noise.sigma**2), len(u) > 1
        search = Search(self.patches[colour], self.group, self.strides[colour], self.radius)
        error = weights.error.mean(0)
        ridge = f32(self.ridge[0] * variance + _MIN_VARIANCE) + f32(self.ridge[1]) * error
        rule = replace(weighting, tail_share=self.tail_share)
        for t in range(self.outer):
            groups = self._regroup(u.mean(0) if colour else u[0], search, turn + t, workers)
            noise = (
                variance + f32(_MIN_VARIANCE) + self.discount * (1 - weights.inlier) * weights.error
            )
            noise /= weights.squared + f32(_MIN_WEIGHT)
            noise *= 1 if problem.levels is None else problem.levels.mean(0)
            found = condition(u, weights.target, noise, ridge, groups, self.model, workers)
            u = u + f32(self.blend) * (found.mean - u)
            sums = np.stack([np.ones_like(u), variance + found.variance])
            weights = weigh(problem, found.prediction, sums, rule, workers)
            yield u, weights

    def _regroup(self, guide: Floats, search: Search, turn: int, workers: Workers) -> Groups:
        return find_groups(guide, search, workers, turn)
