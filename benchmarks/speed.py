"""Time and memory for one 512x512 grey image, against a median filter plus bm3d.

    python benchmarks/speed.py

Each time is the median of several runs with a warm cache. Exits 1 if a target is missed; the
targets are meant for a quiet machine with two cores.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import chdir

from batch import CAMERA, RSS_UNIT, RWE, verdict

PEER = "bm3d.bm3d(median_filter(noisy, 3).astype(float), 20)"
PEER_IMPORTS = "import bm3d; from scipy.ndimage import median_filter"
READ = "import numpy as np; from PIL import Image; noisy = np.asarray(Image.open('noisy.png'))"


def in_process(imports: str, call: str, runs: int) -> float:
    """Seconds for one call in a warm process."""
    timing = f"timeit.repeat(lambda: {call}, number=1, repeat={runs + 1})[1:]"
    code = f"{imports}; {READ}; import statistics, timeit; print(statistics.median({timing}))"
    return float(subprocess.check_output([sys.executable, "-c", code]))


def whole_process(command: list[str], runs: int) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    times = []
    for _ in range(runs):
        began = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        times.append(time.perf_counter() - began)
        if status:
            sys.exit(f"{command} failed")
    return statistics.median(times), usage.ru_maxrss * RSS_UNIT / 1e6


def share(what: str, seconds: float, peer: float, target: float) -> bool:
    claim = f"{what}: {seconds:.2f} s, {seconds / peer:.3f} of the peer's time (at most {target})"
    return verdict(claim, seconds <= target * peer)


def measure() -> list[bool]:
    noise = ["--sigma", "30", "--spin", "0.3", "--rvin", "0.1", "--seed", "0", "--quiet"]
    subprocess.run([*RWE, "add-noise", CAMERA, "noisy.png", *noise], check=True)

    def ours(arguments: str, runs: int = 5) -> float:
        return in_process("import rwe_cli", f"rwe_cli.denoise(noisy, {arguments})", runs)

    peer = in_process(PEER_IMPORTS, PEER, 2)
    write = f"Image.fromarray({PEER}.clip(0, 255).astype('u1')).save('peer.png')"
    whole_peer, _ = whole_process([sys.executable, "-c", f"{PEER_IMPORTS}; {READ}; {write}"], 1)
    print(f"      median + bm3d: {peer:.2f} s in a process, {whole_peer:.2f} s as a whole one")
    holds = [
        share(f"{preset}, in a process", ours(f"preset='{preset}'"), peer, target)
        for preset, target in (("fast", 0.04), ("default", 0.10), ("best", 1.0))
    ]
    seconds, megabytes = whole_process([*RWE, "denoise", "noisy.png", "out.png"], 5)
    gain = statistics.median(ours("threads=1") / ours("threads=2") for _ in range(5))
    help_seconds, _ = whole_process([*RWE, "--help"], 9)
    return [
        *holds,
        share("default, whole process", seconds, whole_peer, 0.18),
        verdict(f"peak memory: {megabytes:.0f} MB (under 300)", megabytes < 300),
        verdict(f"two threads: {gain:.2f} times as fast as one (at least 1.7)", gain >= 1.7),
        verdict(f"rwe --help: {help_seconds:.3f} s (under 0.2)", help_seconds < 0.2),
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        sys.exit(not all(measure()))
