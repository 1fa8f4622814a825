"""The schedules for stacks. `benchmarks/tune.py --stacks` found the fractions.

Short tubes suit motion, and long ones suit still scenes and spectral bands. So they take turns.
"""

from dataclasses import replace
from typing import Any

from rwe_cli.engine.priors.shrinkage import Cutoff, Wiener
from rwe_cli.engine.priors.tubes.matching import Extent, Stacking
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.split_bregman import SplitBregman, Stage
from rwe_cli.engine.solvers.stacks import (
    JointBackProjection,
    JointRefinement,
    JointSplitBregman,
    TubePass,
    TubeStage,
)

_RADIUS = 7  # the search follows the motion, so one vector of candidates a row is enough


def _pass(
    patches: tuple[int, int, int], group: int, extent: Extent, rule: Cutoff | Wiener, *parts: float
) -> TubePass:
    """Return a pass whose reference tubes touch, but do not overlap."""
    named = dict(zip(("distrust", "guide", "step", "blend"), parts, strict=False))
    return TubePass(patches, patches, group, _RADIUS, rule, extents=(extent,), **named)


# The columns: patches, group, extent, rule, distrust, guide, step and blend.
DEFAULT = JointBackProjection(
    passes=(
        _pass((6, 7, 9), 16, Extent(4, 1), Cutoff(0.605, 1.25, 1, 2.99), 0.213),
        _pass((6, 8, 10), 16, Extent(1, 3), Cutoff(1.03, 0.62, 1, 0.961), 0.369, 0.135, 1.23),
        _pass((4, 5, 6), 32, Extent(12, 1), Cutoff(2.98, 0.155, 1, 15.6), 0.862, 0.0594, 0.284),
        _pass((5, 6, 8), 16, Extent(12, 0), Cutoff(2.98, 0.155, 1, 15.6), 0.862, 0.0594, 0.15),
        _pass((4, 4, 5), 16, Extent(3, 1), Cutoff(5.49, 0.318, 1, 12.9), 0.315, 0.129, 0.117),
        _pass((4, 4, 6), 48, Extent(2, 2), Wiener(1.01, 1.3), 0.148, 0.258, 1.0, 0.586),
        _pass((3, 4, 5), 32, Extent(12, 0), Wiener(0.65, 0.676), 1.26, 0.277, 1.0, 0.358),
    ),
    coarse_passes=(
        _pass((5, 5, 5), 16, Extent(3, 1), Cutoff(1.42, 0.821, 1, 5.75), 0.28, 0.425, 0.335),
    ),
    octaves=2,
    coarse_blur=1.23,
    coarse_share=1.2,
    taper=0.345,
)
FAST = replace(
    DEFAULT,
    passes=(
        _pass((6, 8, 10), 16, Extent(2, 1), Cutoff(1.07, 0.296, 1, 1.54), 0.473),
        _pass((5, 6, 8), 16, Extent(8, 0), Cutoff(3.25, 0.132, 1, 12.5), 0.674, 0.2, 0.32),
        _pass((5, 6, 8), 16, Extent(3, 1), Wiener(0.9, 1.08), 0.3, 0.177, 1.0, 0.7),
    ),
    octaves=1,
)
GAUSSIAN_SOLVERS = {"fast": FAST, "default": DEFAULT, "best": DEFAULT}
SIZES = {"best": ((0.75, 0), (1.0, 4), (1.4, 4))}  # see `presets.SIZES`

_IMPULSE_EXTENTS = Extent(depth=1, reach=2), Extent(depth=4, reach=1)
_LATER_EXTENTS = Extent(depth=4, reach=1), Extent(depth=2, reach=2)
_REFINEMENT_REACH = 2


def for_stacks(solver: SplitBregman, stacking: Stacking) -> JointSplitBregman:
    """Return the schedule of a single image with its groups extended along the stack."""

    def extended(stage: Stage | Refinement, extents: tuple[Extent, ...]) -> Stage | Refinement:
        fields: dict[str, Any] = vars(stage) | {"radius": _RADIUS}
        if isinstance(stage, Refinement):
            return JointRefinement(**fields, reach=_REFINEMENT_REACH, stacking=stacking)
        return TubeStage(**fields, extents=extents)

    stages: dict[str, Any] = {
        "impulse_stage": extended(solver.impulse_stage, _IMPULSE_EXTENTS),
        "refinement_stages": tuple(extended(s, _LATER_EXTENTS) for s in solver.refinement_stages),
    }
    return JointSplitBregman(**(vars(solver) | stages), stacking=stacking)
