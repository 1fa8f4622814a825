"""The steps for a tile: stabilise, weight impulses, whiten, solve, blend, and transform back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture, Problem, Solver, State
from rwe_cli.engine.nets.blend_net import (
    COARSE,
    BlendInputs,
    Hints,
    blend,
    with_solvers_mean,
    within_neighbours,
)
from rwe_cli.engine.noise.description import Description
from rwe_cli.engine.noise.measurements import MAX_SIGMA
from rwe_cli.engine.presets import BLENDED_SOLVERS, GAUSSIAN_SOLVERS, choose_solver, impulse_solver
from rwe_cli.engine.priors.tubes.matching import Stacking
from rwe_cli.engine.solvers.steps import between
from rwe_cli.engine.transforms.base import Chain, Transform
from rwe_cli.engine.transforms.whitening import Whitening

f32 = np.float32
_WHITENED_SIGMA = 10.0  # working units: what the solver is told, and so which patch size it takes
_LUMA = np.array([0.299, 0.587, 0.114], f32)  # ITU-R BT.601
_BLEND_SHARE = 0.8  # of the net's result; it and the solver err differently
_MARGIN = 1.3  # the solver is told this many times the sigma of correlated noise


@dataclass(frozen=True)
class Solution:
    """A tile after one iteration. Its values are those after the stabiliser."""

    z: Floats  # the input
    solved: Floats
    squared_weights: Floats
    distrust: Floats | float  # the fraction of a pixel's residual that is put down to an impulse
    levels: Floats | None


@dataclass(frozen=True)
class Denoiser:
    """The solvers for one description of noise, with the caller's options applied."""

    noise: Description
    options: Options
    mixture: Mixture  # as the last solver is told it
    solvers: tuple[Solver, ...]  # of two, the first only weighs out impulses
    blended: bool  # whether the blend net weighs the last one's result

    @classmethod
    def of(
        cls, noise: Description, options: Options, stacking: Stacking | None = None
    ) -> "Denoiser":
        """Choose the solvers. A blended result is weakened afterwards, and not by a lower sigma."""
        usual = noise.blend and bool(noise.field or not (stacking or options.preset == "fast"))
        blended = noise.sigma > 0 and (usual if options.blend is None else options.blend)
        strength = max(options.top_strength, 1) if blended else options.top_strength
        mixture = replace(noise.mixture, sigma=min(noise.sigma * strength, MAX_SIGMA))
        first: tuple[Solver, ...] = ()
        if noise.field and noise.impulses:
            first = (impulse_solver(options, stacking),)
            mixture = replace(mixture, pepper=0.0, salt=0.0, rvin=0.0, holes=0.0)
        gaussian = BLENDED_SOLVERS if blended and noise.real else GAUSSIAN_SOLVERS
        last = choose_solver(options, mixture, stacking, gaussian)
        return cls(noise, options, mixture, (*first, last), blended)

    @property
    def schedule(self) -> list[int]:
        """The number of inner iterations in each outer one."""
        return [inner for solver in self.solvers for inner in solver.schedule]

    @property
    def has_work(self) -> bool:
        """Whether there is anything to remove where no pixel is a defect."""
        return self.noise.impulses or bool(self.noise.sigma and self.options.only != "impulses")

    def iterations(
        self, y: Floats, known: Mask, detector: Detector, workers: Workers
    ) -> Iterator[Callable[[], State]]:
        """Yield, for each iteration, a function that gives the tile. The last one blends it."""
        last = sum(self.schedule)
        for done, finish in enumerate(self.solutions(y, known, detector, workers), 1):
            yield partial(self._state, y, finish, self.blended and done == last, workers)

    def solutions(
        self, y: Floats, known: Mask, detector: Detector, workers: Workers
    ) -> Iterator[Callable[[], Solution]]:
        """Yield, for each iteration, a function that undoes the whitening."""
        noise, weights = self.noise, None
        z = stable = np.ascontiguousarray(noise.stabiliser.forward(y))

        def solution(state: State, problem: Problem, whitening: Transform) -> Solution:
            solved = state.image
            if isinstance(whitening, Whitening):  # it weighs the mean so little that this drifts
                solved = whitening.inverse(
                    solved + np.mean(problem.y - solved, (1, 2), keepdims=True)
                )
            found = state.squared_weights if weights is None else weights
            distrust = known - found if noise.impulses else 0.0
            return Solution(stable, solved, found, distrust, problem.levels)

        if len(self.solvers) > 1:
            problem = Problem(z, known, noise.mixture, self.options.init)
            for state in self.solvers[0].solve(problem, workers):
                yield partial(solution, state, problem, Chain())
            weights = state.squared_weights
            z = state.image + weights * (z - state.image)
        problem, whitening = self._whitened(z, known, workers)
        seen = problem if isinstance(whitening, Whitening) else detector.trim(problem)
        for state in self.solvers[-1].solve(seen, workers):
            yield partial(solution, state, problem, whitening)

    def blend_inputs(self, solution: Solution) -> BlendInputs:
        """Return what the blend net sees. Training makes its examples with the same code."""
        noise, seen, levels = self.noise, self.noise.probabilities, solution.levels
        levels = np.ones_like(solution.z[:1]) if levels is None else levels
        sigma = f32(noise.sigma) * np.sqrt(levels[:, ::COARSE, ::COARSE].mean(0, keepdims=True))
        rejected = (solution.z - solution.solved) * solution.distrust
        planes = solution.z - rejected, solution.solved, solution.squared_weights, rejected
        return BlendInputs(
            *planes, sigma, Hints(noise.mixture.step, seen.noisy, seen.white, seen.plain)
        )

    def _whitened(self, z: Floats, known: Mask, workers: Workers) -> tuple[Problem, Transform]:
        """Return the problem with white noise, and the transform that led there."""
        field, mixture, init = self.noise.field, self.mixture, self.options.init
        if not (field and mixture.sigma):
            return Problem(z, known, mixture, init), Chain()
        levels = field.levels(z, known, workers)
        if field.whiteness == 1:
            return Problem(z, known, mixture, init, levels), Chain()
        told = _WHITENED_SIGMA + field.whiteness * max(mixture.sigma - _WHITENED_SIGMA, 0)
        gain = _MARGIN ** (1 - field.whiteness) * mixture.sigma / told
        whitening = Whitening.of(field.spectrum * f32(gain**2), z.shape, workers)
        white = Mixture(told, low=-UNBOUNDED, high=UNBOUNDED, step=0.0, holes=mixture.holes)
        return Problem(whitening.forward(z), known, white, init, levels), whitening

    def _state(
        self, y: Floats, finish: Callable[[], Solution], blended: bool, workers: Workers
    ) -> State:
        """Return the tile after blending, and at the caller's strength.

        A strength under 1 scales what is removed. One over 1 lessens the net's influence.
        """
        solution, options, inverse = finish(), self.options, self.noise.stabiliser.inverse
        image = np.asarray(inverse(solution.solved), f32)
        y, strength = y - (y - image) * solution.distrust, options.top_strength
        if blended:
            net = "blend" if self.noise.real else "blend_white"
            inputs = self.blend_inputs(solution)
            weighed = blend(net, inputs, workers)
            if self.noise.deep:  # the net allows for clipped 8-bit shadows
                weighed = with_solvers_mean(weighed, inputs)
            weighed = within_neighbours(np.asarray(inverse(weighed), f32), y, image, workers)
            share = _BLEND_SHARE / max(strength, 1) ** 2
            image = between(y, between(image, weighed, share), min(strength, 1))
        if options.color_strength is not None and len(image) == 3:
            removed = y - image
            luma: Floats = np.tensordot(_LUMA, removed, 1)
            image = image + f32(1 - options.strength / strength) * luma
            image += f32(1 - options.color_strength / strength) * (removed - luma)
        return State(image, solution.squared_weights)
