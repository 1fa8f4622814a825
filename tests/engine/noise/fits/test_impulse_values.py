"""The values of impulses, against those that were planted."""

import numpy as np
import pytest
from frames import corrupt, page, photograph
from hypothesis import given, settings
from hypothesis import strategies as st

import rwe_cli
from rwe_cli.engine.noise.fits.impulse_values import impulse_values

CLEAN = photograph(128)


def values_in(image):
    squares = image.reshape(-1, *image.shape[-2:])
    return sorted(impulse_values(squares, np.ones(squares.shape, bool), image.min(), image.max()))


def test_salt_and_pepper_inside_unclipped_noise_are_recognised():
    rng = np.random.default_rng(0)
    squares, draw = rng.normal(0.5, 0.3, (4, 64, 64)), rng.random((4, 64, 64))
    squares[draw < 0.05], squares[draw > 0.95] = 0, 1
    assert values_in(squares) == [0, 1]


@settings(max_examples=40)
@given(st.integers(16, 200), st.floats(0.1, 0.8), st.floats(3, 20), st.integers(0, 99))
def test_any_value_that_a_receiver_sets_is_found(value, rate, sigma, seed):
    lost = np.random.default_rng([seed, 1]).random(CLEAN.shape) < rate
    assert values_in(np.where(lost, value, corrupt(CLEAN, sigma, seed=seed))) == [value]


def test_pixels_that_were_set_to_grey_are_counted_as_spin_and_marked():
    lost = np.random.default_rng(1).random(CLEAN.shape) < 0.35
    noisy = np.where(lost, 128, corrupt(CLEAN, 6))
    noise = rwe_cli.estimate_noise(noisy)
    assert (noise.sigma, noise.spin) == pytest.approx((6, 0.35), rel=0.1)
    mask = rwe_cli.denoise(noisy, only="impulses", preset="fast", return_mask=True)[1]
    assert np.mean(mask != lost) < 0.01


RNG = np.random.default_rng(0)
COMMON = {
    "grey paper": np.uint8(220 - 0.75 * (255 - page(14))),
    "a flat ground among random values": corrupt(0 * CLEAN + 100, 0, 0, 0.6),
    "a dark frame": corrupt(0 * CLEAN + 20, 0.4),
    "a posterised photograph": corrupt(CLEAN, 3) // 32 * 32,
    "counts less the spill of a sparse channel": np.float32(
        RNG.poisson(4, CLEAN.shape) - RNG.random(CLEAN.shape) * (RNG.random(CLEAN.shape) < 0.5)
    ),
    "lowered contrast": np.uint8(0.7 * corrupt(CLEAN, 20)),
}


@pytest.mark.parametrize("kind", COMMON)
def test_a_common_value_of_the_scene_is_no_impulse(kind):
    assert not values_in(COMMON[kind])
