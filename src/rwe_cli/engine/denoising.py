"""The steps for a tile: stabilise, weight impulses, whiten, solve, undo the transforms, blend."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import UNBOUNDED, Mixture, Problem, Solver, State
from rwe_cli.engine.nets.blend_net import COARSE, BlendInputs, Hints, blend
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
_MARGIN = 1.3  # the solver is told this many times the sigma of correlated noise


@dataclass(frozen=True)
class Solution:
    """A tile after one iteration, in working units."""

    solved: Floats
    squared_weights: Floats
    y: Floats  # the input, with its impulses weighed out
    rejected: Floats | None  # what that took from it; None if there are no impulses
    levels: Floats | None = None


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
        blended = noise.sigma > 0 and (noise.blend if options.blend is None else options.blend)
        strength = max(options.strength, options.color_strength or 0, blended)
        mixture = replace(noise.mixture, sigma=min(noise.sigma * strength, MAX_SIGMA))
        first: tuple[Solver, ...] = ()
        if noise.field and noise.impulses:
            first = (impulse_solver(options, stacking),)
            mixture = replace(mixture, pepper=0.0, salt=0.0, rvin=0.0, holes=0.0)
        gaussian = BLENDED_SOLVERS if blended and noise.field else GAUSSIAN_SOLVERS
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
            blended = self.blended and done == last
            yield partial(self._state, finish, blended, workers)

    def solutions(
        self, y: Floats, known: Mask, detector: Detector, workers: Workers
    ) -> Iterator[Callable[[], Solution]]:
        """Yield, for each iteration, a function that undoes the transforms."""
        noise, weights = self.noise, None
        z = np.ascontiguousarray(noise.stabiliser.forward(y))

        def solution(state: State, problem: Problem, whitening: Transform) -> Solution:
            solved: Samples = state.image
            if isinstance(whitening, Whitening):  # it weighs the mean so little that this drifts
                solved = solved + np.mean(problem.y - solved, (1, 2), keepdims=True)
            solved = whitening.inverse(solved)
            solved = np.asarray(noise.stabiliser.inverse(solved), f32)
            found = state.squared_weights if weights is None else weights
            if not noise.impulses:
                return Solution(solved, found, y, None, problem.levels)
            rejected = np.asarray((y - solved) * (known - found), f32)
            return Solution(solved, found, y - rejected, rejected, problem.levels)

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
        noise, coarse = self.noise, np.s_[:, ::COARSE, ::COARSE]
        levels = 1.0 if solution.levels is None else solution.levels[coarse].mean(0)
        z, sigma = noise.stabiliser.forward(solution.solved[coarse]), noise.sigma * np.sqrt(levels)
        rise = noise.stabiliser.inverse(z + sigma) - noise.stabiliser.inverse(z - sigma)
        sigmas = np.asarray(abs(rise).mean(0, keepdims=True) / 2, f32)
        hints = Hints(
            noise.step,
            noise.probabilities.noisy,
            noise.probabilities.white,
            noise.probabilities.plain,
        )
        planes = solution.y, solution.solved, solution.squared_weights
        rejected = np.zeros_like(solution.y) if solution.rejected is None else solution.rejected
        return BlendInputs(*planes, rejected, sigmas, hints)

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

    def _state(self, finish: Callable[[], Solution], blended: bool, workers: Workers) -> State:
        """Return the tile after blending, and at the caller's strength.

        A strength under 1 scales what is removed. One over 1 lessens the net's influence.
        """
        solution, options = finish(), self.options
        image, strength = solution.solved, max(options.strength, options.color_strength or 0)
        if blended:
            weighed = blend(self.blend_inputs(solution), workers)
            image = between(image, weighed, min(1 / strength**2, 1))
            image = between(solution.y, image, min(strength, 1))
        if options.color_strength is not None and len(image) == 3:
            removed = solution.y - image
            luma: Floats = np.tensordot(_LUMA, removed, 1)
            image = image + f32(1 - options.strength / strength) * luma
            image += f32(1 - options.color_strength / strength) * (removed - luma)
        return State(image, solution.squared_weights)
