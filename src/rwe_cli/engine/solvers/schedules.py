"""The schedule of each preset, for noise with impulses and without.

The presets share their stages, and differ in how many they take and how densely they search.
The fractions come from `benchmarks/tune.py`.
"""

from dataclasses import replace
from typing import TypeVar

from rwe_cli.engine.priors.gaussian_patch import PatchModel
from rwe_cli.engine.priors.shrinkage import Cutoff, Wiener
from rwe_cli.engine.solvers.back_projection import BackProjection
from rwe_cli.engine.solvers.passes import Pass
from rwe_cli.engine.solvers.refinement import Refinement
from rwe_cli.engine.solvers.split_bregman import SplitBregman, Stage
from rwe_cli.engine.solvers.weights import Weighting

_Pass = TypeVar("_Pass", bound=Pass)


def _searching(this: _Pass, group: int, radius: int, overlap: float = 0.0) -> _Pass:
    """Return the pass with this search. Reference patches overlap by a fraction of their side."""
    light, medium, heavy = (round((1 - overlap) * side) for side in this.patches)
    return replace(this, group=group, radius=radius, strides=(light, medium, heavy))


def _pass(patches: tuple[int, int, int], rule: Cutoff | Wiener, **fractions: float) -> Pass:
    """Return a pass with the quickest search."""
    return Pass(patches, patches, 16, 7, rule, **fractions)


# Without impulses: a first estimate, two back projections, and a Wiener filter.
_FIRST = _pass((6, 8, 10), Cutoff(1.35, 0.167, 1, 4.72), distrust=1.15)
_LARGE = _pass((7, 9, 11), Cutoff(1.1, 0.214, 1, 6.22), distrust=0.38, guide=0.32, step=0.67)
_SMALL = _pass((4, 5, 6), Cutoff(2.85, 0.119, 1, 9.75), distrust=0.19, guide=0.37, step=0.32)
_WIENER = _pass((5, 6, 8), Wiener(0.93, 1.0), distrust=0.65, guide=0.31)
_COARSE = _pass((8, 8, 8), Cutoff(1.03, 0.584, 1, 4.59), distrust=0.13, guide=0.36, step=0.36)
_COARSE_WIENER = _pass((6, 6, 6), Wiener(0.57, 1.0), distrust=1.25, guide=0.15)

GAUSSIAN_DEFAULT = BackProjection(
    passes=(
        _FIRST,
        _searching(_LARGE, 32, 11),
        _searching(_SMALL, 32, 11),
        _searching(_WIENER, 48, 23),
    ),
    coarse_passes=(_COARSE, _searching(_COARSE_WIENER, 32, 7)),
    octaves=2,
    coarse_blur=0.75,
    coarse_share=0.94,
    taper=0.16,
)
GAUSSIAN_FAST = replace(
    GAUSSIAN_DEFAULT,
    passes=(
        _pass((6, 8, 10), Cutoff(1.18, 0.17, 1, 9.0), distrust=0.49),
        _pass((5, 8, 8), Cutoff(2.53, 0.353, 1, 11.5), distrust=0.37, guide=0.47, step=0.27),
        _pass((5, 6, 7), _WIENER.rule, distrust=0.32, guide=0.41),
    ),
    coarse_passes=(replace(_COARSE, rule=Cutoff(1.55, 0.07, 1, 6.59), step=0.47),),
    octaves=1,
    coarse_blur=0.52,
    coarse_share=1.02,
    taper=0.69,
)

# With impulses: a stage that settles the weights, and then stages that recover detail.
_IMPULSES = Stage(
    (6, 8, 9),
    (4, 5, 6),
    16,
    11,
    Cutoff(1.47, 0.253, 1, 0.65),
    chroma=5.22,
    guide=0.373,
    outer=6,
    reach=1.72,
    error_share=1.01,
)
_STRUCTURE = Stage(
    (6, 8, 11),
    (5, 6, 8),
    48,
    15,
    Cutoff(1.77, 0.0, 2, 8.71),
    chroma=1.2,
    distrust=0.267,
    guide=1.24,
    step=0.703,
    reach=2.74,
    error_share=0.36,
)
_DETAIL = Stage(
    (5, 6, 8),
    (5, 6, 8),
    32,
    19,
    Cutoff(2.8, 0.0, 2, 6.2),
    chroma=10.0,
    distrust=0.412,
    guide=10.0,
    step=0.203,
    reach=2.24,
    error_share=0.57,
)
_FILTER = Stage(
    (6, 7, 8),
    (5, 6, 8),
    32,
    7,
    Wiener(0.125, 0.288),
    chroma=0.75,
    distrust=0.375,
    blend=0.367,
    reach=3.59,
    error_share=0.209,
)
_REWEIGH = Refinement(
    outer=1,
    patches=(8, 4),
    strides=(5, 3),
    group=32,
    radius=23,
    model=PatchModel(gain=1.8, own=0.181, smoothness=1.44, colour=0.206),
    ridge=(0.0044, 0.399),
    discount=4.8,
    tail_share=0.0658,
    blend=1.0,
)
_FINISH = Refinement(
    outer=1,
    patches=(8, 5),
    strides=(5, 4),
    group=32,
    radius=7,
    model=PatchModel(gain=2.86, own=0.261, smoothness=5.82, colour=0.397),
    ridge=(0.00415, 0.113),
    discount=1.11,
    tail_share=0.0795,
    blend=0.373,
)

DEFAULT = SplitBregman(
    weighting=Weighting(
        window=(2.08, 0.828),
        discount=(0.176, 0.41),
        floor=0.0794,
        gamma=12.0,
        tail_share=0.00867,
        tail_scale=3.59,
        least_error=0.0867,
    ),
    impulse_stage=_IMPULSES,
    refinement_stages=(_STRUCTURE, _REWEIGH, _DETAIL, _FILTER, _FINISH),
    start_blur=2.5,
    first_level=2.94,
    leverage=1.07,
    taper=0.982,
)
FAST = replace(
    DEFAULT,
    weighting=replace(DEFAULT.weighting, window=(2.03, 5.92), tail_share=0.0298, tail_scale=1.79),
    impulse_stage=replace(
        _IMPULSES,
        outer=3,
        inner=2,
        radius=7,
        patches=(6, 8, 8),
        strides=(4, 6, 6),
        rule=Cutoff(0.456, 1.34, 1, 0.227),
        guide=0.537,
    ),
    refinement_stages=(
        replace(
            _searching(_STRUCTURE, 32, 11, 0.16),
            rule=Cutoff(2.45, 0.0, 2, 22.0),
            chroma=2.53,
            step=0.496,
            error_share=0.0163,
        ),
        replace(_searching(_FILTER, 16, 7, 0.14), chroma=1.51),
    ),
    start_blur=1.74,
    first_level=2.48,
    taper=0.531,
)

# With the fractions of `default`, `best` would lose over 0.1 dB under heavy noise.
_WIDE_STRUCTURE = replace(_STRUCTURE, distrust=0.0, reach=3.02)
_WIDE_FINISH = replace(_FINISH, outer=2, strides=(6, 4), group=48, radius=23)
BEST = SplitBregman(
    weighting=Weighting(
        window=(2.14, 2.46),
        discount=(0.115, 0.653),
        floor=0.123,
        gamma=12.0,
        tail_share=0.0114,
        tail_scale=4.56,
        least_error=0.207,
    ),
    impulse_stage=replace(
        _IMPULSES,
        outer=7,
        rule=Cutoff(1.7, 0.454, 1, 1.22),
        chroma=2.16,
        error_share=0.559,
        guide=0.412,
    ),
    refinement_stages=(
        replace(
            _WIDE_STRUCTURE,
            rule=Cutoff(1.54, 0.0, 2, 6.55),
            chroma=4.04,
            error_share=0.234,
            guide=0.35,
            step=0.526,
        ),
        replace(
            _WIDE_FINISH,
            radius=15,
            model=PatchModel(gain=1.33, own=0.175, smoothness=3.39, colour=0.419),
            ridge=(0.00441, 1.04),
            discount=0.944,
            blend=1.0,
        ),
        replace(
            _searching(replace(_WIDE_STRUCTURE, patches=(7, 10, 13)), 64, 23, 0.16),
            rule=Cutoff(1.23, 0.0, 2, 5.94),
            guide=0.181,
        ),
        replace(
            _searching(_DETAIL, 48, 19),
            rule=Cutoff(11.1, 0.0, 2, 11.0),
            chroma=4.05,
            distrust=0.0,
            reach=4.26,
            error_share=0.192,
            step=0.105,
        ),
        replace(_FILTER, rule=Wiener(0.248, 0.581), distrust=0.0, reach=2.15, blend=0.169),
        replace(
            _WIDE_FINISH,
            outer=1,
            patches=(10, 6),
            strides=(8, 5),
            group=64,
            model=PatchModel(gain=2.51, own=0.563, smoothness=28.5, colour=0.878),
            ridge=(0.0107, 0.331),
            discount=2.49,
            tail_share=0.264,
            blend=0.151,
        ),
        replace(
            _WIDE_FINISH,
            model=PatchModel(gain=1.79, own=0.765, smoothness=7.84, colour=0.274),
            ridge=(0.00515, 0.0692),
            tail_share=0.283,
            blend=0.297,
        ),
    ),
    start_blur=1.55,
    first_level=7.25,
    leverage=1.05,
    taper=0.587,
)
