"""Average the weights of successive runs: `python -m training.average FOLDER... --into FOLDER`.

Each run drifts its own way on files unlike the simulator's, and their mean errs less than either.
"""

import argparse
import sys
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import onnx

from rwe_cli.engine.nets.runtime import sealed
from training.run import SETTINGS, WEIGHTS, RunError, file_checksum, finished_record, write_json


def average(folders: Sequence[Path], into: Path) -> None:
    """Write the mean of finished runs as one that `training.install` takes."""
    records = [finished_record(folder) for folder in folders]
    if any(after["start_from_sha256"] != before["sha256"] for before, after in pairwise(records)):
        raise RunError("each run must have started from the weights of the one before it")
    if (into / SETTINGS).exists():
        raise RunError(f"{into} holds a run; give another folder")
    models = [onnx.load(folder / WEIGHTS) for folder in folders]
    stored = [{t.name: onnx.numpy_helper.to_array(t) for t in m.graph.initializer} for m in models]
    for tensor in models[-1].graph.initializer:
        if stored[-1][tensor.name].dtype == np.float16:
            mean = np.mean([weights[tensor.name] for weights in stored], 0, np.float32)
            tensor.CopyFrom(onnx.numpy_helper.from_array(np.asarray(mean, np.float16), tensor.name))
    models[-1].ClearField("doc_string")
    into.mkdir(parents=True, exist_ok=True)
    (into / WEIGHTS).write_bytes(sealed(models[-1].SerializeToString()))
    steps = sum(record["steps"] for record in records)
    own = {"steps": steps, "done": steps, "sha256": file_checksum(into / WEIGHTS)}
    first = {name: records[0][name] for name in ("net", "start_from_sha256")}
    write_json(into / SETTINGS, first | own | {"mean_of": records})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Average the weights of successive runs.")
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--into", type=Path, required=True)
    arguments = parser.parse_args()
    try:
        average(arguments.folders, arguments.into)
    except RunError as error:
        sys.exit(str(error))
