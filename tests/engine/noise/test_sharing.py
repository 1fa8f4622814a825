"""The correlation of the noise between planes, against the one that was simulated."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from stacks import gain, noisy, pan, still

from rwe_cli import add_noise, denoise
from rwe_cli.engine.noise.sharing import Sharing

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")
SIZE, EYE = (144, 144), np.eye(6)
LAGS = np.subtract.outer(range(6), range(6))
MIXES = {  # each plane's noise, as a sum of independent ones
    "independent": EYE,
    "repeated": np.hstack([EYE[[0, 0, 1, 1, 2, 2]], EYE / 8]),
    "one repeat": np.hstack([EYE[[0, 1, 2, 2, 3, 4]], EYE / 8]),
    "lingering": np.linalg.cholesky(0.9 ** abs(LAGS)),
    "interpolated": np.eye(6, 7) + np.eye(6, 7, 1),
    "fixed": np.hstack([EYE, np.ones((6, 1))]),
}


def shared(kind, size):
    """Return noise of sigma 10, and its correlation."""
    mix = MIXES[kind] / np.linalg.norm(MIXES[kind], axis=1, keepdims=True)
    return np.tensordot(mix, noisy(np.zeros((mix.shape[1], *size)), 10), 1), mix @ mix.T


def measured(stack, variance=100, fixed=True):
    windows = [(plane[None], np.isfinite(plane)) for plane in stack]
    return Sharing.of(windows).correlation(variance, fixed)


@pytest.mark.parametrize("kind", MIXES)
def test_the_correlation_is_the_simulated_one(kind):
    noise, truth = shared(kind, SIZE)
    assert measured(still(6, size=SIZE) + noise) == pytest.approx(truth, abs=0.1)


def test_a_texture_that_stands_or_drifts_is_no_shared_noise():
    texture = ndimage.gaussian_filter(noisy(np.zeros(SIZE), 60, seed=1), 0.5)
    for speed in 0, 0.2:
        film = np.stack([ndimage.shift(texture, speed * t, mode="wrap") for t in range(6)])
        assert measured(noisy(film, 10)) == pytest.approx(EYE, abs=0.1)


@settings(max_examples=40)
@given(
    shape=st.tuples(st.integers(2, 7), st.integers(1, 60), st.integers(1, 60)),
    own=st.sampled_from([0, 1e-3, 1, 1e6]),
    variance=st.sampled_from([0, 1, np.inf]),
    fixed=st.booleans(),
)
def test_any_planes_give_a_correlation_that_a_solver_can_use(shape, own, variance, fixed):
    stack = noisy(np.zeros(shape), own) + noisy(np.zeros(shape[1:]), 1, seed=1)
    stack[0, :9] = np.nan
    found = measured(stack, variance, fixed)
    assert found == pytest.approx(found.T, abs=1e-6)
    assert np.linalg.eigvalsh(found).min() > 0


@pytest.mark.parametrize("kind", list(MIXES)[1:])
def test_joining_planes_that_share_noise_is_no_worse_than_leaving_them_apart(kind):
    clean = still(6, size=(80, 80))
    stack = (clean + shared(kind, (80, 80))[0]).astype(np.float32)
    assert gain(denoise(stack), denoise(stack, planes="separate"), clean) >= 0


def test_frames_that_are_shown_twice_gain_as_those_shown_once():
    clean = pan(4, size=(80, 80))
    twice = noisy(noisy(clean, 12).repeat(2, 0), 1.5, seed=1)
    once = denoise(twice[::2])
    assert gain(denoise(twice)[::2], once, clean) > -1


def test_repeated_impulses_do_not_vouch_for_themselves():
    first = add_noise(pan(2, size=(80, 80)).astype("u1"), sigma=10, rvin=0.1, seed=0)
    stack = noisy(first.repeat(2, 0), 1).round().clip(0, 255).astype("u1")
    assert np.array_equal(denoise(stack), denoise(stack, planes="separate"))
