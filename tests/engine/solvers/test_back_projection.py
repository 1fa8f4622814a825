from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rwe_cli import add_noise, denoise, psnr
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import Mixture, Problem
from rwe_cli.engine.presets import GAUSSIAN_SOLVERS, SOLVERS, choose_solver

FAST = GAUSSIAN_SOLVERS["fast"]
FAR = {"low": -1e6, "high": 1e6, "step": 0}


def solved(solver, y, noise, known=None, threads=1):
    y = np.ascontiguousarray(y, np.float32)
    with Workers(threads) as workers:
        states = list(solver.solve(Problem(y, y == y if known is None else known, noise), workers))
    assert len(states) == sum(solver.schedule)
    return states[-1].image


def noisy(clean, sigma):
    return clean + np.random.default_rng(0).normal(0, sigma, clean.shape)


def error(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


@pytest.mark.parametrize("preset", ["fast", "default"])
@pytest.mark.parametrize("sigma", [5, 25, 50])
def test_it_is_as_clean_as_split_bregman(grey, preset, sigma):
    clean, y = grey[None], add_noise(grey, sigma=sigma, seed=0)[None]
    short, long = (solved(s[preset], y, Mixture(sigma)) for s in (GAUSSIAN_SOLVERS, SOLVERS))
    assert error(short.clip(0, 255), clean) < 1.03 * error(long.clip(0, 255), clean)


def test_a_slower_preset_is_cleaner(grey):
    y = add_noise(grey, sigma=25, seed=0)
    scores = [psnr(grey, denoise(y, preset=p, spin=0, rvin=0)) for p in GAUSSIAN_SOLVERS]
    assert scores == sorted(scores)


def test_the_halved_picture_removes_noise_that_is_wider_than_a_patch():
    clean = gaussian_filter(np.random.default_rng(1).normal(128, 1500, (1, 128, 128)), 20)
    y, noise = noisy(clean, 30), Mixture(30, **FAR)
    with_it, without = (error(solved(s, y, noise), clean) for s in (FAST, replace(FAST, octaves=0)))
    assert with_it < 0.9 * without


def test_clipping_does_not_darken_what_is_nearly_white():
    y = noisy(np.full((1, 96, 96), 245.0), 30).clip(0, 255)
    assert y.mean() < 238
    assert solved(FAST, y, Mixture(30)).mean() == pytest.approx(245, abs=1.5)


def test_unknown_samples_follow_their_neighbours():
    clean = np.full((1, 64, 64), 100.0)
    y, known = noisy(clean, 10), np.ones(clean.shape, bool)
    y[0, 8::16, 8::16], known[0, 8::16, 8::16] = 125, False
    assert abs(solved(FAST, y, Mixture(10), known)[~known] - 100).max() < 4


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 1, 40), (3, 17, 33), (1, 67, 131)])
def test_any_shape_gives_the_same_bytes_on_two_threads(shape):
    y, noise = noisy(np.full(shape, 100.0), 10), Mixture(10, **FAR)
    result = solved(GAUSSIAN_SOLVERS["default"], y, noise)
    np.testing.assert_array_equal(result, solved(GAUSSIAN_SOLVERS["default"], y, noise, threads=2))
    assert error(result, 100) <= error(y, 100) + 1e-3


@pytest.mark.parametrize(
    ("noise", "flags", "solvers"),
    [
        (Mixture(10), {}, GAUSSIAN_SOLVERS),
        (Mixture(10, holes=0.01), {}, GAUSSIAN_SOLVERS),
        (Mixture(10, holes=0.05), {}, SOLVERS),
        (Mixture(10, rvin=1e-4), {}, SOLVERS),
        (Mixture(10, salt=1e-4), {}, SOLVERS),
        (Mixture(0), {}, SOLVERS),
        (Mixture(10), {"outer": 2}, SOLVERS),
        (Mixture(10), {"inner": 2}, SOLVERS),
        (Mixture(10), {"beta": 2}, SOLVERS),
        (Mixture(10), {"init": "amf"}, SOLVERS),
    ],
)
def test_the_noise_and_the_flags_choose_the_solver(noise, flags, solvers):
    assert type(choose_solver(Options(**flags), noise)) is type(solvers["default"])


def test_patch_flags_reach_every_pass():
    solver = choose_solver(Options(patch_size=7, group_size=9), Mixture(10))
    assert {(p.patches, p.group) for p in solver.passes + solver.coarse_passes} == {((7, 7, 7), 9)}
