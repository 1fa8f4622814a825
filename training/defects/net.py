"""A narrow U-Net: most of its weights work at a half and a quarter of the resolution."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, interpolate

from rwe_cli.engine.defects.features import CHANNELS

_RARITY = 6.0  # the log odds against a defect before anything is learnt


class Residual(nn.Module):
    """x + relu(conv(x))."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.conv = nn.Conv2d(width, width, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        """Return the same shape."""
        return x + torch.relu(self.conv(x))


class Detector(nn.Module):
    """For each pixel, the log odds of a defect, of too sharp a star, and of a look-alike."""

    def __init__(self) -> None:
        super().__init__()
        self.fine = nn.Sequential(nn.Conv2d(CHANNELS, 16, 3, padding=1), nn.ReLU(), Residual(16))
        self.middle = nn.Sequential(nn.Conv2d(16, 32, 2, 2), nn.ReLU(), Residual(32), Residual(32))
        self.coarse = nn.Sequential(nn.Conv2d(32, 48, 2, 2), nn.ReLU(), Residual(48))
        self.whole = nn.Sequential(nn.Conv2d(96, 48, 1), nn.ReLU(), nn.Conv2d(48, 48, 1))
        self.from_coarse = nn.Sequential(Residual(48), nn.Conv2d(48, 32, 1))
        self.from_middle = nn.Sequential(Residual(32), nn.Conv2d(32, 16, 1))
        self.last = nn.Sequential(Residual(16), Residual(16), nn.Conv2d(16, 3, 1))

    def forward(self, x: Tensor) -> Tensor:
        """Return the log odds. The sides of `x` are multiples of 4."""
        fine = self.fine(x)
        middle = self.middle(fine)
        coarse = self.coarse(middle)
        # The rest of the window tells how sharp a star can be, and how common hits are.
        pooled = torch.cat([4 * coarse.mean((2, 3), True), coarse.amax((2, 3), True) / 2], 1)
        coarse = coarse + self.whole(pooled)
        middle = middle + interpolate(self.from_coarse(coarse), scale_factor=2.0)
        fine = fine + interpolate(self.from_middle(middle), scale_factor=2.0)
        odds: Tensor = self.last(fine) - _RARITY
        return odds


def loss(output: Tensor, labels: Tensor, weights: Tensor) -> Tensor:
    """Weighted cross-entropy."""
    return 100 * binary_cross_entropy_with_logits(output, labels, weights)
