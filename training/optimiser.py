"""Muon steps for a net's inner convolutions, and Adam's for its other weights.

Muon orthogonalises the momentum by a Newton-Schulz iteration, and gets much further than Adam in a
short run.
"""

from typing import Any

import torch

HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()  # emulated, it is ten times slower
_ADAM_RATE, _MOMENTUM, _DECAY = 2e-3, 0.95, 2e-4
_NEWTON_SCHULZ = 3.4445, -4.775, 2.0315  # a quintic that drives singular values towards 1


class Optimiser:
    """The first and the last convolution and all biases take Adam's steps."""

    def __init__(self, net: torch.nn.Module, muon_rate: float) -> None:
        self._inner = [p for p in net.parameters() if p.ndim == 4][1:-1]
        self._momenta = [torch.zeros_like(p) for p in self._inner]
        inner = set(self._inner)
        self._adam = torch.optim.Adam([p for p in net.parameters() if p not in inner], foreach=True)
        self._muon_rate = muon_rate

    @torch.no_grad()
    def step(self, rate: float) -> None:
        """Follow the gradients, with both learning rates scaled by `rate`."""
        self._adam.param_groups[0]["lr"] = _ADAM_RATE * rate
        self._adam.step()
        for weights, momentum in zip(self._inner, self._momenta, strict=True):
            if weights.grad is not None:
                momentum.mul_(_MOMENTUM).add_(weights.grad)
                direction = _orthogonalised(weights.grad + _MOMENTUM * momentum)
                weights.mul_(1 - _DECAY * rate).sub_(direction, alpha=self._muon_rate * rate)

    def state_dict(self) -> dict[str, Any]:
        """Return all that a resumed run needs."""
        return {"adam": self._adam.state_dict(), "momenta": self._momenta}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        """Go on from a `state_dict`."""
        self._adam.load_state_dict(state["adam"])
        self._momenta = state["momenta"]


def _orthogonalised(gradient: torch.Tensor) -> torch.Tensor:
    linear, cubic, quintic = _NEWTON_SCHULZ
    x = gradient.flatten(1).to(torch.bfloat16 if HAS_BFLOAT16 else torch.float32)
    tall = len(x) > x.shape[1]
    x = (x.T if tall else x) / (x.norm() + 1e-7)
    for _ in range(5):
        gram = x @ x.T
        x = linear * x + (cubic * gram + quintic * gram @ gram) @ x
    result: torch.Tensor = (x.T if tall else x).float().reshape(gradient.shape)
    return result
