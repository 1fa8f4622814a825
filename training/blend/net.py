"""A U-Net that corrects and gates what the solver removed, in units of the local contrast."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from rwe_cli.engine.model.bases import OPPONENT
from rwe_cli.engine.nets.blend_net import COARSE

_WIDTHS = 32, 64, 96, 128  # at a half, a quarter, an eighth and a sixteenth of the resolution
_INPUTS = 64  # 24 of detail, 16 hints, and 24 of the weights and what they rejected
_NEAR_MISS = 6.0  # in units of the contrast; an impulse further off says nothing of the truth
_MAX_CONTRAST = 4.0  # in sigma; the net errs in proportion to the contrast, and gains to the noise
_REGION = 24  # pixels across the squares in which errors are compared
_ROUNDING = 0.3  # squared levels; a smaller error is invisible in an 8-bit image


def _mixed(matrix: Tensor, planes: Tensor) -> Tensor:
    return (matrix @ planes.flatten(2)).view_as(planes)


def _smoothed(planes: Tensor) -> Tensor:
    padded = functional.pad(planes, (1, 1, 1, 1), "replicate")
    rows = padded[:, :, :-2] + padded[:, :, 2:] + 2 * padded[:, :, 1:-1]
    return (rows[..., :-2] + rows[..., 2:] + 2 * rows[..., 1:-1]) / 16


def _coarse(planes: Tensor) -> Tensor:
    return _smoothed(functional.avg_pool2d(planes, COARSE))


def _enlarged(planes: Tensor, factor: int) -> Tensor:
    return functional.interpolate(planes, scale_factor=float(factor), mode="bilinear")


def _levelled(gradient: Tensor) -> Tensor:
    """Keep the gradient of any one region from outweighing the others'."""
    norms = functional.avg_pool2d(gradient.square().mean(1, keepdim=True), _REGION // 2).sqrt()
    shares = (norms.flatten().quantile(0.75) / (norms + 1e-20)).clamp(max=1)
    return gradient * functional.interpolate(shares, scale_factor=_REGION / 2)


class Residual(nn.Module):
    """x + conv(leaky_relu(conv(x))). Plain ReLU units die under Muon."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.inner, self.outer = (nn.Conv2d(width, width, 3, padding=1, bias=False) for _ in "io")
        self.outer.weight.data *= 0.1

    def forward(self, x: Tensor) -> Tensor:
        result: Tensor = x + self.outer(functional.leaky_relu(self.inner(x), 0.1))
        return result


class BlendNet(nn.Module):
    """Its inputs are `blend_net.BlendInputs`, as RGB, with sides that are multiples of 16."""

    opponent: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("opponent", torch.from_numpy(OPPONENT), persistent=False)
        self.first = nn.Conv2d(_INPUTS, _WIDTHS[0], 3, padding=1)
        self.encoders = nn.ModuleList(map(Residual, _WIDTHS))
        self.downs = nn.ModuleList(nn.Conv2d(a, b, 2, 2) for a, b in pairwise(_WIDTHS))
        self.ups = nn.ModuleList(nn.ConvTranspose2d(b, a, 2, 2) for a, b in pairwise(_WIDTHS))
        self.decoders = nn.ModuleList(map(Residual, _WIDTHS[:-1]))
        self.last = nn.Conv2d(_WIDTHS[0], 28, 3, padding=1)
        for values in self.last.parameters():
            values.data *= 0.02

    def forward(
        self,
        y: Tensor,
        solved: Tensor,
        weights: Tensor,
        rejected: Tensor,
        sigma: Tensor,
        hints: Tensor,
    ) -> Tensor:
        with torch.autocast("cpu", enabled=False):
            y, solved = y.contiguous(), solved.contiguous()
            detail, context, removed, unit = self._features(y, solved, sigma, hints)
            missed = rejected.contiguous() / unit
            missed = 0.5 * missed * (missed.square() * -(_NEAR_MISS**-2)).exp()
            fine = torch.cat([detail, 1 - weights.contiguous(), missed], 1)
        out = self._trunk(self._first(fine, context)).float()
        if out.requires_grad:
            out.register_hook(_levelled)  # type: ignore[no-untyped-call]
        with torch.autocast("cpu", enabled=False):
            corrections, own, shared = torch.split(
                functional.pixel_shuffle(out.contiguous(), 2), 3, 1
            )
            gate = torch.sigmoid(2 * (own + shared) + 2)
            result = y - _mixed(self.opponent.T, gate * (removed - corrections * unit))
            return self._bounded(result, solved, sigma, unit)

    def _bounded(self, result: Tensor, solved: Tensor, sigma: Tensor, unit: Tensor) -> Tensor:
        return result

    def _features(
        self, y: Tensor, solved: Tensor, sigma: Tensor, hints: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Return the detail, its context, the removed opponent colours, and the contrast."""
        coarse, step = _coarse(solved), hints[:, 1:2]
        ground, removed = _enlarged(coarse, COARSE), _mixed(self.opponent, y - solved)
        spread = ((y - _smoothed(y)).abs() + 0.15 * (y - ground).abs()).mean(1, keepdim=True)
        contrast = _coarse(spread) + 0.2 * sigma + 0.1 * step.clamp(max=1) + 1e-5
        unit, taken = _enlarged(contrast, COARSE), _coarse(removed.abs().mean(1, keepdim=True))
        detail = torch.cat([0.5 * _mixed(self.opponent, solved - ground), 0.6 * removed], 1) / unit
        detail = detail * (1 + (detail / 8).square()).rsqrt()
        ones, light = torch.ones_like(contrast), coarse.mean(1, keepdim=True).abs() / contrast
        context = [
            (0.3 * contrast.log() - 0.3).clamp(-2, 2),
            (coarse / 128 - 1).clamp(-2, 2),
            0.4 * (light + 0.1).log() - 0.6,
            (-light / 2).exp(),  # how near the clipping limits are
            (-(255 - coarse.mean(1, keepdim=True)).abs() / contrast / 2).exp(),
            taken / contrast - 0.5,
            0.7 * (sigma / contrast + 0.05).log(),
            (taken / (sigma + 0.05 * contrast)).clamp(max=4) - 0.7,
            (step / contrast).clamp(max=3),
            (step == 1) * ones,
            (2 * hints[:, :1] - 1) * ones,
            (2 * hints[:, 2:] - 1) * ones,
        ]
        return detail, _enlarged(torch.cat(context, 1), 2), removed, unit

    def _first(self, fine: Tensor, context: Tensor) -> Tensor:
        """Convolve the 2x2 squares of `fine`, and `context`. Unshuffling would be slower."""
        detail, hints, doubts = torch.split(self.first.weight, [24, 16, 24], 1)
        wide = functional.pixel_shuffle(torch.cat([detail, doubts], 1), 2)
        fine, context = (x.contiguous(memory_format=torch.channels_last) for x in (fine, context))
        seen = functional.conv2d(fine, wide, self.first.bias, stride=2, padding=2)
        return seen + functional.conv2d(context, hints, padding=1)

    def _trunk(self, x: Tensor) -> Tensor:
        skips = []
        for encoder, down in zip(self.encoders, self.downs, strict=False):
            skips.append(encoder(x))
            x = down(skips[-1])
        x = self.encoders[-1](x)
        for up, decoder, skip in reversed(list(zip(self.ups, self.decoders, skips, strict=True))):
            x = decoder(skip + up(x))
        result: Tensor = self.last(x)
        return result


class WhiteBlendNet(BlendNet):
    """For noise that is known exactly, under which the solver is never far off."""

    def _bounded(self, result: Tensor, solved: Tensor, sigma: Tensor, unit: Tensor) -> Tensor:
        """Keep the solver's mean, and its result where the contrast far exceeds the noise."""
        ratio = unit / (_MAX_CONTRAST * _enlarged(sigma, COARSE) + 1e-5)
        change = (result - solved) / (1 + ratio.clamp(max=100).square().square())
        return solved + change - change.mean((2, 3), keepdim=True)


def loss(
    output: Tensor, clean: Tensor, y: Tensor, solved: Tensor, counted: Tensor, step: Tensor
) -> Tensor:
    """Return the error of the `counted` pixels, in decibels above the solver's.

    Half of it is taken region by region, so that harm to a clean or a dark part counts in full.
    """
    before, solver, after = (
        functional.avg_pool2d((counted * (x - clean)).square().mean(1, keepdim=True), _REGION)
        for x in (y, solved, output)
    )
    typical = before.flatten(1).median(1)[0].view(-1, 1, 1, 1)
    floor = (0.01 * typical).clamp(1e-9, _ROUNDING)
    floor = torch.where((step == 1) | (typical == 0), _ROUNDING, floor) + 0.004 * before
    solver, after = solver + floor, after + floor
    whole = after.mean((1, 2, 3)) / solver.mean((1, 2, 3))
    return 5 * (after / solver).log10().mean() + 5 * whole.log10().mean()
