"""A helper process is of use only if it compiles for the types that a real run has."""

from unittest.mock import Mock

import pytest
from pictures import camera

from rwe_cli import add_noise, denoise
from rwe_cli.engine import warm_up
from rwe_cli.engine.kernels import medians
from rwe_cli.engine.priors import block_matching, gaussian_patch, polynomial_shrinkage

KERNELS = {
    "shrinkage": polynomial_shrinkage._shrink,
    "matching": block_matching._match,
    "refinement": gaussian_patch._condition,
    "medians": medians._amf,
}


@pytest.mark.parametrize("part", KERNELS)
def test_a_part_needs_no_kernel_that_a_run_does_not(part):
    denoise(add_noise(camera()[:48, :48], sigma=20, spin=0.2, rvin=0.1, seed=0))
    before = list(KERNELS[part].signatures)
    warm_up.run_part(part)
    assert KERNELS[part].signatures == before != []


def test_helpers_are_started_once_in_a_process(monkeypatch):
    monkeypatch.setattr(warm_up, "_helpers", [])
    monkeypatch.setattr(warm_up.subprocess, "Popen", start := Mock())
    for _ in range(3):
        warm_up.compile_in_parallel(2)
    assert start.call_count == 2
