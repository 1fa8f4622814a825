import numpy as np
import pytest
from frames import grainy, photograph, psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.nets import blend_net
from rwe_cli.engine.nets.blend_net import (
    COARSE,
    BlendInputs,
    Hints,
    blend,
    clip_to_neighbours,
    within_neighbours,
)

nets = st.sampled_from(["blend", "blend_white"])
shapes = st.tuples(st.sampled_from([1, 3]), st.integers(1, 40), st.integers(1, 40))


def bounds(low, high):
    return minimum_filter(low, (1, 3, 3)), maximum_filter(high, (1, 3, 3))


def blended(y, solved, sigma, step=1.0, net="blend"):
    y, solved = np.asarray(y, "f4"), np.asarray(solved, "f4")
    sigmas = np.full_like(y[:1, ::COARSE, ::COARSE], sigma)
    inputs = y, solved, np.ones_like(y), np.zeros_like(y), sigmas, Hints(step, 1.0, 0.0, 0.0)
    return within_neighbours(blend(net, BlendInputs(*inputs), Workers()), y, solved, Workers())


@given(shapes)
def test_the_clipping_kernel_agrees_with_scipy(shape):
    low, values = np.random.default_rng(0).normal(0, [[[[1]]], [[[4]]]], (2, *shape)).astype("f4")
    expected = np.clip(values, *bounds(low, low + 1))
    clip_to_neighbours(0, shape[1], low, low + 1, values)
    assert np.array_equal(values, expected)


@settings(max_examples=40)
@given(shapes, st.sampled_from([0, 1e-4, 1, 300, 1e8]), st.sampled_from([0.0, 1.0]), nets)
def test_any_result_lies_between_the_input_and_the_solvers_in_3x3_pixels(shape, scale, step, net):
    y, solved = (scale * np.random.default_rng(0).normal(size=(2, *shape))).astype("f4")
    low, high = bounds(np.minimum(y, solved), np.maximum(y, solved))
    result = blended(y, solved, scale, step, net)
    assert ((low <= result) & (result <= high)).all()


def test_the_clip_to_two_sigma_agrees_with_numpy():
    rng = np.random.default_rng(0)
    (y, solved), values = rng.random((2, 3, 21, 10), "f4"), rng.normal(0, 3, (3, 16, 16))
    values, sigma, result = values.astype("f4"), rng.random((4, 4), "f4"), np.zeros_like(y)
    blend_net._within_reach(12, 21, 8, values, y, solved, sigma, result)
    reach = 2 * sigma.repeat(4, 0).repeat(4, 1)[4:13, :10]
    low, high = np.minimum(y, solved)[:, 12:] - reach, np.maximum(y, solved)[:, 12:] + reach
    np.testing.assert_allclose(result[:, 12:], values[:, 4:13, :10].clip(low, high), atol=1e-6)
    assert not result[:, :12].any()


def test_a_strong_edge_under_faint_noise_moves_by_two_sigma_at_most():
    solved = 250.0 * (gaussian_filter(np.random.default_rng(0).normal(size=(1, 64, 64)), 1) > 0)
    y = solved + np.random.default_rng(1).normal(0, 0.5, solved.shape)
    assert (abs(blended(y, solved, 0.5) - solved) <= abs(y - solved) + 1.001).all()


def test_detail_that_a_solver_has_blurred_away_is_given_back():
    clean = photograph(128)
    y = grainy(clean, 0.6, 3)
    solved = gaussian_filter(y.astype(float), 1.5)
    assert psnr(blended(y[None], solved[None], 3)[0], clean) > psnr(solved, clean) + 6


def test_strips_leave_no_seams(monkeypatch):
    clean = photograph(192)
    y = grainy(clean, 0.8)
    inputs = y[None], gaussian_filter(y.astype(float), 1)[None], 14
    whole = blended(*inputs)
    monkeypatch.setattr(blend_net, "_STRIP", 64)
    strips = blended(*inputs)
    assert psnr(strips, clean) == pytest.approx(psnr(whole, clean), abs=0.05)
    assert np.sqrt(np.mean((strips - whole)[:, 62:66] ** 2)) < 1
