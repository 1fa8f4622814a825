"""Train the defect detector: `python -m training.defects.train PICTURES...`."""

from functools import partial

from training.defects.net import Detector, loss
from training.defects.simulator import example
from training.fit import Recipe, fit
from training.run import Run

RECIPE = Recipe(
    Detector, lambda pictures: partial(example, pictures=pictures), loss, fresh=0.4, mirrored=True
)

if __name__ == "__main__":
    fit(RECIPE, Run.from_arguments("defects", steps=7000))
