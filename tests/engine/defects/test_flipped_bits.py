import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli.engine.defects.flipped_bits import flipped_bits

STRIPES = np.tile(np.arange(120) % 4 == 0, (90, 1))  # one pixel wide: a median would erase them
ALL = np.ones_like(STRIPES)


def test_flips_in_a_fine_repeating_pattern_are_found():
    flips = np.random.default_rng(0).random(STRIPES.shape) < 0.02
    noisy = STRIPES ^ flips
    wrong = flipped_bits(noisy, noisy, ALL, 0.02, 0.02) != flips
    assert wrong.sum() < 0.1 * flips.sum()


def test_lone_flips_in_a_fine_repeating_pattern_are_found():
    flips = np.zeros_like(STRIPES)
    flips[5:-5:7, 5:-5:7] = True
    noisy = STRIPES ^ flips
    np.testing.assert_array_equal(flipped_bits(noisy, noisy, ALL, 0.02, 0.02), flips)


def test_pepper_alone_explains_no_white_sample():
    noisy = STRIPES.copy()
    noisy[20, 40], noisy[50, 42] = False, True
    assert np.argwhere(flipped_bits(noisy, noisy, ALL, 0.01, 0.0)).tolist() == [[20, 40]]


@given(st.integers(0, 99), st.integers(1, 20), st.integers(1, 20))
def test_missing_samples_are_never_flipped_and_have_no_say(seed, height, width):
    white, guess, known = np.random.default_rng(seed).random((3, height, width)) < 0.7
    found = flipped_bits(white, guess, known, 0.05, 0.05)
    assert not found[~known].any()
    np.testing.assert_array_equal(found, flipped_bits(white ^ ~known, guess, known, 0.05, 0.05))
