"""The solvers of single images, with groups of tubes in place of groups of patches.

Their problems have arrays of (channels, planes * height, width): one plane below another.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Problem, State
from rwe_cli.engine.priors.block_matching import Groups, Search
from rwe_cli.engine.priors.low_rank import LowRank
from rwe_cli.engine.priors.tubes.matching import Extent, Stacking, TubeGroups, find_tubes
from rwe_cli.engine.priors.tubes.shrinkage import shrink_tubes
from rwe_cli.engine.solvers.back_projection import BackProjection
from rwe_cli.engine.solvers.passes import LowRankSolver, Pass
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.split_bregman import SplitBregman, Stage
from rwe_cli.engine.solvers.steps import brightness
from rwe_cli.engine.solvers.weights import Weights


@dataclass(frozen=True, kw_only=True)
class TubePass(Pass):
    """A pass on tubes. Successive turns take the `extents` in turn."""

    extents: tuple[Extent, ...]


@dataclass(frozen=True, kw_only=True)
class TubeStage(TubePass, Stage):
    """Outer iterations on tubes."""


@dataclass(frozen=True, kw_only=True)
class _TubeSolver(LowRankSolver):
    stacking: Stacking = field(default_factory=Stacking.of)

    def _find_groups(
        self, guide: Floats, search: Search, this: Pass, turn: int, workers: Workers
    ) -> Groups:
        assert isinstance(this, TubePass)
        extent = this.extents[turn % len(this.extents)]
        return find_tubes(
            brightness(self._tall(guide)), self.stacking, search, extent, workers, turn
        )

    def _shrink(
        self,
        u: Floats,
        z: Floats,
        groups: Groups,
        variance: Floats | float,
        levels: Floats | None,
        this: Pass,
        workers: Workers,
    ) -> LowRank:
        assert isinstance(groups, TubeGroups)
        variance = np.atleast_3d(variance).mean(0, np.float32, keepdims=True)
        result = shrink_tubes(
            self._tall(z),
            self._tall(u),
            groups,
            variance if levels is None else self._tall(levels) * variance,
            this.rule,
            workers,
            chroma=this.chroma,
            taper=self.taper,
            distrust=this.distrust,
        )
        return LowRank(result.image.reshape(u.shape), result.leverage)

    def _tall(self, planes: Floats) -> Floats:
        """Return an array of this solver as (channels, planes * height, width)."""
        return planes


@dataclass(frozen=True, kw_only=True)
class JointBackProjection(_TubeSolver, BackProjection):
    """Back projection for a stack. Its passes are `TubePass`es."""

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """Yield one state for each pass."""
        shape, problem = problem.y.shape, _by_plane(problem, self.stacking.planes)
        if np.ptp(levels := self.stacking.levels[:, None, None]):
            problem = replace(problem, levels=levels * np.ones(problem.y.shape[1:], np.float32))
        for state in super().solve(problem, workers):
            yield State(state.image.reshape(shape), state.squared_weights.reshape(shape))

    def _tall(self, planes: Floats) -> Floats:
        return planes.reshape(-1, self.stacking.planes * planes.shape[1], planes.shape[2])


@dataclass(frozen=True, kw_only=True)
class JointRefinement(Refinement):
    """The Gaussian model of each patch is learnt from the neighbouring planes too."""

    reach: int  # in planes
    stacking: Stacking

    def _regroup(self, guide: Floats, search: Search, turn: int, workers: Workers) -> Groups:
        extent = Extent(depth=1, reach=self.reach)
        return find_tubes(guide, self.stacking, search, extent, workers, turn).as_patches()


@dataclass(frozen=True, kw_only=True)
class JointSplitBregman(_TubeSolver, SplitBregman):
    """Split Bregman iterations for a stack. Its stages are `TubeStage`s and `JointRefinement`s."""

    def _start(self, problem: Problem, workers: Workers) -> tuple[Floats, Weights]:
        u, weights = super()._start(_by_plane(problem, self.stacking.planes), workers)
        maps = (values.reshape(problem.y.shape) for values in vars(weights).values())
        return u.reshape(problem.y.shape), Weights(*maps)


def _by_plane(problem: Problem, planes: int) -> Problem:
    """Return the problem as (channels * planes, height, width), so that no filter joins planes."""

    def split(array: Samples) -> Samples:
        return array.reshape(len(array) * planes, -1, array.shape[2])

    levels = None if problem.levels is None else split(problem.levels)
    return replace(problem, y=split(problem.y), known=split(problem.known), levels=levels)
