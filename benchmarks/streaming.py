"""How `rwe denoise` scales to a stack that is larger than its memory.

    python benchmarks/streaming.py [--gibibytes 4] [--side 512] [--format npy] [--folder FOLDER]

A stack of float64 planes is compared with one of four blocks. Both run with `--preset fast` on one
thread, and start-up is not counted. The folder needs three times the stack's size. Exits 1 if a
target is missed; the targets are meant for the default sizes, on a quiet machine.
"""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

from batch import CAMERA, Usage, denoise, verdict

SMALL_PLANES = 80  # four whole blocks, without their margins
MAX_GIBIBYTES, MAX_SLOWDOWN = 0.6, 1.1

# A child's peak memory starts from its parent's, so the stack is made in another process.
MAKE = """
import sys
import numpy as np
import tifffile
from PIL import Image

camera, path = np.asarray(Image.open(sys.argv[1])), sys.argv[4]
side, count = map(int, sys.argv[2:4])
scene = np.pad(camera, (0, side), "symmetric")
random, shape = np.random.default_rng(0), (count, side, side)
shifts = (abs(index % 36 - 18) for index in range(count))  # the same pan in every block
planes = (scene[:side, x : x + side] + random.normal(0, 20, (side, side)) for x in shifts)
if path.endswith(".tif"):
    tifffile.imwrite(path, planes, shape=shape, dtype="f8", bigtiff=True, photometric="minisblack")
else:
    with open(path, "wb") as file:
        header = {"descr": np.dtype("f8").str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(file, header)
        file.writelines(planes)
"""


def run_stack(source: Path, side: int, planes: int) -> Usage:
    subprocess.run([sys.executable, "-c", MAKE, CAMERA, str(side), str(planes), source], check=True)
    target = source.with_stem("out")
    usage = denoise(source, target, "--preset", "fast", "--threads", "1")
    target.unlink()
    return usage


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--gibibytes", type=float, default=4)
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--format", choices=("npy", "tif"), default="npy")
    parser.add_argument("--folder", help="for the stacks; default: the system's temporary one")
    asked = parser.parse_args()
    plane_bytes, costs = 8 * asked.side**2, []
    with tempfile.TemporaryDirectory(dir=asked.folder) as name:
        source = Path(name, f"in.{asked.format}")
        run_stack(source, 64, 8)  # fills the kernel cache
        for planes in SMALL_PLANES, max(round(asked.gibibytes * 2**30 / plane_bytes), 1):
            usage = run_stack(source, asked.side, planes)
            costs.append(usage.working / planes)
            print(
                f"      {planes} planes of {asked.side}x{asked.side}, "
                f"{planes * plane_bytes / 2**30:.2f} GiB: {usage.seconds:.1f} s, "
                f"{usage.mebibytes:.0f} MiB; {costs[-1]:.3f} s a plane",
                flush=True,
            )
    peak, slowdown = usage.mebibytes / 1024, costs[1] / costs[0]
    verdicts = [
        verdict(f"peak memory {peak:.2f} GiB (at most {MAX_GIBIBYTES})", peak <= MAX_GIBIBYTES),
        verdict(
            f"time per plane {slowdown:.2f} times that of the small stack (at most {MAX_SLOWDOWN})",
            slowdown <= MAX_SLOWDOWN,
        ),
    ]
    return int(not all(verdicts))


if __name__ == "__main__":
    sys.exit(main())
