"""A low-rank pass, which both solvers are made of: group similar patches, and shrink the groups."""

from dataclasses import dataclass

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Groups, Search, find_groups
from rwe_cli.engine.priors.low_rank import LowRank, low_rank
from rwe_cli.engine.priors.polynomial_shrinkage import by_products
from rwe_cli.engine.priors.shrinkage import Cutoff, Shrinker, Wiener
from rwe_cli.engine.solvers.steps import between, brightness, noise_class


@dataclass(frozen=True)
class Pass:
    """The settings of one grouping and one shrinkage."""

    patches: tuple[int, int, int]  # their sides, for light, medium and heavy noise
    strides: tuple[int, int, int]  # between reference patches
    group: int  # patches in a group
    radius: int  # of the search
    rule: Cutoff | Wiener
    chroma: float = 1.8  # how many times harder than brightness the two colours are shrunk
    distrust: float = 0.0  # see `shrinkage.ShrinkJob`
    guide: float = 0.0  # patches are matched on U + guide (data - U)
    step: float = 1.0  # the fraction of the residual that is added back before shrinking
    blend: float = 1.0  # the fraction of the pass's change that is accepted


@dataclass(frozen=True, kw_only=True)
class LowRankSolver:
    """What the solvers share. For stacks, `_find_groups` and `_shrink` work on tubes instead."""

    taper: float  # see `low_rank`
    shrinker: Shrinker = by_products

    def _group(
        self, u: Floats, data: Floats, sigma: float, this: Pass, turn: int, workers: Workers
    ) -> Groups:
        """Return the groups of patches, whose size suits noise of this sigma."""
        kind = noise_class(sigma)
        search = Search(this.patches[kind], this.group, this.strides[kind], this.radius)
        return self._find_groups(between(u, data, this.guide), search, this, turn, workers)

    def _find_groups(
        self, guide: Floats, search: Search, this: Pass, turn: int, workers: Workers
    ) -> Groups:
        return find_groups(brightness(guide), search, workers, turn)

    def _shrink(
        self,
        u: Floats,
        z: Floats,
        groups: Groups,
        variance: Floats | float,
        levels: Floats | None,
        this: Pass,
        workers: Workers,
    ) -> LowRank:
        """Shrink the groups of Z. U is the result so far, and the pilot of the Wiener rule."""
        return low_rank(
            z,
            groups,
            variance,
            this.rule,
            workers,
            levels=levels,
            pilot=u if isinstance(this.rule, Wiener) else None,
            chroma=this.chroma,
            taper=self.taper,
            distrust=this.distrust,
            shrinker=self.shrinker,
        )
