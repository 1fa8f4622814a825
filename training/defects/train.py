"""Train the defect detector: `python -m training.defects.train PICTURES...`."""

from functools import partial

from training.defects.net import Detector, loss
from training.defects.simulator import example
from training.fit import Recipe, main
from training.replay import mirrored

RECIPE = Recipe(
    Detector, lambda pictures: partial(example, pictures=pictures), loss, fresh=0.4, varied=mirrored
)

if __name__ == "__main__":
    main(RECIPE, "defects", steps=7000)
