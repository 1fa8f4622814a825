"""The settings of a training run, and the files in its folder."""

import argparse
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

SETTINGS, CHECKPOINT, WEIGHTS = "settings.json", "checkpoint.pt", "net.onnx"


class RunError(Exception):
    """Going on would lose or spoil a run."""


def file_checksum(path: Path) -> str:
    """Return the SHA-256 of a file."""
    return hashlib.sha256(path.read_bytes()).hexdigest()


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    """Replace a file by this record, in one step."""
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps(record, indent=2) + "\n")
    unfinished.replace(path)


def finished_record(folder: Path) -> dict[str, Any]:
    """Return the settings of the run in this folder, or raise RunError unless it has ended."""
    if not (folder / SETTINGS).exists():
        raise RunError(f"{folder} holds no run")
    record: dict[str, Any] = json.loads((folder / SETTINGS).read_text())
    if (done := record.pop("done")) < (steps := record["steps"]):
        raise RunError(f"{folder} stopped at step {done} of {steps}; finish it with --resume")
    if file_checksum(folder / WEIGHTS) != record["sha256"]:
        raise RunError(f"{folder / WEIGHTS} is not the file that the run wrote")
    return record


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
    threads: int = 1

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
        add("--threads", type=int, default=1)
        return cls(net, **vars(parser.parse_args()))

    def check_folder(self) -> None:
        """Raise RunError unless there is a checkpoint just if the run is to be resumed."""
        if (exists := (self.folder / CHECKPOINT).exists()) and not self.resume:
            raise RunError(f"{self.folder} holds a run; give --resume, or another --folder")
        if self.resume and not exists:
            raise RunError(f"{self.folder} holds no {CHECKPOINT} to resume")

    def settings(self, **others: Any) -> dict[str, Any]:
        """Return what decides the weights. It names no path, so it holds on any machine."""
        own = {name: getattr(self, name) for name in ("net", "steps", "rate", "seed")}
        start = self.start_from and file_checksum(self.start_from)
        return own | {"start_from_sha256": start} | others


def check_settings(given: Mapping[str, Any], stored: Mapping[str, Any]) -> None:
    """Raise RunError if a resumed run differs from its checkpoint. It needs no first weights."""
    for name, value in given.items():
        if value is not None and value != stored.get(name):
            raise RunError(f"the run began with {name} {stored.get(name)}, not {value}")
