"""Train the blend net: `python -m training.blend.train PICTURES...`.

Its examples pass through the engine, so install the other nets first.
"""

from collections.abc import Sequence
from functools import partial

from rwe_cli.engine.arrays import Floats
from training.blend.examples import cropped, solved_example
from training.blend.net import BlendNet, loss
from training.fit import Recipe, fit
from training.replay import Example, replayed
from training.run import Run


def _examples(pictures: Sequence[Floats]) -> Example:
    solved = replayed(partial(solved_example, pictures), fresh=0.09, kept=6000)
    return lambda rng: cropped(solved(rng), rng)


RECIPE = Recipe(
    BlendNet,
    _examples,
    loss,
    batch=12,
    muon_rate=0.004,
    inputs=("y", "solved", "sigma", "hints"),
    outputs=("blended",),
)

if __name__ == "__main__":
    fit(RECIPE, Run.from_arguments("blend", steps=7600))
