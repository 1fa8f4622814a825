"""Replace shipped weights by those of finished runs: `python -m training.install FOLDER...`."""

import argparse
import json
import shutil
from pathlib import Path

from rwe_cli.engine.nets import runtime
from training.run import SETTINGS, WEIGHTS

RECORDS = Path(__file__).with_name("shipped")


def install(folder: Path, nets: Path = runtime.FOLDER, records: Path = RECORDS) -> str:
    """Copy a run's weights into the package and its settings beside this file; return its net."""
    name = str(json.loads((folder / SETTINGS).read_text())["net"])
    records.mkdir(exist_ok=True)
    shutil.copyfile(folder / WEIGHTS, nets / f"{name}.onnx")
    shutil.copyfile(folder / SETTINGS, records / f"{name}.json")
    return name


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Replace shipped weights by those of these runs.")
    parser.add_argument("folders", type=Path, nargs="+")
    for run in parser.parse_args().folders:
        print(f"installed the {install(run)} net")
