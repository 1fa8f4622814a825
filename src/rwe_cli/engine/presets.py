"""The presets' constants, and how a caller's options override them.

The fractional constants come from `benchmarks/tune.py`.
"""

from dataclasses import replace

from rwe_cli.engine.options import Options
from rwe_cli.engine.problem import Solver
from rwe_cli.engine.recipe import Recipe, Stage
from rwe_cli.engine.shrinkage import Cutoff, Wiener
from rwe_cli.engine.weights import Weighting

DEFAULT = Recipe(
    weighting=Weighting(
        window=(1.9, 3.74),
        doubt=(0.232, 0.272),
        floor=0.391,
        gamma=12.0,
        surprise=0.0136,
        surprise_size=2.24,
        least_error=0.141,
    ),
    hunt=Stage(
        outer=6,
        inner=1,
        patches=(6, 8, 9),
        strides=(4, 5, 6),
        group=16,
        radius=11,
        rule=Cutoff(level=0.979, tail=0.838, rounds=1, flatten=0.512),
        chroma=7.56,
        reach=1.25,
        distrust=0.88,
        guide=0.507,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(6, 8, 11),
            strides=(5, 6, 8),
            group=48,
            radius=15,
            rule=Cutoff(level=2.15, tail=0.0, rounds=2, flatten=6.58),
            chroma=3.1,
            reach=1.84,
            distrust=0.148,
            guide=0.69,
            step=0.657,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(5, 6, 8),
            strides=(5, 6, 8),
            group=32,
            radius=15,
            rule=Cutoff(level=1.65, tail=0.0, rounds=2, flatten=4.01),
            chroma=2.79,
            reach=2.66,
            distrust=0.276,
            guide=3.43,
            step=0.208,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 8),
            strides=(5, 6, 8),
            group=32,
            radius=11,
            rule=Wiener(level=0.101, flatten=0.365),
            chroma=1.17,
            reach=2.83,
            distrust=0.267,
            blend=0.362,
        ),
    ),
    start_blur=1.46,
    first_level=1.76,
    leverage=1.01,
    taper=0.434,
    restraint=3.0,
)
FAST = Recipe(
    weighting=Weighting(
        window=(1.9, 3.74),
        doubt=(0.232, 0.272),
        floor=0.391,
        gamma=12.0,
        surprise=0.0136,
        surprise_size=2.24,
        least_error=0.141,
    ),
    hunt=Stage(
        outer=2,
        inner=2,
        patches=(6, 8, 8),
        strides=(4, 6, 6),
        group=16,
        radius=7,
        rule=Cutoff(level=0.979, tail=0.838, rounds=1, flatten=0.512),
        chroma=7.56,
        reach=1.25,
        distrust=0.88,
        guide=0.507,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(6, 8, 11),
            strides=(5, 7, 9),
            group=32,
            radius=11,
            rule=Cutoff(level=2.15, tail=0.0, rounds=2, flatten=6.58),
            chroma=3.1,
            reach=1.84,
            distrust=0.148,
            guide=0.69,
            step=0.657,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 8),
            strides=(5, 6, 7),
            group=16,
            radius=7,
            rule=Wiener(level=0.101, flatten=0.365),
            chroma=1.17,
            reach=2.83,
            distrust=0.267,
            blend=0.4,
        ),
    ),
    start_blur=1.46,
    first_level=1.76,
    leverage=1.01,
    taper=0.434,
    restraint=3.0,
)
BEST = Recipe(
    weighting=Weighting(
        window=(1.9, 3.74),
        doubt=(0.232, 0.272),
        floor=0.391,
        gamma=12.0,
        surprise=0.0136,
        surprise_size=2.24,
        least_error=0.141,
    ),
    hunt=Stage(
        outer=6,
        inner=1,
        patches=(5, 7, 8),
        strides=(4, 5, 6),
        group=16,
        radius=11,
        rule=Cutoff(level=0.979, tail=0.838, rounds=1, flatten=0.512),
        chroma=7.56,
        reach=1.25,
        distrust=0.88,
        guide=0.507,
    ),
    details=(
        Stage(
            outer=1,
            inner=1,
            patches=(7, 9, 12),
            strides=(6, 8, 11),
            group=64,
            radius=23,
            rule=Cutoff(level=2.15, tail=0.0, rounds=2, flatten=6.58),
            chroma=3.1,
            reach=1.84,
            distrust=0.148,
            guide=0.69,
            step=0.657,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(6, 7, 9),
            strides=(5, 6, 8),
            group=64,
            radius=23,
            rule=Cutoff(level=2.15, tail=0.0, rounds=2, flatten=6.58),
            chroma=3.1,
            reach=1.84,
            distrust=0.148,
            guide=1.01,
            step=0.5,
            blend=0.65,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(4, 5, 6),
            strides=(4, 4, 5),
            group=48,
            radius=15,
            rule=Cutoff(level=2.15, tail=0.0, rounds=2, flatten=6.58),
            chroma=3.1,
            reach=1.84,
            distrust=0.148,
            guide=1.01,
            step=0.5,
            blend=0.35,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(5, 6, 8),
            strides=(4, 5, 7),
            group=64,
            radius=23,
            rule=Cutoff(level=1.65, tail=0.0, rounds=2, flatten=4.01),
            chroma=2.79,
            reach=2.66,
            distrust=0.276,
            guide=3.43,
            step=0.208,
        ),
        Stage(
            outer=1,
            inner=1,
            patches=(5, 6, 8),
            strides=(4, 5, 7),
            group=48,
            radius=15,
            rule=Wiener(level=0.101, flatten=0.365),
            chroma=1.17,
            reach=2.83,
            distrust=0.267,
            blend=0.362,
        ),
    ),
    start_blur=1.46,
    first_level=1.76,
    leverage=1.01,
    taper=0.434,
    restraint=3.0,
)
RECIPES = {"fast": FAST, "default": DEFAULT, "best": BEST}


def choose_solver(options: Options) -> Solver:
    """The preset, with each option that is given in place of its own value."""
    if options.preset == "paper":
        from rwe_cli.engine.paper import paper_solver

        return paper_solver(options)
    recipe = RECIPES[options.preset]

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
        details=tuple(map(override, recipe.details)),
        beta=options.beta or recipe.beta,
        joint=options.color != "separate",
    )
