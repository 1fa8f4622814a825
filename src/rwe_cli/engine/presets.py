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
    weighting=Weighting((2.8, 6.0), (0.1, 0.6), 1.12, 12.0, 0.04, 3.2, 0.35),
    hunt=Stage(3, 2, (7, 8, 11), 16, (4, 4, 5), 7, Cutoff(0.8, 0.55, 1, 1.01), 6.0, 1.3, 2.2, 0.6),
    details=(
        Stage(
            1,
            1,
            (6, 8, 11),
            32,
            (4, 4, 5),
            11,
            Cutoff(2.0, 0.0, 2, 5.0),
            4.0,
            1.5,
            0.35,
            0.95,
            0.75,
        ),
        Stage(
            1,
            1,
            (6, 8, 11),
            32,
            (4, 4, 5),
            11,
            Cutoff(2.0, 0.0, 2, 5.0),
            4.0,
            1.5,
            0.35,
            0.95,
            0.17,
        ),
        Stage(
            1, 1, (6, 7, 8), 32, (4, 4, 5), 11, Wiener(0.21, 0.35), 1.3, 1.5, 0.6, 0.0, 1.0, 0.41
        ),
    ),
    start_blur=2.6,
    first_level=1.8,
    leverage=0.86,
    taper=0.4,
    restraint=1.6,
)
RECIPES = {"default": DEFAULT, "fast": DEFAULT, "best": DEFAULT}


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
