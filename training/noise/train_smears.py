"""Train the smear net: `python -m training.noise.train_smears PICTURES...`."""

from functools import partial

from torch import Tensor, nn

from training.fit import Recipe, main
from training.noise.examples import smear_example

_WIDTH = 32


class SmearNet(nn.Module):
    """How much of each sample an impulse has corrupted, as a logit. It works on 2x2 squares."""

    def __init__(self) -> None:
        super().__init__()
        self.first = nn.Conv2d(6, _WIDTH, 4, 2, 1)
        self.layers = nn.ModuleList(nn.Conv2d(_WIDTH, _WIDTH, 3, 1, d, d) for d in (1, 2, 1))
        self.last = nn.Conv2d(_WIDTH, 12, 1)

    def forward(self, x: Tensor) -> Tensor:
        h = self.first(x).relu()
        for layer in self.layers:
            h = h + layer(h).relu()
        return nn.functional.pixel_shuffle(2 * self.last(h).float() - 3, 2)


def loss(logits: Tensor, smears: Tensor) -> Tensor:
    return 10 * nn.functional.binary_cross_entropy_with_logits(logits, smears)


RECIPE = Recipe(
    SmearNet, lambda pictures: partial(smear_example, pictures), loss, batch=12, fresh=0.3
)

if __name__ == "__main__":
    main(RECIPE, "smears", steps=8000)
