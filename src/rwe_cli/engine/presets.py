"""The solver behind each preset, and how a caller's options override it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from rwe_cli.engine.model.options import Options, overridden
from rwe_cli.engine.model.problem import Mixture, Solver
from rwe_cli.engine.priors.tubes.matching import Stacking
from rwe_cli.engine.solvers import schedules
from rwe_cli.engine.solvers import stack_schedules as stacks
from rwe_cli.engine.solvers.back_projection import BackProjection
from rwe_cli.engine.solvers.ensemble import Ensemble, Schedule, resized
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.split_bregman import SplitBregman

SOLVERS = {"fast": schedules.FAST, "default": schedules.DEFAULT, "best": schedules.BEST}
GAUSSIAN_SOLVERS = {
    "fast": schedules.GAUSSIAN_FAST,
    "default": schedules.GAUSSIAN_DEFAULT,
    "best": schedules.GAUSSIAN_DEFAULT,
}
# For a field of noise under the blend net, which makes up for nearly all of the later passes.
BLENDED_SOLVERS = {
    "fast": replace(schedules.GAUSSIAN_FAST, passes=schedules.GAUSSIAN_FAST.passes[:1]),
    "default": replace(
        schedules.GAUSSIAN_FAST, passes=schedules.GAUSSIAN_FAST.passes[:2], octaves=2
    ),
    "best": schedules.GAUSSIAN_DEFAULT,
}
Sizes = Mapping[str, Sequence[tuple[float, int]]]  # a preset named here is an `Ensemble` of these
SIZES: Sizes = {"best": ((0.7, 0), (1.0, 16), (1.5, 16))}
_MAX_HOLES = 0.02  # a fraction of all pixels; more must be inpainted, which takes the weights


def choose_solver(
    options: Options,
    noise: Mixture,
    stacking: Stacking | None = None,
    gaussian: Mapping[str, BackProjection] = GAUSSIAN_SOLVERS,
) -> Solver:
    """Return the preset's solver for this noise, with the caller's options applied.

    `gaussian` has the solvers for a single image without impulses.
    """
    if options.preset == "paper":
        from rwe_cli.engine.solvers.paper import paper_solver

        return paper_solver(options)
    if _is_gaussian(noise) and not _asks_for_split_bregman(options):
        if stacking:
            joint = replace(stacks.GAUSSIAN_SOLVERS[options.preset], stacking=stacking)
            return assemble(joint, options, stacks.SIZES)
        return assemble(gaussian[options.preset], options)
    solver = _with_iterations(SOLVERS[options.preset], options)
    if stacking:
        return assemble(stacks.for_stacks(solver, stacking), options, stacks.SIZES)
    return assemble(solver, options)


def impulse_solver(options: Options, stacking: Stacking | None = None) -> Solver:
    """Return the stage that settles the weights, for noise that is whitened afterwards."""
    solver = replace(
        SOLVERS["fast" if options.preset == "fast" else "default"], refinement_stages=()
    )
    solver = stacks.for_stacks(solver, stacking) if stacking else solver
    return _overridden(_with_iterations(solver, options), options)


def assemble(solver: Schedule, options: Options, ensembles: Sizes = SIZES) -> Solver:
    """Return the solver that the preset makes of these settings."""
    if sizes := ensembles.get(options.preset):
        return Ensemble(tuple(_overridden(resized(solver, *size), options) for size in sizes))
    return _overridden(solver, options)


def _is_gaussian(noise: Mixture) -> bool:
    """At a sigma of 0 the only work is to inpaint."""
    return noise.spin + noise.rvin == 0 and noise.holes <= _MAX_HOLES and noise.sigma > 0


def _asks_for_split_bregman(options: Options) -> bool:
    return (options.outer, options.inner, options.beta, options.init) != (None, None, None, "auto")


def _overridden(solver: Schedule, options: Options) -> Schedule:
    def override(stage: Any) -> Any:
        if isinstance(stage, Refinement):
            return stage
        patches, strides = (size and (size,) * 3 for size in (options.patch_size, options.stride))
        search = {"group": options.group_size, "radius": options.search_radius}
        return overridden(stage, patches=patches, strides=strides, **search)

    return solver.with_stages(override)


def _with_iterations(solver: SplitBregman, options: Options) -> SplitBregman:
    stage = overridden(solver.impulse_stage, outer=options.outer, inner=options.inner)
    return overridden(solver, impulse_stage=stage, beta=options.beta)
