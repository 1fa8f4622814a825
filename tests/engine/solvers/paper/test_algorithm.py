"""The paper preset as a whole."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage.data import camera

from rwe_cli import add_noise, denoise, psnr
from rwe_cli.engine.kernels.medians import median_start
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import WEIGHTS, Options
from rwe_cli.engine.model.problem import Mixture, Problem
from rwe_cli.engine.priors.block_matching import Search, find_groups
from rwe_cli.engine.solvers.paper import algorithm, paper_solver

CLEAN = camera()[110:174, 200:264]
SMALL = {"patch_size": 5, "group_size": 12, "search_radius": 5}


def solver(**options):
    return paper_solver(Options(preset="paper", **options))


def problem_of(sigma, spin, rvin, clean=CLEAN):
    y = add_noise(clean, sigma=sigma, spin=spin, rvin=rvin, seed=0)[None].astype(np.float32)
    return Problem(y, np.ones(y.shape, bool), Mixture(sigma, spin / 2, spin / 2, rvin))


def solved(problem, threads=1, **options):
    with Workers(threads) as workers:
        *_, last = solver(**options).solve(problem, workers)
    return last


def score(state):
    return psnr(CLEAN, state.image[0].round().clip(0, 255).astype(np.uint8))


def test_the_settings_are_the_papers():
    paper = solver()
    assert (paper.search.patch, paper.search.group, paper.search.stride) == (11, 60, 4)
    assert (paper.schedule, paper.regroup) == ([8, 8, 8], 4)


def test_flags_override_the_settings():
    paper = solver(**SMALL, stride=2, outer=2, inner=5, beta=3)
    assert (paper.search, paper.schedule, paper.beta) == (Search(5, 12, 2, 5), [5, 5], 3)


def test_the_first_sigma_and_the_noise_to_remove():
    # 64% of the samples are impulses: sqrt(6^2 + 0.64 * 10^2) = 10, and 1.25 * 10 * 0.36^0.4.
    noise = Mixture(6, pepper=0.32, salt=0.32)
    assert solver().first_sigma(noise) == pytest.approx(10)
    assert solver().noise_to_remove(noise) == pytest.approx(8.307, abs=1e-3)


def test_every_iterate_is_that_of_a_plain_transcription():
    problem, workers = problem_of(20, 0.1, 0.1, CLEAN[:20, :24]), Workers()
    start = median_start(problem.y, ["amf", "acwmf"], workers)[0]
    (band,) = find_groups(start, Search(5, 12, 4, 5), workers).bands
    index = band.corners[..., None] + (24 * np.arange(5)[:, None] + np.arange(5)).ravel()
    y, x = problem.y.ravel().astype(float), start.ravel().astype(float)
    first = np.sqrt(20**2 + 0.19 * 10**2)
    u, b, sigma, beta, t2 = x, 0, first, 2 / first**2, (1.25 * first) ** 2 * 0.9**0.8
    states = solver(**SMALL, inner=2, beta=2).solve(problem, workers)
    for _ in range(3):
        gamma = np.exp(-np.median(abs(y - x - np.median(y - x))) / 255)
        w = np.minimum(1, np.sqrt(gamma) * sigma / (abs(y - x) + 1e-6)) * (y > 0) * (y < 255)
        for _ in range(2):
            x = (w**2 * y + beta * sigma**2 * (u + b)) / (w**2 + beta * sigma**2)
            mean = (x - b)[index].mean(1, keepdims=True)
            h, s, v = np.linalg.svd((x - b)[index] - mean, full_matrices=False)
            s = np.maximum(s - 2**1.5 * t2 / np.sqrt(np.maximum(s**2 / 25 - t2, 1e-20)), 0)
            patches = h * s[:, None] @ v + mean
            u = np.bincount(index.ravel(), patches.ravel()) / np.bincount(index.ravel())
            b = b + u - x
            state = next(states)
            assert_allclose(state.image.ravel(), x, atol=0.01)
            assert_allclose(state.squared_weights.ravel(), w**2, atol=1e-3)
        sigma = max(np.sqrt(np.mean((w * (y - x)) ** 2)), 0.7 * first)
    assert next(states, None) is None


@pytest.mark.parametrize(
    ("noise", "weights", "floor"),
    [
        ((30, 0.5, 0), "pareto", 24.1),
        ((10, 0, 0.3), "pareto", 26.7),
        ((30, 0.3, 0.4), "pareto", 21.35),
        ((20, 0, 0), "pareto", 27.3),
        ((0, 0.3, 0), "pareto", 29.3),
        ((10, 0, 0.3), "detect", 25.9),
        ((10, 0, 0.3), "wesnr", 27.3),
        ((10, 0, 0.3), "rcsr", 27.0),
    ],
)
def test_quality(noise, weights, floor):
    assert score(solved(problem_of(*noise), weights=weights)) > floor


def test_dense_rvin_leaves_no_clump_in_the_start_of_a_dark_picture():
    problem = problem_of(5, 0, 0.5, np.full((64, 64), 20, np.uint8))
    assert np.mean(median_start(problem.y, ["acwmf"], Workers()) > 75) > 0.1
    assert np.mean(solver().start(problem, Workers()) > 75) < 0.001


def test_many_outer_iterations_do_not_diverge():
    problem = problem_of(20, 0.3, 0.1)
    few, many = (score(solved(problem, **SMALL, outer=outer)) for outer in (3, 20))
    assert many > few - 1


@pytest.mark.parametrize(("outer", "searches"), [(4, 1), (5, 2), (9, 3)])
def test_groups_are_sought_again_after_every_fourth_outer_iteration(monkeypatch, outer, searches):
    guides = []

    def spy(guide, *rest):
        guides.append(guide.tobytes())
        return find_groups(guide, *rest)

    monkeypatch.setattr(algorithm, "find_groups", spy)
    solved(problem_of(20, 0.1, 0), **SMALL, outer=outer, inner=1)
    assert len(guides) == len(set(guides)) == searches


def test_detect_distrusts_what_the_chosen_start_changed():
    problem = replace(problem_of(10, 0, 0.2), init="amf")
    state = solved(problem, **SMALL, weights="detect", inner=1)
    unchanged = median_start(problem.y, ["amf"], Workers()) == problem.y
    assert_array_equal(state.squared_weights, unchanged)


@pytest.mark.parametrize(
    ("pepper", "salt", "usable"),
    [(0, 0, [1, 1, 1, 1]), (0.1, 0, [0, 1, 1, 1]), (0, 0.1, [1, 1, 1, 0])],
)
def test_a_limit_is_distrusted_only_where_it_holds_impulses(pepper, salt, usable):
    y = np.array([[[20, 21, 255, 900]]], np.float32)
    problem = Problem(y, np.ones(y.shape, bool), Mixture(5, pepper, salt, low=20, high=900))
    assert_array_equal(solver().usable(problem).ravel(), usable)


def test_unknown_samples_get_no_weight_and_are_filled_in():
    problem = problem_of(10, 0, 0)
    known = np.random.default_rng(1).random(problem.y.shape) > 0.2
    guessed = np.where(known, problem.y, problem.y + 30)
    state = solved(Problem(guessed, known, Mixture(10, holes=0.2)), **SMALL)
    assert not state.squared_weights[~known].any()
    assert abs((state.image - CLEAN)[~known].mean()) < 2  # of the guess's error of 30


def test_a_tile_with_nothing_known_comes_back():
    y = np.full((1, 8, 8), 3, np.float32)
    assert_array_equal(solved(Problem(y, y < 0, Mixture(10))).image, y)


def test_an_image_without_noise_comes_back():
    assert_array_equal(denoise(CLEAN, preset="paper", sigma=0, spin=0, rvin=0), CLEAN)


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (13, 17)])
@pytest.mark.parametrize("noise", [{}, {"sigma": 20}, {"sigma": 20, "spin": 0.3, "rvin": 0.1}])
def test_a_constant_image_comes_back(shape, noise):
    image = np.full(shape, 77, np.uint8)
    assert_array_equal(denoise(image, preset="paper", **noise), image)


@settings(max_examples=40)
@given(
    shape=st.tuples(st.integers(1, 20), st.integers(1, 20)),
    noise=st.tuples(st.sampled_from([0, 0.01, 30, 1e4]), *[st.sampled_from([0, 0.3, 1])] * 2),
    weights=st.sampled_from(WEIGHTS),
    beta=st.sampled_from([1e-300, 1, 1e300]),
)
def test_any_small_problem_gives_a_sound_state_for_each_iteration(shape, noise, weights, beta):
    problem = problem_of(30, *noise[1:], CLEAN[: shape[0], : shape[1]])
    problem = replace(problem, noise=replace(problem.noise, sigma=noise[0]))
    states = list(solver(weights=weights, beta=beta, inner=2).solve(problem, Workers()))
    assert len(states) == 6
    for state in states:
        assert (state.image.shape, state.image.dtype) == (problem.y.shape, np.float32)
        assert np.isfinite(state.image).all()
        assert 0 <= state.squared_weights.min() <= state.squared_weights.max() <= 1


def test_the_bytes_do_not_depend_on_the_threads():
    problem = problem_of(20, 0.2, 0.1, camera()[100:200, 200:240])
    one, three = (solved(problem, threads, outer=2, inner=2).image for threads in (1, 3))
    assert one.tobytes() == three.tobytes()


def test_colour_channels_go_one_by_one_with_progress_for_each():
    noise = {"sigma": 10, "spin": 0.2, "rvin": 0}
    flags = {"preset": "paper", "outer": 2, "inner": 2, **noise, **SMALL}
    noisy, steps = add_noise(np.stack([CLEAN, CLEAN.T, CLEAN[::-1]]), **noise, seed=0), []
    colour = denoise(noisy, channel_axis=0, progress=steps.append, **flags)
    assert [(step.part, step.outer, step.inner) for step in steps] == [
        (part, outer, inner) for part in (1, 2, 3) for outer in (1, 2) for inner in (1, 2)
    ]
    other = denoise(np.stack([noisy[2], noisy[1], noisy[0]]), channel_axis=0, **flags)
    assert psnr(colour, other[::-1]) > 55  # the split into salt and pepper is estimated
