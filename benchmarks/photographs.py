"""Colour photographs with camera noise, beside OpenCV: `python benchmarks/photographs.py`.

Times are of whole calls in a warm process, and the least of two turns. Memory, and the time of
`rwe preview`, are those of whole commands. Exits 1 if a target is missed; they are meant for a
quiet machine with two cores.
"""

import subprocess
import sys
import tempfile
import time
from contextlib import chdir
from functools import partial

from batch import CAMERA, RWE, denoise, verdict

LIMITS = {"default": 1.2, "fast": 1.0}  # times as long as non-local means
TURNS = 2
# A child's peak memory starts from its parent's, so the image is made in another process.
MAKE = """
import sys
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

cat = Image.open(sys.argv[1]).convert("RGB").resize((1000, 750))
clean = np.pad(cat, ((0, 2250), (0, 3000), (0, 0)), "symmetric")
white = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
noise = 30 * gaussian_filter(white, (0.8, 0.8, 0))
Image.fromarray((clean + noise).round().clip(0, 255).astype("u1")).save("large.tif")
"""


def seconds(call):
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def whole_commands():
    full = denoise("large.tif", "out.tif", "--threads", "1")
    gibibytes = full.mebibytes / 1024
    preview = [*RWE, "preview", "large.tif", "sheet.png", "--threads", "1", "--quiet"]
    ratio = seconds(partial(subprocess.run, preview, check=True)) / full.seconds
    return [
        verdict(f"12 megapixels: {gibibytes:.2f} GiB (under 1)", gibibytes < 1),
        verdict(f"preview: {ratio:.2f} of a full run's time (at most 0.25)", ratio <= 0.25),
    ]


def speed():
    import cv2
    import tifffile

    import rwe_cli

    cv2.setNumThreads(1)
    noisy = tifffile.imread("large.tif")[:2000, :3000].copy()
    ours = partial(rwe_cli.denoise, noisy, channel_axis=-1)
    calls = {preset: partial(ours, preset=preset, threads=1) for preset in LIMITS}
    calls["two"] = partial(ours, threads=2)
    calls["peer"] = partial(cv2.fastNlMeansDenoisingColored, noisy, None, 8, 8)
    rwe_cli.denoise(noisy[:600, :600], channel_axis=-1)
    turns = [{name: seconds(call) for name, call in calls.items()} for _ in range(TURNS)]
    least = {name: min(turn[name] for turn in turns) for name in calls}
    print(f"      6 megapixels, non-local means: {least['peer']:.1f} s")
    holds = []
    for preset, limit in LIMITS.items():
        ratio = least[preset] / least["peer"]
        claim = f"{preset}: {least[preset]:.1f} s, {ratio:.2f} of the peer's time (at most {limit})"
        holds.append(verdict(claim, ratio <= limit))
    gain = least["default"] / least["two"]
    claim = f"two threads: {gain:.2f} times as fast as one (at least 1.7)"
    return [*holds, verdict(claim, gain >= 1.7)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        subprocess.run([sys.executable, "-c", MAKE, CAMERA.with_name("chelsea.png")], check=True)
        sys.exit(not all([*whole_commands(), *speed()]))
