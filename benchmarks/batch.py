"""How `rwe denoise` scales: to a huge image, and to a folder of small ones.

    python benchmarks/batch.py [size] [folder] [--megapixels 25] [--files 100] [--side 256]

Every figure is of whole processes with a warm cache. Exits 1 if a target is missed; the targets
are meant for the default sizes, on a quiet machine with two cores or more.
"""

import argparse
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

RWE = [sys.executable, "-m", "rwe_cli"]
CAMERA = Path(__file__).resolve().parents[1] / "examples" / "camera.png"
RSS_UNIT = 1 if sys.platform == "darwin" else 1024  # bytes

# A child's peak memory starts from its parent's, so the images are made in another process.
MAKE = """
import sys
import numpy as np
from PIL import Image
from rwe_cli import add_noise

camera, side, paths = np.asarray(Image.open(sys.argv[1])), int(sys.argv[2]), sys.argv[3:]
for seed, path in enumerate(paths):
    shifted = np.roll(camera, (37 * seed, 91 * seed), (0, 1))
    clean = np.pad(shifted, (0, max(side - len(camera), 0)), "symmetric")[:side, :side]
    Image.fromarray(add_noise(clean, sigma=20, spin=0.2, rvin=0.1, seed=seed)).save(path)
"""


class Usage(NamedTuple):
    seconds: float
    mebibytes: float
    working: float  # seconds spent on the files themselves, without start-up


def make_pictures(side: int, *paths: Path) -> None:
    subprocess.run([sys.executable, "-c", MAKE, CAMERA, str(side), *paths], check=True)


def denoise(*arguments: Path | str) -> Usage:
    began = time.perf_counter()
    command = [*RWE, "denoise", "--quiet", "--json", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        working = sum(json.loads(line)["seconds"] for line in process.stdout)
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        sys.exit("rwe failed")
    return Usage(seconds, usage.ru_maxrss * RSS_UNIT / 2**20, working)


def verdict(claim: str, holds: bool) -> bool:
    print(f"{'ok   ' if holds else 'SHORT'} {claim}", flush=True)
    return holds


def size(scratch: Path, megapixels: float) -> list[bool]:
    costs = []
    for wanted in 1, megapixels:
        side = round(math.sqrt(wanted * 1e6))
        make_pictures(side, scratch / "large.png")
        usage = denoise(scratch / "large.png", scratch / "large-out.png")
        costs.append((usage.seconds / side**2 * 1e6, usage.working / side**2 * 1e6))
        print(
            f"      {side}x{side}: {usage.seconds:.1f} s, {usage.mebibytes:.0f} MiB; s/megapixel "
            f"{costs[-1][0]:.2f}, without start-up {costs[-1][1]:.2f}",
            flush=True,
        )
    whole, working = (large / small for small, large in zip(*costs, strict=True))
    return [
        verdict(
            f"time per pixel {whole:.2f} times that at 1 megapixel, without start-up {working:.2f} "
            "(at most 1.2)",
            max(whole, working) <= 1.2,
        ),
        verdict(f"peak memory {usage.mebibytes:.0f} MiB (under 1024)", usage.mebibytes < 1024),
    ]


def folder(scratch: Path, count: int, side: int) -> list[bool]:
    frames = scratch / "frames"
    frames.mkdir()
    paths = [frames / f"{index:04}.png" for index in range(count)]
    make_pictures(side, *paths)
    one, two = (denoise(frames, scratch / n, "--threads", n).seconds for n in ("1", "2"))
    loop = sum(denoise(path, scratch / "frame.png", "--threads", "2").seconds for path in paths)
    print(
        f"      {count} files of {side}x{side}: {two:.1f} s on two threads, {one:.1f} s on one, "
        f"{loop:.1f} s as one process per file on two"
    )
    return [
        verdict(f"two threads {one / two:.2f} times as fast as one (1.7)", one / two >= 1.7),
        verdict(f"a folder {loop / two:.2f} times as fast as a loop (3)", loop / two >= 3),
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="size|folder", help="default: both")
    parser.add_argument("--megapixels", type=float, default=25)
    parser.add_argument("--files", type=int, default=100)
    parser.add_argument("--side", type=int, default=256)
    asked = parser.parse_args()
    parts = set(asked.parts or ["size", "folder"])
    if parts - {"size", "folder"}:
        parser.error("the parts are size and folder")
    with tempfile.TemporaryDirectory() as name:
        scratch, verdicts = Path(name), []
        make_pictures(asked.side, scratch / "warm.png")
        denoise(scratch / "warm.png", scratch / "warm-out.png")
        if "size" in parts:
            verdicts += size(scratch, asked.megapixels)
        if "folder" in parts:
            verdicts += folder(scratch, asked.files, asked.side)
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
