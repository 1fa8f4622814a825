import numpy as np
import pytest

from rwe_cli import add_noise
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture, Problem
from rwe_cli.engine.presets import choose_solver
from rwe_cli.engine.solvers.ensemble import Ensemble, resized
from rwe_cli.engine.solvers.schedules import FAST


@pytest.mark.parametrize(
    ("scale", "patches", "strides"),
    [(0.5, (3, 4, 4), (2, 3, 3)), (1.5, (9, 12, 12), (6, 9, 9)), (4, (16, 16, 16), (11, 12, 12))],
)
def test_strides_follow_the_patches_up_to_the_widest_that_the_kernels_take(scale, patches, strides):
    impulse_stage = resized(
        FAST, scale, 3
    ).impulse_stage  # of patches 6, 8, 8 at strides 4, 6, 6 and radius 7
    assert (impulse_stage.patches, impulse_stage.strides, impulse_stage.radius) == (
        patches,
        strides,
        10,
    )


def test_every_state_is_the_mean_of_the_members_states(grey):
    y = add_noise(grey, sigma=20, rvin=0.2, seed=0)[None].astype(np.float32)
    problem, members = Problem(y, y >= 0, Mixture(20, rvin=0.2)), (FAST, resized(FAST, 1.5, 4))
    runs = (solver.solve(problem, Workers()) for solver in (Ensemble(members), *members))
    for mean, a, b in zip(*runs, strict=True):
        np.testing.assert_array_equal(mean.image, (a.image + b.image) / 2)


def test_flags_reach_every_member():
    best = choose_solver(Options(preset="best", patch_size=7, outer=2), Mixture(10, rvin=0.1))
    assert [(m.impulse_stage.patches, m.impulse_stage.outer) for m in best.members] == [
        ((7, 7, 7), 2)
    ] * 3
