"""The mean of one solver at several patch sizes, whose errors partly cancel."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from rwe_cli.engine.kernels.simd import LANES
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Problem, Solver, State
from rwe_cli.engine.solvers.back_projection import BackProjection
from rwe_cli.engine.solvers.split_bregman import SplitBregman

Schedule = TypeVar("Schedule", SplitBregman, BackProjection)


@dataclass(frozen=True)
class Ensemble:
    """A solver whose members share one schedule and go in step."""

    members: tuple[Solver, ...]

    @property
    def schedule(self) -> list[int]:
        """The number of inner iterations in each outer one."""
        return self.members[0].schedule

    def solve(self, problem: Problem, workers: Workers) -> Iterator[State]:
        """Yield the members' mean after each inner iteration."""
        for states in zip(*(m.solve(problem, workers) for m in self.members), strict=True):
            image = np.mean([state.image for state in states], 0)
            yield State(image, np.mean([state.squared_weights for state in states], 0))


def resized(solver: Schedule, scale: float, further: int) -> Schedule:
    """Return the solver with `scale` times the patch size, and a radius `further` larger."""

    def resize(step: Any) -> Any:
        patches = tuple(min(round(scale * side), LANES) for side in step.patches)
        sizes = zip(step.strides, step.patches, patches, strict=True)
        strides = tuple(round(stride * new / old) for stride, old, new in sizes)
        return replace(step, patches=patches, strides=strides, radius=step.radius + further)

    return solver.with_stages(resize)
