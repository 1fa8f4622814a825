"""Compiling the slowest kernels in other processes, while the first run compiles those it needs.

numba compiles one kernel at a time in a process. Each helper process runs parts of the engine on a
tiny image, which leaves their kernels in the cache: `python -m rwe_cli.engine.warm_up PART...`.
"""

import atexit
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

_PARTS = "shrinkage", "matching", "refinement", "medians"  # the most useful first
_helpers: list[subprocess.Popen[bytes]] = []


def compile_in_parallel(processes: int) -> None:
    """Start at most this many helpers, once. They are stopped when this process ends."""
    if _helpers:
        return
    count, quiet = min(processes, len(_PARTS)), subprocess.DEVNULL
    for first in range(count):
        command = [sys.executable, "-P", "-m", __name__, *_PARTS[first::count]]
        with suppress(OSError):  # the run then compiles everything itself
            _helpers.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))
            atexit.register(_helpers[-1].kill)


def run_part(name: str) -> None:
    """Run one part of the engine with the types that a real run has."""
    import numpy as np

    from rwe_cli.engine.kernels.medians import median_start
    from rwe_cli.engine.kernels.workers import Workers
    from rwe_cli.engine.priors.block_matching import Band, Groups, Search, find_groups
    from rwe_cli.engine.priors.gaussian_patch import PatchModel, condition
    from rwe_cli.engine.priors.low_rank import low_rank
    from rwe_cli.engine.priors.shrinkage import Cutoff

    y, workers = np.ones((1, 4, 4), np.float32), Workers()
    groups = Groups(4, [Band(np.zeros((1, 4), np.int32), 0, 4)])
    parts: dict[str, Callable[[], object]] = {
        "shrinkage": lambda: low_rank(y, groups, 1.0, Cutoff(1.0, 0.0, 1, 1.0), workers),
        "matching": lambda: find_groups(y[0], Search(2, 4, 2, 2), workers, 0),
        "refinement": lambda: condition(y, y, y, y[0], groups, PatchModel(*[1.0] * 4), workers),
        "medians": lambda: median_start(y, ["amf", "acwmf"], workers, 5),
    }
    parts[name]()


if __name__ == "__main__":
    for part in sys.argv[1:]:
        run_part(part)
