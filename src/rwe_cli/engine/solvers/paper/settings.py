"""The constants of the `paper` preset, and how a caller's options override them.

Those that the paper does not give come from `benchmarks/ablation.py tune`.
"""

from dataclasses import replace

from rwe_cli.engine.model.options import Options, overridden
from rwe_cli.engine.priors.block_matching import Search
from rwe_cli.engine.solvers.paper.algorithm import Algorithm
from rwe_cli.engine.solvers.paper.clumps import Clumps
from rwe_cli.engine.solvers.paper.weights import Detect, Pareto, Rcsr, Wesnr

PARETO = Algorithm(
    weights=Pareto(),
    search=Search(patch=11, group=60, stride=4, radius=15),
    outer=3,
    inner=8,
    regroup=4,
    beta=1.0,
    level=1.25,
    thinning=0.4,
    least_sigma=0.7,
    impulse_sigma=10.0,
    rare=0.0025,
    clumps=Clumps(above=0.35, window=2.0, spread=12.0, height=50.0),
)
# Weights of another size let another fraction of the noise through, so each rule has its own level.
VARIANTS = {
    "pareto": PARETO,
    "detect": replace(PARETO, weights=Detect(), level=2.4),
    "wesnr": replace(PARETO, weights=Wesnr(decay=0.0008), level=1.55),
    "rcsr": replace(PARETO, weights=Rcsr(xi=8.0), level=1.0),
}


def paper_solver(options: Options) -> Algorithm:
    """Return the paper's algorithm, with each option that is given in place of its own value."""
    preset = VARIANTS[options.weights or "pareto"]
    search = overridden(preset.search, patch=options.patch_size, group=options.group_size)
    search = overridden(search, stride=options.stride, radius=options.search_radius)
    return overridden(
        preset, search=search, outer=options.outer, inner=options.inner, beta=options.beta
    )
