"""This checkout beside an earlier commit: `python benchmarks/earlier.py [COMMIT]`.

It guards against getting slower. Both run as whole commands with a warm cache, in turns, and the
least time counts. Exits 1 if a target is missed.
"""

import os
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from batch import CAMERA, denoise, verdict

LAST_RELEASE = "1592a9b"
HERE = Path(__file__).resolve().parent
# A child's peak memory starts from its parent's, so the images are made in another process.
MAKE = """
import sys
from pathlib import Path
import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from defects import sky_frame
from rwe_cli import add_noise

camera = np.asarray(Image.open(sys.argv[1]))
Image.fromarray(add_noise(camera, sigma=25, seed=0)).save("white.png")
Path("mixed").mkdir()
for k, (sigma, spin, rvin) in enumerate([(30, 0.5, 0), (30, 0, 0.3), (10, 0, 0.2), (15, 0.2, 0.3)]):
    noisy = add_noise(camera, sigma=sigma, spin=spin, rvin=rvin, seed=k)
    Image.fromarray(noisy).save(f"mixed/{k}.png")
np.save("sky.npy", sky_frame(3.0, 0, 1400)[0])
cat = Image.open(Path(sys.argv[1]).with_name("chelsea.png")).convert("RGB").resize((1000, 750))
clean = np.pad(cat, ((0, 2250), (0, 3000), (0, 0)), "symmetric")
white = np.random.default_rng(0).standard_normal(clean.shape, np.float32)
noise = 30 * gaussian_filter(white, (0.8, 0.8, 0))
Image.fromarray((clean + noise).round().clip(0, 255).astype("u1")).save("large.tif")
Image.open("large.tif").crop((0, 0, 600, 600)).save("small.tif")
"""


def run(source, *arguments):
    """With the package in the folder `source`."""
    os.environ["PYTHONPATH"] = str(source)
    return denoise(*arguments)


def measure(before, now):
    def ratio(field, runs, *arguments):
        turns = [[run(side, *arguments) for side in (now, before)] for _ in range(runs)]
        ours, theirs = (min(getattr(u, field) for u in side) for side in zip(*turns, strict=True))
        return ours / theirs

    def at_most(what, value, target):
        return verdict(f"{what}: {value:.2f} (at most {target})", value <= target)

    holds = [
        at_most("512x512, white noise", ratio("seconds", 5, "white.png", "out.png"), 1.15),
        at_most("mixed noise", ratio("working", 3, "mixed", "out/", "--threads", "1"), 1.15),
        at_most("a sky frame", ratio("seconds", 2, "sky.npy", "out.npy"), 1.4),
    ]
    run(before, "small.tif", "out.tif")  # so that it has compiled all that it needs
    old, new = (run(source, "large.tif", "out.tif") for source in (before, now))
    print(
        f"      12 megapixels of camera noise: {old.seconds:.1f} s before, {new.seconds:.1f} s now"
    )
    return [
        *holds,
        at_most("12 megapixels", new.seconds / old.seconds, 1.4),
        at_most("its peak memory, GiB", new.mebibytes / 1024, 1),
    ]


if __name__ == "__main__":
    commit = sys.argv[1] if sys.argv[1:] else LAST_RELEASE
    archive = subprocess.check_output(["git", "archive", commit, "src"], cwd=HERE.parent)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        subprocess.run(["tar", "-x"], input=archive, check=True)
        paths = {"PYTHONPATH": os.pathsep.join(map(str, (HERE, HERE.parent / "src")))}
        subprocess.run([sys.executable, "-c", MAKE, CAMERA], env=os.environ | paths, check=True)
        sys.exit(not all(measure(Path(scratch, "src"), HERE.parent / "src")))
