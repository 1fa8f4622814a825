"""Train a small convolutional net for a given number of steps.

A run writes only into its own folder: its settings and validation losses, a checkpoint with the
optimiser, and a running average of the weights as ONNX. `training.install` ships that.
"""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats
from training.onnx_files import export, start_from
from training.optimiser import HAS_BFLOAT16, Optimiser
from training.pictures import Pictures, load_pictures
from training.replay import Example, Replay, Simulator, unchanged
from training.run import (
    CHECKPOINT,
    SETTINGS,
    WEIGHTS,
    Run,
    RunError,
    check_settings,
    file_checksum,
    write_json,
)

Batch = list[torch.Tensor]

_WARM_UP, _COOL_DOWN = 0.02, 0.6  # shares of the run in which the rate rises, and falls to zero
_AVERAGED = 0.015  # the fraction of the run over which the weights are averaged
_REPORT_STEPS = 1000  # between two validations, each of which saves the run
_VALIDATION_SEED, _VALIDATION_BATCHES = 12345, 40


@dataclass(frozen=True)
class Recipe:
    """A net, its examples and its loss."""

    net: Callable[[], torch.nn.Module]
    examples: Callable[[Sequence[Floats]], Simulator]  # from clean images
    loss: Callable[..., torch.Tensor]  # of the net's output and the rest of an example
    batch: int = 8
    fresh: float = 1.0  # new examples for each one that is shown
    kept: int = 2000  # examples that may be shown again
    varied: Callable[[Example, Generator], Example] = unchanged  # each time that one is shown
    cropped: Callable[[Batch, Generator], Batch] = lambda batch, _: batch  # before each step
    muon_rate: float = 0.012
    inputs: Sequence[str] = ("x",)
    outputs: Sequence[str] = ("y",)


def main(recipe: Recipe, net: str, steps: int) -> None:
    """Train as the command line says. `steps` is the usual length of a run."""
    try:
        fit(recipe, Run.from_arguments(net, steps))
    except RunError as error:
        sys.exit(str(error))


def fit(recipe: Recipe, run: Run) -> None:
    """Train up to the run's last step, or to the one at which it is to stop."""
    run.check_folder()
    torch.set_num_threads(run.threads)
    torch.manual_seed(run.seed)
    pictures = load_pictures(run.pictures)
    trainer = _Trainer(recipe, run, pictures)
    replay = Replay(recipe.examples(pictures.training), run.seed, recipe.fresh, recipe.kept)
    held_out, rng = recipe.examples(pictures.validation), np.random.default_rng(_VALIDATION_SEED)
    validation = [
        _stacked(recipe.varied(held_out(rng), rng) for _ in range(recipe.batch))
        for _ in range(min(_VALIDATION_BATCHES, run.steps))
    ]
    last, began = min(run.stop_after or run.steps, run.steps), time.process_time()
    while trainer.done < last:
        rng, earlier = (
            np.random.default_rng([run.seed, 0, trainer.done]),
            trainer.done * recipe.batch,
        )
        drawn = (replay.draw(earlier, rng) for _ in range(recipe.batch))
        batch = _stacked(recipe.varied(example, rng) for example in drawn)
        trainer.step(recipe.cropped(batch, rng))
        if trainer.done % _REPORT_STEPS == 0 or trainer.done == last:
            loss = trainer.validate(validation)
            trainer.save(validation[0])
            minutes = (time.process_time() - began) / 60
            print(f"step {trainer.done}  validation loss {loss:.4f}  {minutes:.1f} min", flush=True)


def _stacked(examples: Iterable[Example]) -> Batch:
    return [torch.from_numpy(np.stack(column)) for column in zip(*examples, strict=True)]


class _Trainer:
    """A net in training, and the running average of its weights."""

    def __init__(self, recipe: Recipe, run: Run, pictures: Pictures) -> None:
        self._recipe, self._run, self._net = recipe, run, recipe.net()
        if run.start_from:
            start_from(self._net, run.start_from)
        self._net.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        self._average = deepcopy(self._net)
        self._optimiser = Optimiser(self._net, recipe.muon_rate)
        self._settings = run.settings(
            **{name: getattr(recipe, name) for name in ("batch", "fresh", "kept", "muon_rate")},
            parameters=sum(weights.numel() for weights in self._net.parameters()),
            pictures=len(pictures.training) + len(pictures.validation),
            in_manifest=pictures.listed,
            pictures_sha256=pictures.checksum,
        )
        self.done = 0
        self._losses: dict[int, float] = {}
        if run.resume:
            state = torch.load(run.folder / CHECKPOINT, "cpu", weights_only=True)
            check_settings(self._settings, state["settings"])
            for name, part in self._parts.items():
                part.load_state_dict(state[name])
            self._settings, self.done, self._losses = (
                state[name] for name in ("settings", "done", "losses")
            )

    @property
    def _parts(self) -> dict[str, Any]:
        return {"net": self._net, "average": self._average, "optimiser": self._optimiser}

    def step(self, batch: Batch) -> None:
        """Learn from one batch."""
        share = self.done / self._run.steps
        self._net.zero_grad()
        torch.set_flush_denormal(True)  # they are slow; the simulators keep them, as rwe does
        self._loss(self._net, batch).backward()  # type: ignore[no-untyped-call]
        if torch.nn.utils.clip_grad_norm_(self._net.parameters(), 1.0).isfinite():
            rate = min(1, 0.05 + share / _WARM_UP, (1 - share) / _COOL_DOWN)
            self._optimiser.step(self._run.rate * rate)
        torch.set_flush_denormal(False)
        self.done += 1
        newest = 1 / max(min(_AVERAGED * self._run.steps, self.done / 4), 1)
        for mean, weights in zip(self._average.parameters(), self._net.parameters(), strict=True):
            mean.data.lerp_(weights.data, newest)

    @torch.no_grad()
    def validate(self, batches: Sequence[Batch]) -> float:
        """Return and record the averaged net's loss."""
        losses = [self._loss(self._average, batch).item() for batch in batches]
        self._losses[self.done] = round(float(np.mean(losses)), 4)
        return self._losses[self.done]

    def save(self, batch: Batch) -> None:
        """Write the ONNX file, the record and last the checkpoint, from which both would follow."""
        folder, inputs = self._run.folder, self._recipe.inputs
        folder.mkdir(parents=True, exist_ok=True)
        sample = [x[:1] for x in batch[: len(inputs)]]
        export(self._average, sample, folder / WEIGHTS, inputs, self._recipe.outputs)
        reached = {"done": self.done, "sha256": file_checksum(folder / WEIGHTS)}
        reached |= {"torch": torch.__version__, "validation": self._losses}
        write_json(folder / SETTINGS, self._settings | reached)
        state = {name: part.state_dict() for name, part in self._parts.items()}
        state |= {"settings": self._settings, "done": self.done, "losses": self._losses}
        torch.save(state, folder / "part")
        (folder / "part").replace(folder / CHECKPOINT)

    def _loss(self, net: torch.nn.Module, batch: Batch) -> torch.Tensor:
        count = len(self._recipe.inputs)
        given = [x.contiguous(memory_format=torch.channels_last) for x in batch[:count]]
        with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
            output = net(*given)
        several = len(self._recipe.outputs) > 1
        output = tuple(y.float() for y in output) if several else output.float()
        return self._recipe.loss(output, *batch[count:])
