"""How many cores there are. Imports nothing heavy."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def usable_cores() -> int:
    """Return the number of cores that this process may use, within a container's or job's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min([allowed or 1, *_quotas(), *_job_share()])


def _job_share() -> list[int]:
    """What Slurm granted to each task. Not every cluster binds a job to its cores."""
    text = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    return [int(text)] if text.isdecimal() and int(text) > 0 else []


def _quotas() -> Iterator[int]:
    """In whole cores, of each control group that this process is in, under versions 2 and 1."""
    lines = []
    with suppress(OSError):
        lines = (_ROOT / "proc/self/cgroup").read_text(errors="replace").splitlines()
    for line in lines:
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            mount, names = "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, names = "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        own = PurePosixPath(group.lstrip("/"))
        for folder in own, *own.parents:
            with suppress(OSError, ValueError):  # no such group here, or "max"
                text = " ".join((_ROOT / mount / folder / name).read_text() for name in names)
                quota, period = map(int, text.split())
                if min(quota, period) > 0:
                    yield math.ceil(quota / period)
