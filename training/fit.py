"""Train a small convolutional net on one core for a given number of steps.

A run writes only into its own folder: its settings and validation losses, a checkpoint with the
optimiser, and a running average of the weights as ONNX. `training.install` ships that.
"""

import time
from collections.abc import Callable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats
from training.onnx_files import export, start_from
from training.optimiser import HAS_BFLOAT16, Optimiser
from training.pictures import load_pictures
from training.replay import Example, replayed
from training.run import CHECKPOINT, WEIGHTS, Run

Batch = list[torch.Tensor]

_WARM_UP, _COOL_DOWN = 0.02, 0.6  # shares of the run in which the rate rises, and falls to zero
_AVERAGED = 0.015  # the fraction of the run over which the weights are averaged
_REPORTS = 20  # in a run; each validates and saves
_VALIDATION_SEED, _VALIDATION_BATCHES = 12345, 40


@dataclass(frozen=True)
class Recipe:
    """A net, its examples and its loss."""

    net: Callable[[], torch.nn.Module]
    examples: Callable[[Sequence[Floats]], Example]  # from clean images
    loss: Callable[..., torch.Tensor]  # of the net's output and the rest of an example
    batch: int = 8
    fresh: float = 1.0  # the fraction of examples that are new; the others are shown again ...
    mirrored: bool = False  # ... and may be mirrored
    muon_rate: float = 0.012
    inputs: Sequence[str] = ("x",)
    outputs: Sequence[str] = ("y",)


def fit(recipe: Recipe, run: Run) -> None:
    """Train up to the run's last step, or to the one at which it is to stop."""
    torch.set_num_threads(1)
    torch.manual_seed(run.seed)
    pictures, trainer = load_pictures(run.pictures), _Trainer(recipe, run)
    example = recipe.examples(pictures.training)
    example = replayed(example, recipe.fresh, recipe.mirrored) if recipe.fresh < 1 else example
    held_out, rng = recipe.examples(pictures.validation), np.random.default_rng(_VALIDATION_SEED)
    batches = min(_VALIDATION_BATCHES, run.steps)
    validation = [_batch(held_out, recipe.batch, rng) for _ in range(batches)]
    rng, last = np.random.default_rng([run.seed, trainer.done]), run.stop_after or run.steps
    began = time.process_time()
    while trainer.done < last:
        trainer.step(_batch(example, recipe.batch, rng))
        if trainer.done % max(run.steps // _REPORTS, 10) == 0 or trainer.done == last:
            loss = trainer.validate(validation)
            trainer.save(validation[0])
            counts = {"pictures": sum(map(len, pictures[:2])), "in_manifest": pictures.listed}
            run.write_settings(**counts, torch=torch.__version__, validation=trainer.losses)
            minutes = (time.process_time() - began) / 60
            print(f"step {trainer.done}  validation loss {loss:.4f}  {minutes:.1f} min", flush=True)


def _batch(example: Example, size: int, rng: Generator) -> Batch:
    columns = zip(*(example(rng) for _ in range(size)), strict=True)
    return [torch.from_numpy(np.stack(column)) for column in columns]


class _Trainer:
    """A net in training, and the running average of its weights."""

    def __init__(self, recipe: Recipe, run: Run) -> None:
        self._recipe, self._run, self._net = recipe, run, recipe.net()
        if run.start_from:
            start_from(self._net, run.start_from)
        self._net.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._average = deepcopy(self._net)
        self._optimiser = Optimiser(self._net, recipe.muon_rate)
        self.done = 0
        self.losses: dict[int, float] = {}
        if run.resume:
            state = torch.load(run.folder / CHECKPOINT)
            for name, part in self._parts.items():
                part.load_state_dict(state[name])
            self.done, self.losses = state["done"], state["losses"]

    @property
    def _parts(self) -> dict[str, Any]:
        return {"net": self._net, "average": self._average, "optimiser": self._optimiser}

    def step(self, batch: Batch) -> None:
        """Learn from one batch."""
        share = self.done / self._run.steps
        self._net.zero_grad()
        self._loss(self._net, batch).backward()  # type: ignore[no-untyped-call]
        if torch.nn.utils.clip_grad_norm_(self._net.parameters(), 1.0).isfinite():
            rate = min(1, 0.05 + share / _WARM_UP, (1 - share) / _COOL_DOWN)
            self._optimiser.step(self._run.rate * rate)
        self.done += 1
        newest = 1 / max(min(_AVERAGED * self._run.steps, self.done / 4), 1)
        for mean, weights in zip(self._average.parameters(), self._net.parameters(), strict=True):
            mean.data.lerp_(weights.data, newest)

    @torch.no_grad()
    def validate(self, batches: Sequence[Batch]) -> float:
        """Return and record the averaged net's loss."""
        losses = [self._loss(self._average, batch).item() for batch in batches]
        self.losses[self.done] = round(float(np.mean(losses)), 4)
        return self.losses[self.done]

    def save(self, batch: Batch) -> None:
        """Write the checkpoint and the ONNX file."""
        folder, inputs = self._run.folder, self._recipe.inputs
        folder.mkdir(parents=True, exist_ok=True)
        state = {name: part.state_dict() for name, part in self._parts.items()}
        torch.save(state | {"done": self.done, "losses": self.losses}, folder / "part")
        (folder / "part").replace(folder / CHECKPOINT)
        sample = [x[:1] for x in batch[: len(inputs)]]
        export(self._average, sample, folder / WEIGHTS, inputs, self._recipe.outputs)

    def _loss(self, net: torch.nn.Module, batch: Batch) -> torch.Tensor:
        count = len(self._recipe.inputs)
        given = [x.contiguous(memory_format=torch.channels_last) for x in batch[:count]]
        with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
            output = net(*given)
        several = len(self._recipe.outputs) > 1
        output = tuple(y.float() for y in output) if several else output.float()
        return self._recipe.loss(output, *batch[count:])
