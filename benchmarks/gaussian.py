"""Gaussian noise alone, beside the fastest BM3D: `python benchmarks/gaussian.py [FOLDER]`.

Images are made grey, cut to at most 512x512, and get noise of sigma 25. rwe is told nothing, and
the peer gets the sigma that scores best. Times are the least of seven, on one thread. Exits 1 if a
target is missed.
"""

import sys
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from batch import CAMERA, verdict
from fast_peer import MISSING, PLUGIN, SEARCHES, bm3dcpu
from peers import as_file, centre, pictures_in
from PIL import Image

import rwe_cli

SIGMA, TOLD = 25, (25, 28, 31, 34, 37)
RIVALS = {"fast": (4, 9), "default": (3, 19)}  # the peer's search that each preset is to beat
LEADS = {"fast": 0.1, "default": 0.4}  # dB
TURNS = 7


def score(methods, pairs):
    """Each one's mean PSNR, and seconds an image. They take turns, to meet the same machine."""
    times, psnrs = np.full((len(methods), len(pairs)), np.inf), np.zeros((len(methods), len(pairs)))
    for _, (j, (clean, noisy)) in product(range(TURNS), enumerate(pairs)):
        for i, method in enumerate(methods.values()):
            began = time.process_time()
            result = method(noisy)
            times[i, j] = min(times[i, j], time.process_time() - began)
            psnrs[i, j] = rwe_cli.psnr(clean, as_file(result))
    return dict(zip(methods, zip(psnrs.mean(1), times.mean(1), strict=True), strict=True))


def best_sigma(pairs, step, reach):
    def total(sigma):
        return sum(rwe_cli.psnr(c, as_file(bm3dcpu(y, sigma, step, reach))) for c, y in pairs)

    return max(TOLD, key=total)


def main(folder):
    clean = [centre(np.asarray(Image.open(path).convert("L")), 512) for path in pictures_in(folder)]
    pairs = [(c, rwe_cli.add_noise(c, sigma=SIGMA, seed=seed)) for seed, c in enumerate(clean)]
    methods = {preset: partial(rwe_cli.denoise, preset=preset, threads=1) for preset in RIVALS}
    for step, reach in SEARCHES if PLUGIN else ():
        sigma = best_sigma(pairs, step, reach)
        methods[step, reach] = partial(bm3dcpu, sigma=sigma, step=step, reach=reach)
    rows = score(methods, pairs)
    print("| Method | PSNR | Seconds |\n|---|---|---|")
    for name, (psnr, seconds) in rows.items():
        label = f"rwe {name}" if name in RIVALS else "bm3dcpu, step {}, range {}".format(*name)
        print(f"| {label} | {psnr:.2f} | {seconds:.3f} |")
    if not PLUGIN:
        print(MISSING)
        return True
    holds = []
    for preset, search in RIVALS.items():
        lead, share = rows[preset][0] - rows[search][0], rows[preset][1] / rows[search][1]
        claim = f"{preset}: {lead:+.2f} dB (at least {LEADS[preset]})"
        claim += f" in {share:.2f} of the time (at most 1)"
        holds.append(verdict(claim, lead >= LEADS[preset] and share <= 1))
    return all(holds)


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]) if sys.argv[1:] else CAMERA.parent))
