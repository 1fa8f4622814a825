import os

import pytest

from rwe_cli.engine.kernels import cores


@pytest.mark.parametrize(
    ("group", "limits", "expected"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 16),
        ("0::/", {"cpu.max": "6400000 100000"}, 16),
        ("0::/jobs/7", {"jobs/cpu.max": "300000 100000", "jobs/7/cpu.max": "max 100000"}, 3),
        (
            "4:cpu,cpuacct:/docker/7",
            {"cpu/cpu.cfs_quota_us": "5000", "cpu/cpu.cfs_period_us": "10000"},
            1,
        ),
        ("4:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "10000"}, 16),
        ("", {}, 16),
    ],
)
def test_a_containers_quota_bounds_the_cores(tmp_path, monkeypatch, group, limits, expected):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in limits.items()}
    for name, text in (texts | {"proc/self/cgroup": group}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cores, "_ROOT", tmp_path)
    monkeypatch.delenv("SLURM_CPUS_PER_TASK", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    assert cores.usable_cores() == expected


@pytest.mark.parametrize(("text", "expected"), [("4", 4), ("64", 16), ("0", 16), ("2(x3)", 16)])
def test_a_slurm_jobs_share_bounds_the_cores(tmp_path, monkeypatch, text, expected):
    monkeypatch.setattr(cores, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(16), raising=False)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", text)
    assert cores.usable_cores() == expected
