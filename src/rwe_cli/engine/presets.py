"""The presets' constants, and how a caller's options override them.

The fractional constants come from `benchmarks/tune.py`.
"""

from dataclasses import replace

from rwe_cli.engine.ensemble import Ensemble, resized
from rwe_cli.engine.options import Options
from rwe_cli.engine.posterior import PatchModel
from rwe_cli.engine.problem import Solver
from rwe_cli.engine.recipe import Recipe, Stage
from rwe_cli.engine.refinement import Refinement
from rwe_cli.engine.shrinkage import Cutoff, Wiener
from rwe_cli.engine.weights import Weighting

DEFAULT = Recipe(
    weighting=Weighting(
        window=(2.01, 1.92),
        doubt=(0.143, 0.516),
        floor=0.106,
        gamma=12.0,
        surprise=0.00603,
        surprise_size=4.22,
        least_error=0.109,
    ),
    hunt=Stage(
        outer=6,
        inner=1,
        patches=(6, 8, 9),
        group=16,
        strides=(4, 5, 6),
        radius=11,
        rule=Cutoff(level=1.32, tail=0.365, rounds=1, flatten=0.5),
        chroma=4.7,
        reach=1.53,
        distrust=0.896,
        guide=0.379,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(6, 8, 11),
            group=48,
            strides=(5, 6, 8),
            radius=15,
            rule=Cutoff(level=1.48, tail=0.0, rounds=2, flatten=8.06),
            chroma=2.22,
            reach=1.6,
            distrust=0.265,
            guide=0.77,
            step=0.853,
        ),
        Refinement(
            outer=1,
            patches=(8, 4),
            strides=(7, 4),
            group=32,
            radius=11,
            model=PatchModel(gain=1.79, own=0.189, smoothness=1.35, colour=0.259),
            slack=(0.00414, 0.396),
            doubt=5.66,
            surprise=0.0612,
            blend=1.0,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(5, 6, 8),
            group=32,
            strides=(5, 6, 8),
            radius=15,
            rule=Cutoff(level=2.39, tail=0.0, rounds=2, flatten=8.72),
            chroma=14.2,
            reach=2.94,
            distrust=0.541,
            guide=10.1,
            step=0.225,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 8),
            group=32,
            strides=(5, 6, 8),
            radius=11,
            rule=Wiener(level=0.203, flatten=0.399),
            chroma=1.11,
            reach=2.85,
            distrust=0.182,
            blend=0.418,
        ),
        Refinement(
            outer=1,
            patches=(8, 5),
            strides=(7, 5),
            group=32,
            radius=15,
            model=PatchModel(gain=2.23, own=0.351, smoothness=7.87, colour=0.353),
            slack=(0.00453, 0.097),
            doubt=1.11,
            surprise=0.0991,
            blend=0.377,
        ),
    ),
    start_blur=2.87,
    first_level=2.94,
    leverage=1.07,
    taper=0.982,
    restraint=3.0,
)
FAST = Recipe(
    weighting=Weighting(
        window=(2.03, 5.92),
        doubt=(0.217, 0.335),
        floor=0.0516,
        gamma=12.0,
        surprise=0.0298,
        surprise_size=1.79,
        least_error=0.102,
    ),
    hunt=Stage(
        outer=3,
        inner=2,
        patches=(6, 8, 8),
        group=16,
        strides=(4, 6, 6),
        radius=7,
        rule=Cutoff(level=0.456, tail=1.34, rounds=1, flatten=0.227),
        chroma=5.31,
        reach=2.16,
        distrust=1.12,
        guide=0.537,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(6, 8, 11),
            group=32,
            strides=(5, 7, 9),
            radius=11,
            rule=Cutoff(level=2.45, tail=0.0, rounds=2, flatten=22.0),
            chroma=2.53,
            reach=1.9,
            distrust=0.0163,
            guide=1.62,
            step=0.496,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 8),
            group=16,
            strides=(5, 6, 7),
            radius=7,
            rule=Wiener(level=0.0747, flatten=0.686),
            chroma=1.51,
            reach=1.22,
            distrust=0.315,
            blend=0.35,
        ),
    ),
    start_blur=1.74,
    first_level=2.48,
    leverage=1.03,
    taper=0.531,
    restraint=3.0,
)
BEST = Recipe(
    weighting=Weighting(
        window=(2.14, 2.46),
        doubt=(0.115, 0.653),
        floor=0.123,
        gamma=12.0,
        surprise=0.0114,
        surprise_size=4.56,
        least_error=0.207,
    ),
    hunt=Stage(
        outer=7,
        inner=1,
        patches=(6, 8, 9),
        group=16,
        strides=(4, 5, 6),
        radius=11,
        rule=Cutoff(level=1.7, tail=0.454, rounds=1, flatten=1.22),
        chroma=2.16,
        reach=1.79,
        distrust=0.559,
        guide=0.412,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(6, 8, 11),
            group=48,
            strides=(5, 6, 8),
            radius=15,
            rule=Cutoff(level=1.54, tail=0.0, rounds=2, flatten=6.55),
            chroma=4.04,
            reach=3.02,
            distrust=0.234,
            guide=0.35,
            step=0.526,
        ),
        Refinement(
            outer=2,
            patches=(8, 5),
            strides=(6, 4),
            group=48,
            radius=15,
            model=PatchModel(gain=1.33, own=0.175, smoothness=3.39, colour=0.419),
            slack=(0.00441, 1.04),
            doubt=0.944,
            surprise=0.0728,
            blend=0.998,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(7, 10, 13),
            group=64,
            strides=(6, 8, 11),
            radius=23,
            rule=Cutoff(level=1.23, tail=0.0, rounds=2, flatten=5.94),
            chroma=1.05,
            reach=3.11,
            distrust=0.331,
            guide=0.181,
            step=0.67,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(5, 6, 8),
            group=48,
            strides=(5, 6, 8),
            radius=19,
            rule=Cutoff(level=11.1, tail=0.0, rounds=2, flatten=11.0),
            chroma=4.05,
            reach=4.26,
            distrust=0.192,
            guide=8.04,
            step=0.105,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 8),
            group=32,
            strides=(5, 6, 8),
            radius=11,
            rule=Wiener(level=0.248, flatten=0.581),
            chroma=0.58,
            reach=2.15,
            distrust=0.177,
            blend=0.169,
        ),
        Refinement(
            outer=1,
            patches=(10, 6),
            strides=(8, 5),
            group=64,
            radius=23,
            model=PatchModel(gain=2.51, own=0.563, smoothness=28.5, colour=0.878),
            slack=(0.0107, 0.331),
            doubt=2.49,
            surprise=0.264,
            blend=0.151,
        ),
        Refinement(
            outer=2,
            patches=(8, 5),
            strides=(6, 4),
            group=48,
            radius=23,
            model=PatchModel(gain=1.79, own=0.765, smoothness=7.84, colour=0.274),
            slack=(0.00515, 0.0692),
            doubt=1.34,
            surprise=0.283,
            blend=0.297,
        ),
    ),
    start_blur=1.55,
    first_level=7.25,
    leverage=1.05,
    taper=0.587,
    restraint=3.0,
)
RECIPES = {"fast": FAST, "default": DEFAULT, "best": BEST}
SIZES = {"best": ((0.7, 0), (1.0, 16), (1.5, 16))}  # a preset named here is an `Ensemble` of these


def choose_solver(options: Options) -> Solver:
    """The preset, with each option that is given in place of its own value."""
    if options.preset == "paper":
        from rwe_cli.engine.paper import paper_solver

        return paper_solver(options)
    return assemble(RECIPES[options.preset], options)


def assemble(recipe: Recipe, options: Options) -> Solver:
    """The solver that the preset makes of this recipe."""
    if sizes := SIZES.get(options.preset):
        return Ensemble(tuple(_overridden(resized(recipe, *size), options) for size in sizes))
    return _overridden(recipe, options)


def _overridden(recipe: Recipe, options: Options) -> Recipe:
    def override(stage: Stage) -> Stage:
        return replace(
            stage,
            patches=(size, size, size) if (size := options.patch_size) else stage.patches,
            group=options.group_size or stage.group,
            strides=(step, step, step) if (step := options.stride) else stage.strides,
            radius=options.search_radius or stage.radius,
        )

    hunt = override(recipe.hunt)
    return replace(
        recipe,
        hunt=replace(hunt, outer=options.outer or hunt.outer, inner=options.inner or hunt.inner),
        details=tuple(override(s) if isinstance(s, Stage) else s for s in recipe.details),
        beta=options.beta or recipe.beta,
        joint=options.color != "separate",
    )
