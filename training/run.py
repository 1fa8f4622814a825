"""The settings of a training run, and the files in its folder."""

import argparse
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

SETTINGS, CHECKPOINT, WEIGHTS = "settings.json", "checkpoint.pt", "net.onnx"


@dataclass(frozen=True)
class Run:
    """What the command line says of a training run."""

    net: str
    pictures: Sequence[Path]  # folders
    folder: Path
    steps: int
    rate: float = 1.0  # scales both learning rates
    seed: int = 0
    start_from: Path | None = None  # an ONNX file
    resume: bool = False
    stop_after: int | None = None  # steps

    @classmethod
    def from_arguments(cls, net: str, steps: int) -> Self:
        """Read the command line of this net's trainer."""
        parser = argparse.ArgumentParser(description=f"Train the {net} net.")
        add = parser.add_argument
        add("pictures", type=Path, nargs="+", help="folders of clean PNG or WebP images")
        add("--folder", type=Path, default=Path("build/training", net), help="for the run's files")
        add("--steps", type=int, default=steps)
        add("--rate", type=float, default=1.0, help="scales the learning rates")
        add("--seed", type=int, default=0)
        add("--start-from", type=Path, help="an ONNX file whose weights are the first ones")
        add("--resume", action="store_true", help="go on from the folder's checkpoint")
        add("--stop-after", type=int, help="stop at this step, to be resumed later")
        return cls(net, **vars(parser.parse_args()))

    def write_settings(self, **results: Any) -> None:
        """Record what it takes to repeat the run, and what it has reached."""
        start = self.start_from and hashlib.sha256(self.start_from.read_bytes()).hexdigest()
        settings = {name: getattr(self, name) for name in ("net", "steps", "rate", "seed")}
        text = json.dumps(settings | {"start_from_sha256": start} | results, indent=2)
        (self.folder / SETTINGS).write_text(text + "\n")
