"""Stacks beside BM4D: `python benchmarks/stacks.py [FOLDER]`.

FOLDER holds clean 8-bit TIFF stacks; by default they are simulated from the example images. Each is
cut to at most 144x176 and gets noise of sigma 20. BM4D is told sigma, and rwe nothing. Times are
processor times on one thread. Exits 1 if a target is missed.
"""

import sys
import time
from pathlib import Path

import bm4d
import numpy as np
import stack_scenes
import tifffile
from batch import CAMERA, verdict
from PIL import Image

import rwe_cli

SIGMA = 20


def clean_stacks(folder):
    if folder:
        return {p.stem: tifffile.imread(p)[:, :144, :176] for p in sorted(folder.glob("*.tif"))}
    rng, images = np.random.default_rng(0), [np.asarray(Image.open(CAMERA).convert("RGB"), float)]
    kinds = dict.fromkeys(stack_scenes.KINDS)
    return {kind.__name__: kind(rng, images, 12, 128).clip(0, 255) for kind in kinds}


def corrupted(clean):
    return (clean + np.random.default_rng(0).normal(0, SIGMA, clean.shape)).astype(np.float32)


def timed(method, *arguments, runs=2, **keywords):
    """Return the result, and the least time."""
    times = []
    for _ in range(runs):
        began = time.process_time()
        result = method(*arguments, **keywords)
        times.append(time.process_time() - began)
    return result, min(times)


def compare(name, clean):
    noisy, profile = corrupted(clean), bm4d.BM4DProfile()
    profile.num_threads = 1
    runs = (
        timed(rwe_cli.denoise, noisy, threads=1),
        timed(rwe_cli.denoise, noisy, threads=1, planes="separate"),
        timed(bm4d.bm4d, noisy, SIGMA, profile, runs=1),
    )
    ours, alone, peer = (rwe_cli.psnr(clean, x, range=(0, 255)) for x, _ in runs)
    over_alone, over_peer = (runs[0][1] / seconds for _, seconds in runs[1:])
    claim = (
        f"{name}: {ours:.2f} dB, one by one {alone:.2f}, BM4D {peer:.2f}; {over_peer:.3f} of BM4D's"
        f" time (at most 0.05), {over_alone:.2f} of one by one (at most 2)"
    )
    return verdict(claim, ours >= peer and over_peer <= 0.05 and over_alone <= 2)


def scaling(clean):
    """The stack is played forwards and backwards to make it long."""
    films = (np.pad(clean, ((0, n - len(clean)), (0, 0), (0, 0)), "reflect") for n in (40, 400))
    short, long = (timed(rwe_cli.denoise, corrupted(film), runs=1, threads=1)[1] for film in films)
    ratio = long / short / 10
    return verdict(f"time per plane, 400 planes over 40: {ratio:.2f} (at most 1.2)", ratio <= 1.2)


if __name__ == "__main__":
    stacks = clean_stacks(Path(sys.argv[1]) if sys.argv[1:] else None)
    holds = [compare(*item) for item in stacks.items()]
    sys.exit(not all([*holds, scaling(next(iter(stacks.values()))[:40, :96, :96])]))
