"""Train the blend net for real noise: `python -m training.blend.train PICTURES...`.

Its examples pass through the engine, so install the other nets first.
"""

from functools import partial

from rwe_cli.engine.nets.blend_net import BlendInputs
from training.blend.examples import cropped, solved_example
from training.blend.net import BlendNet, loss
from training.fit import Recipe, main

RECIPE = Recipe(
    BlendNet,
    lambda pictures: partial(solved_example, pictures),
    loss,
    batch=8,
    fresh=0.08,
    kept=6000,
    varied=cropped,
    muon_rate=0.003,
    inputs=BlendInputs._fields,
    outputs=("blended",),
)

if __name__ == "__main__":
    main(RECIPE, "blend", steps=40000)
