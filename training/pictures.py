"""The clean images that scenes are cut from, and the draws that all simulators share."""

import csv
import hashlib
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image

from rwe_cli.engine.arrays import Floats, Samples

MANIFEST = Path(__file__).with_name("pictures.tsv")
SMALLEST_SIDE = 256
_HELD_OUT = 12  # one image in so many is for validation


class Pictures(NamedTuple):
    """Images as (rows, columns, 3) from 0 to 1."""

    training: list[Floats]
    validation: list[Floats]
    listed: int  # how many of them are in the manifest
    checksum: str  # of all their checksums


def manifest() -> list[dict[str, str]]:
    """Return a row for each image that the shipped nets learned from."""
    with MANIFEST.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def checksum(pixels: Samples) -> str:
    """Return the SHA-256 of 8-bit RGB pixels, which does not depend on the file's format."""
    return hashlib.sha256(np.ascontiguousarray(pixels).tobytes()).hexdigest()


def load_pictures(folders: Sequence[Path]) -> Pictures:
    """Read the folders' PNG and WebP files, and split them by their checksums.

    A file that has a name in the manifest must have the manifest's pixels.
    """
    expected = {row["name"]: row["sha256"] for row in manifest()}
    found, listed = {}, 0
    for path in (p for folder in folders for p in folder.iterdir()):
        if path.suffix.lower() in (".png", ".webp"):
            with Image.open(path) as picture:
                pixels = np.asarray(picture.convert("RGB"))
            digest = checksum(pixels)
            if expected.get(path.stem, digest) != digest:
                raise ValueError(f"{path} differs from the picture of that name in {MANIFEST.name}")
            if min(pixels.shape[:2]) >= SMALLEST_SIDE:
                found[digest], listed = pixels, listed + (path.stem in expected)
    if len(found) < 2:
        raise ValueError(f"need two PNG or WebP files of {SMALLEST_SIDE} pixels a side or more")
    pictures = [found[digest].astype(np.float32) / np.float32(255) for digest in sorted(found)]
    held_out = -(-len(pictures) // _HELD_OUT)
    whole = hashlib.sha256("".join(sorted(found)).encode()).hexdigest()
    return Pictures(pictures[held_out:], pictures[:held_out], listed, whole)


def log_uniform(rng: Generator, low: float, high: float) -> float:
    """Return a draw for a quantity of which only the order of magnitude is known."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
