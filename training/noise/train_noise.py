"""Train the noise net: `python -m training.noise.train_noise PICTURES...`."""

from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from rwe_cli.engine.model.bands import BANDS, TERMS
from rwe_cli.engine.nets.inputs import FLOOR, STATISTICS
from training.fit import Batch, Recipe, main
from training.noise.examples import UNKNOWN, noise_example

_WIDTH = 96
_SMALL, _FEWEST_CELLS = 0.3, 4  # the fraction of batches that are cut down, and how far
_LEAK = 0.05  # plain ReLU units die under Muon
_MOST_SHARE = 1.5  # the noise of a cell may exceed what is seen, where the image cancels it
_LINEAR_FROM = 1.5  # a log ratio; an underestimate beyond it costs linearly more
_VERDICT_WEIGHTS = 0.8, 0.5, 0.2, 0.35, 0.5, 0.15
_MOST_ATTENTION = 4.0  # bounds a cell's log weight, so that a summary does not depend on the size


def _silent(layer: nn.Conv2d) -> nn.Conv2d:
    """Return the layer with zero weights, so that its branch starts as the identity."""
    for values in layer.parameters():
        nn.init.zeros_(values)
    return layer


class NoiseNet(nn.Module):
    """The noise's fraction of each band of each cell, and the log odds of six properties.

    Every cell also hears three summaries of all the others. The last weighs the cells, so that it
    can report the calmest. The summaries are an output, and can be given as `context` (followed by
    a 1) in place of a tile's own.
    """

    def __init__(self) -> None:
        super().__init__()
        layers = (15, 48, 2), (48, 48, 1), (48, 64, 2), (64, _WIDTH, 2)
        self.look = nn.Sequential(
            *(m for a, b, s in layers for m in (nn.Conv2d(a, b, 3, s, 1), nn.LeakyReLU(_LEAK)))
        )
        self.closer = nn.Sequential(
            nn.Conv2d(64, 64, 3, padding=1), nn.LeakyReLU(_LEAK), _silent(nn.Conv2d(64, 64, 1))
        )
        self.measure = nn.Sequential(nn.Conv2d(3 * BANDS, 128, 1), nn.LeakyReLU(_LEAK))
        self.count = nn.Sequential(
            nn.Conv2d(STATISTICS, 64, 1), nn.LeakyReLU(_LEAK), _silent(nn.Conv2d(64, _WIDTH, 1))
        )
        self.join = nn.Conv2d(_WIDTH + 128, _WIDTH, 1)
        self.near = nn.ModuleList(nn.Conv2d(_WIDTH, _WIDTH, 3, padding=1) for _ in range(3))
        self.far = nn.ModuleList(
            nn.Sequential(
                nn.Conv2d(2 * _WIDTH, 128, 1), nn.LeakyReLU(_LEAK), nn.Conv2d(128, _WIDTH, 1)
            )
            for _ in range(3)
        )
        self.attention = _silent(nn.Conv2d(_WIDTH, 2 * _WIDTH, 1))
        self.mix = nn.ModuleList(_silent(nn.Conv2d(_WIDTH, _WIDTH, 1)) for _ in range(3))
        self.answer = nn.Conv2d(_WIDTH, 3 * BANDS + 3 + len(_VERDICT_WEIGHTS), 1)

    def forward(
        self, detail: Tensor, logs: Tensor, statistics: Tensor, context: Tensor
    ) -> tuple[Tensor, ...]:
        fine = self.look[:-2](detail)
        shapes = self.look[-2:](fine + self.closer(fine))
        h = self.join(torch.cat([shapes, self.measure(logs / 4 - 0.3)], 1))
        h = nn.functional.leaky_relu(h, _LEAK) + self.count(statistics)
        given, summaries = context[:, -1:], []
        for near, far, mix, told in zip(
            self.near, self.far, self.mix, context[:, :-1].chunk(3, 1), strict=True
        ):
            summaries.append(self._weighted(h) if mix is self.mix[-1] else self._moments(h))
            heard = near(h) + far(given * told + (1 - given) * summaries[-1])
            h = h + mix(nn.functional.leaky_relu(heard - heard.mean(1, True), _LEAK))
        parts = [3 * BANDS, 3, len(_VERDICT_WEIGHTS)]
        variance, slope, verdicts = self.answer(h).float().split(parts, 1)
        # In a flat cell the noise is what is seen. In a busy one it does not depend on that.
        seen = (logs.exp() - FLOOR).clamp(min=1e-4)
        level = (2 * variance + 4 * slope.repeat_interleave(BANDS, 1) + 1).clamp(-15, 15).exp()
        noise = _MOST_SHARE * seen * level / (seen + level)
        return torch.log(noise + FLOOR), verdicts, torch.cat(summaries, 1)

    def _moments(self, h: Tensor) -> Tensor:
        return torch.cat([h.mean((2, 3), True), (h * h).mean((2, 3), True).add(1e-3).sqrt()], 1)

    def _weighted(self, h: Tensor) -> Tensor:
        weights = (_MOST_ATTENTION * torch.tanh(self.attention(h) / _MOST_ATTENTION)).exp()
        total: Tensor = (torch.cat([h, h], 1) * weights).mean((2, 3), True)
        return total / weights.mean((2, 3), True)


def loss(output: tuple[Tensor, ...], logs: Tensor, verdicts: Tensor) -> Tensor:
    """Return the Itakura-Saito distance of the energies, plus the verdicts' cross-entropy."""
    ratio = logs - output[0]
    capped = ratio.clamp(max=_LINEAR_FROM)
    distance = capped.exp() * (1 + ratio - capped) - ratio - 1
    weights = torch.from_numpy(TERMS**0.3).repeat(3)[:, None, None]
    weights[:BANDS] *= 2
    wrong = nn.functional.binary_cross_entropy_with_logits(output[1], verdicts, reduction="none")
    judged = (wrong * (verdicts != UNKNOWN)).mean((0, 2, 3)) @ torch.tensor(_VERDICT_WEIGHTS)
    # The logarithm keeps a few hopeless examples from outweighing the rest.
    distances = (distance * weights).mean((1, 2, 3)) / weights.mean()
    return 1.5 * torch.log1p(distances).mean() + judged


def cropped(batch: Batch, rng: Generator) -> Batch:
    """Cut some batches down to fewer cells, so that the net also knows small images."""
    cells = batch[1].shape[-1]
    sides = rng.integers(_FEWEST_CELLS, cells + 1, 2) if rng.random() < _SMALL else (cells, cells)
    (top, bottom), (left, right) = ((rng.integers(cells - n + 1) + np.array([0, n])) for n in sides)

    def cut(x: Tensor) -> Tensor:
        scale = x.shape[-1] // cells
        return x[..., top * scale : bottom * scale, left * scale : right * scale] if scale else x

    return [cut(x) for x in batch]


RECIPE = Recipe(
    NoiseNet,
    lambda pictures: partial(noise_example, pictures),
    loss,
    batch=16,
    fresh=0.35,
    kept=4000,
    cropped=cropped,
    muon_rate=0.0035,
    inputs=("detail", "logs", "statistics", "context"),
    outputs=("noise", "verdicts", "summary"),
)

if __name__ == "__main__":
    main(RECIPE, "noise", steps=12000)
