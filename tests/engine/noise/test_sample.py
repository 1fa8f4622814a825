import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.fft import dctn

from rwe_cli.engine.model.bands import TERMS
from rwe_cli.engine.noise.sample import measure_sample, typical_variance

ALL = np.True_


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.integers(1, 4), st.floats(1e-6, 1e6))
def test_the_bands_and_the_mean_hold_all_of_the_variance(seed, channels, scale):
    noise = scale * np.random.default_rng(seed).normal(size=(channels, 3, 16, 16)).cumsum(2)
    found = measure_sample(noise, ALL)
    parts = TERMS @ found.bands / 256 + noise.mean((2, 3)) ** 2
    assert parts == pytest.approx(found.variance, rel=1e-4)
    terms = dctn(noise, axes=(2, 3), norm="ortho")
    assert found.bands[:, 0] == pytest.approx(terms[..., 0, 1] ** 2, rel=1e-3, abs=1e-3 * scale**2)


def test_unusable_pixels_do_not_count():
    rng = np.random.default_rng(0)
    usable = rng.random((200, 16, 16)) > 0.3
    found = measure_sample(np.where(usable, rng.normal(0, 3, usable.shape), np.nan)[None], usable)
    assert found.variance.mean() == pytest.approx(9, rel=0.03)
    assert found.bands[0, -1].mean() == pytest.approx(9, rel=0.1)


def test_noise_that_two_channels_share_is_their_covariance():
    a, b, c = np.random.default_rng(0).normal(size=(3, 200, 16, 16))
    shared = measure_sample(np.stack([a, 2 * a + b, c]), ALL).shared
    assert shared.mean((1, 2)) == pytest.approx([2, 0, 0], abs=0.1)


def test_cells_that_hold_more_than_noise_are_left_out():
    assert typical_variance(np.array([4.0, 8, 4, 90]), np.array([1.0, 2, 1, 1])) == 4
