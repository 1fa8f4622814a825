"""Replace shipped weights by those of finished runs: `python -m training.install FOLDER...`."""

import argparse
import json
import shutil
import sys
from pathlib import Path

from rwe_cli.engine.nets import runtime
from training.run import WEIGHTS, RunError, file_checksum, finished_record, write_json

RECORDS = Path(__file__).with_name("shipped")


def install(folder: Path, nets: Path = runtime.FOLDER, records: Path = RECORDS) -> str:
    """Copy a run's weights into the package and its settings beside this file; return its net.

    A run that started from the shipped weights adds their steps to its `total_steps`.
    """
    record = finished_record(folder)
    name, steps = str(record["net"]), record["steps"]
    weights, shipped = nets / f"{name}.onnx", records / f"{name}.json"
    current = file_checksum(weights) if weights.exists() else ""
    if current == record["sha256"]:
        return name
    if current == record["start_from_sha256"]:
        steps += json.loads(shipped.read_text())["total_steps"]
    records.mkdir(exist_ok=True)
    shutil.copyfile(folder / WEIGHTS, weights)
    write_json(shipped, {"total_steps": steps} | record)
    return name


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Replace shipped weights by those of these runs.")
    parser.add_argument("folders", type=Path, nargs="+")
    try:
        for run in parser.parse_args().folders:
            print(f"installed the {install(run)} net")
    except RunError as error:
        sys.exit(str(error))
