"""The defect search beside astroscrappy (L.A.Cosmic): `python benchmarks/defects.py`.

Simulated sky frames have stars of one width, hot pixels and cosmic-ray tracks. Both are told the
gain and the read noise. The peer also gets for each width the settings that make the fewest
mistakes. A hit is found if its highest pixel is flagged. A false one is a group of flagged pixels
that touches no hit. Times are on one thread. Exits 1 if rwe is behind on any count.
"""

import os
import sys
import time
from itertools import product

os.environ["OMP_NUM_THREADS"] = "1"  # read when astroscrappy is imported

import astroscrappy
import numpy as np
from batch import verdict
from scipy import ndimage
from scipy.special import ndtr

from rwe_cli.engine.defects.search import find_defects
from rwe_cli.engine.defects.windows import Image
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options

SIDE, SKY, READ_NOISE = 768, 400, 6.0
FWHMS = 1.5, 2.2, 3.5
SETTINGS = list(product((4, 4.5, 5.5), (2, 3.5, 5, 8, 14)))  # the peer's sigclip and objlim
TOUCHING = np.ones((3, 3), bool)


def sky_frame(fwhm, seed, side=SIDE):
    """A frame in electrons, and what hits added to it."""
    rng, count = np.random.default_rng(seed), side**2 // 1200
    edges = (np.arange(side + 1) - rng.uniform(0, side, (2, count, 1))) * 2.355 / fwhm
    down, across = np.diff(ndtr(edges))
    light = SKY + (down.T * fwhm**2 * 10 ** rng.uniform(2, 5, count)) @ across
    added = np.zeros_like(light)
    for length in rng.choice([1, 1, 1, 2, 3, 5, 9, 15], count):
        angle = rng.uniform(0, 2 * np.pi)
        path = rng.uniform(16, side - 16, (2, 1)) + np.outer(
            [np.sin(angle), np.cos(angle)], range(length)
        )
        added[tuple(path.astype(int))] = (
            SKY**0.5 * 10 ** rng.uniform(1, 2.5) * rng.uniform(0.5, 1, length)
        )
    frame = rng.poisson(light) + rng.normal(0, READ_NOISE, light.shape) + added
    return frame.astype(np.float32), added


def judged(search, frame, added):
    """Hits found, false ones, and seconds."""
    began = time.process_time()
    mask = search(frame)
    seconds = time.process_time() - began
    hits, count = ndimage.label(added > 0, TOUCHING)
    peaks = ndimage.maximum_position(added, hits, range(1, count + 1))
    groups, flagged = ndimage.label(mask, TOUCHING)
    false = flagged - np.count_nonzero(np.unique(groups[added > 0]))
    return np.array([mask[tuple(np.transpose(peaks))].sum(), false, seconds])


def ours(frame):
    def sigma_at(_, values):
        return np.sqrt(np.maximum(values, 0) + READ_NOISE**2)

    return find_defects(Image(frame[None], None, sigma_at), Options(), Workers()).mask[0]


def peer(sigclip, objlim):
    told = {"gain": 1.0, "readnoise": READ_NOISE, "satlevel": np.inf}
    return lambda frame: astroscrappy.detect_cosmics(frame, sigclip=sigclip, objlim=objlim, **told)[
        0
    ]


def main():
    ours(sky_frame(2, 0, 200)[0])  # loads the net
    print("| FWHM | Hits | rwe: found, false, seconds | astroscrappy |\n|---|---|---|---|")
    totals = np.zeros((2, 3))
    for seed, fwhm in enumerate(FWHMS):
        frame, added = sky_frame(fwhm, seed)
        tries = (judged(peer(*settings), frame, added) for settings in SETTINGS)
        both = judged(ours, frame, added), max(tries, key=lambda t: t[0] - t[1])
        cells = " | ".join("{:.0f}, {:.0f}, {:.2f}".format(*one) for one in both)
        print(f"| {fwhm} | {ndimage.label(added > 0, TOUCHING)[1]} | {cells} |")
        totals += both
    found, false, seconds = totals.T
    return [
        verdict("found: {:.0f} against {:.0f}".format(*found), found[0] >= found[1]),
        verdict("false: {:.0f} against {:.0f}".format(*false), false[0] < false[1]),
        verdict(f"time: {seconds[0] / seconds[1]:.2f} of the peer's", seconds[0] <= seconds[1]),
    ]


if __name__ == "__main__":
    sys.exit(not all(main()))
