"""Regular dots against random ones."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli.engine.defects.screens import in_screens


@given(st.integers(2, 8), st.integers(0, 20), st.integers(0, 99))
def test_a_screen_is_found_whole_among_salt(period, corner, seed):
    screen = np.zeros((1, 80, 80), bool)
    screen[:, corner::period, corner::period][:, :7, :7] = True
    salt = np.random.default_rng(seed).random(screen.shape) < 0.02
    found = in_screens(screen | salt)
    assert found[screen].mean() > 0.95
    assert found[salt & ~screen].mean() < 0.05


@given(st.floats(0, 0.25) | st.floats(0.8, 1), st.integers(0, 99))
def test_salt_and_white_paper_are_no_screens(rate, seed):
    assert not in_screens(np.random.default_rng(seed).random((1, 64, 64)) < rate).any()
