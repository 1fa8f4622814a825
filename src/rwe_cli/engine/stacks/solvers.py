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
from rwe_cli.engine.priors.shrinkage import Cutoff, Wiener
from rwe_cli.engine.solvers.back_projection import LEAST_VARIANCE, BackProjection, Pass
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.split_bregman import SplitBregman, Stage
from rwe_cli.engine.solvers.steps import between, brightness, noise_class
from rwe_cli.engine.solvers.weights import Weights
from rwe_cli.engine.stacks.matching import Extent, Stacking, TubeGroups, find_tubes
from rwe_cli.engine.stacks.shrinkage import shrink_tubes


@dataclass(frozen=True, kw_only=True)
class TubePass(Pass):
    """One grouping and one shrinkage of tubes."""

    extent: Extent
    blend: float = 1.0  # the share of the pass's change that is accepted


@dataclass(frozen=True, kw_only=True)
class JointBackProjection(BackProjection):
    """Back projection for a stack. Its passes are `TubePass`es."""

    stacking: Stacking = field(default_factory=Stacking)

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """One state for each pass."""
        shape, problem = problem.y.shape, _by_plane(problem, self.stacking.planes)
        if self.stacking.levels:
            levels = np.array(self.stacking.levels, np.float32)[:, None, None]
            problem = replace(problem, levels=levels * np.ones(problem.y.shape[1:], np.float32))
        for state in super().solve(problem, workers):
            yield State(state.image.reshape(shape), state.squared_weights.reshape(shape))

    def _shrink(
        self,
        u: Floats,
        target: Floats,
        noise: tuple[float, Floats | None],
        this: Pass,
        turn: int,
        workers: Workers,
    ) -> Floats:
        assert isinstance(this, TubePass)
        (sigma, levels), shape = noise, (-1, self.stacking.planes * u.shape[1], u.shape[2])
        kind, variance = noise_class(sigma), (this.step * sigma) ** 2 + LEAST_VARIANCE
        search = Search(this.patches[kind], this.group, this.strides[kind], this.radius)
        guide = brightness(between(u, target, this.guide).reshape(shape))
        shrunk = shrink_tubes(
            between(u, target, this.step).reshape(shape),
            u.reshape(shape),
            find_tubes(guide, self.stacking, search, this.extent, workers, turn),
            variance if levels is None else levels.reshape(shape) * np.float32(variance),
            this.rule,
            workers,
            chroma=this.chroma,
            taper=self.taper,
            distrust=this.distrust,
        )
        return between(u, shrunk.image.reshape(u.shape), this.blend)


@dataclass(frozen=True, kw_only=True)
class TubeStage(Stage):
    """Outer iterations on tubes. They take the `extents` in turn."""

    extents: tuple[Extent, ...]


@dataclass(frozen=True, kw_only=True)
class JointRefinement(Refinement):
    """The Gaussian model of each patch is learnt from the neighbouring planes too."""

    reach: int  # in planes
    stacking: Stacking

    def _regroup(self, guide: Floats, search: Search, turn: int, workers: Workers) -> Groups:
        extent = Extent(depth=1, reach=self.reach)
        return find_tubes(guide, self.stacking, search, extent, workers, turn).as_patches()


@dataclass(frozen=True, kw_only=True)
class JointSplitBregman(SplitBregman):
    """Split Bregman iterations for a stack. Its stages are `TubeStage`s and `JointRefinement`s."""

    stacking: Stacking

    def _start(self, problem: Problem, workers: Workers) -> tuple[Floats, Weights]:
        u, weights = super()._start(_by_plane(problem, self.stacking.planes), workers)
        maps = (values.reshape(problem.y.shape) for values in vars(weights).values())
        return u.reshape(problem.y.shape), Weights(*maps)

    def _find_groups(
        self, guide: Floats, search: Search, stage: Stage, turn: int, workers: Workers
    ) -> Groups:
        assert isinstance(stage, TubeStage)
        extent = stage.extents[turn % len(stage.extents)]
        return find_tubes(guide, self.stacking, search, extent, workers, turn)

    def _update_u(
        self,
        u: Floats,
        z: Floats,
        groups: Groups,
        variance: Floats,
        rule: Cutoff | Wiener,
        stage: Stage,
        workers: Workers,
    ) -> tuple[Floats, Floats]:
        assert isinstance(groups, TubeGroups)
        result = shrink_tubes(
            z,
            u,
            groups,
            variance.mean(0, keepdims=True),
            rule,
            workers,
            chroma=stage.chroma,
            taper=self.taper,
            distrust=stage.distrust,
        )
        return result.image, result.leverage


def _by_plane(problem: Problem, planes: int) -> Problem:
    """The same problem as (channels * planes, height, width), so that no filter joins planes."""

    def split(array: Samples) -> Samples:
        return array.reshape(len(array) * planes, -1, array.shape[2])

    levels = None if problem.levels is None else split(problem.levels)
    return replace(problem, y=split(problem.y), known=split(problem.known), levels=levels)
