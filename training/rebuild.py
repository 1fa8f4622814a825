"""Make the images of the manifest from their sources: `python -m training.rebuild SOURCE... OUT`.

A source is a folder that holds originals at any depth: a clone of a repository, or an unpacked
Debian package. Nothing is downloaded.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

import numpy as np
from PIL import Image

from training.pictures import checksum, manifest

Row = Mapping[str, str]


def rebuild(rows: Iterable[Row], sources: Sequence[Path], folder: Path) -> list[Row]:
    """Write each row's image into the folder, and return the rows that no original gives."""
    originals: dict[str, list[Path]] = defaultdict(list)
    for path in sorted(path for source in sources for path in source.rglob("*")):
        originals[path.name].append(path)
    folder.mkdir(parents=True, exist_ok=True)
    missing = []
    for row in rows:
        if picture := _first_match(row, originals[PurePosixPath(row["original"]).name]):
            picture.save(folder / f"{row['name']}.png")
        else:
            missing.append(row)
    return missing


def _first_match(row: Row, candidates: Iterable[Path]) -> Image.Image | None:
    x, y, size = int(row["x"]), int(row["y"]), row["size"]
    box = None if size == "whole" else (x, y, x + int(size), y + int(size))
    for path in candidates:
        with suppress(OSError), Image.open(path) as original:
            picture = original.convert("RGB").reduce(int(row["reduce"])).crop(box)
            if checksum(np.asarray(picture)) == row["sha256"]:
                return picture
    return None


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Make the training images from their sources.")
    parser.add_argument("sources", type=Path, nargs="+", help="folders that hold the originals")
    parser.add_argument("folder", type=Path, help="for the images")
    given, rows = parser.parse_args(), manifest()
    missing = rebuild(rows, given.sources, given.folder)
    for row in missing:
        print(f"{row['name']} needs {row['original']} from {row['source']}", file=sys.stderr)
    print(f"made {len(rows) - len(missing)} of {len(rows)} images")
    sys.exit(bool(missing))
