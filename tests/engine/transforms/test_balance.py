import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli.engine.transforms.balance import Balance

sigmas = st.tuples(*[st.floats(1, 30)] * 3).map(np.array)


@given(sigmas)
def test_the_noise_becomes_equal_and_stays_independent(sigma):
    matrix = Balance.of(sigma).matrix
    covariance = matrix @ np.diag(sigma**2) @ matrix.T
    assert covariance / covariance[0, 0] == pytest.approx(np.eye(3), abs=1e-4)


@given(sigmas)
def test_grey_stays_grey_and_every_colour_comes_back(sigma):
    balance, planes = Balance.of(sigma), np.random.default_rng(0).uniform(0, 255, (3, 4, 5))
    assert balance.forward(np.full((3, 1, 1), 100.0)).ravel() == pytest.approx(100, rel=1e-5)
    assert balance.inverse(balance.forward(planes)) == pytest.approx(planes, abs=0.01)
