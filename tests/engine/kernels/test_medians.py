import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from rwe_cli import add_noise
from rwe_cli.engine.kernels.medians import acwmf, amf, choose_filters, sufficient_window
from rwe_cli.engine.kernels.workers import Workers


@st.composite
def planes(draw):
    shape, seed = draw(st.tuples(st.integers(1, 24), st.integers(1, 40))), draw(st.integers(0, 99))
    clean = np.random.default_rng(seed).integers(90, 90 + draw(st.integers(1, 80)), shape, np.uint8)
    return add_noise(clean, spin=draw(st.floats(0, 1)), rvin=0.2, seed=seed).astype(np.float32)


@given(planes())
def test_amf_follows_its_definition(plane):
    padded, expected = np.pad(plane, 4, "symmetric"), plane.copy()
    for y, x in np.ndindex(plane.shape):
        for r in range(1, 5):
            window = padded[y + 4 - r : y + 5 + r, x + 4 - r : x + 5 + r]
            if window.min() < np.median(window) < window.max():
                break
        if not window.min() < plane[y, x] < window.max():
            expected[y, x] = np.median(window)
    np.testing.assert_array_equal(amf(plane, Workers(), 9), expected)


@given(planes())
def test_acwmf_follows_its_definition(plane):
    nine = sliding_window_view(np.pad(plane, 1, "symmetric"), (3, 3)).reshape(*plane.shape, 9)
    middle = np.median(nine, -1)
    mad, flagged = np.median(abs(nine - middle[..., None]), -1), np.zeros(plane.shape, bool)
    for k, delta in enumerate((40, 25, 10, 5)):
        weighted = np.median(np.concatenate([nine, plane[..., None].repeat(2 * k, -1)], -1), -1)
        flagged |= abs(weighted - plane) - delta > np.float32(0.3) * mad
    np.testing.assert_array_equal(acwmf(plane, Workers()), np.where(flagged, middle, plane))


@pytest.mark.parametrize(
    ("init", "spin", "rvin", "filters"),
    [
        ("auto", 0, 0, []),
        ("auto", 0.3, 0, ["amf"]),
        ("auto", 0, 0.3, ["acwmf"]),
        ("auto", 0.3, 0.3, ["amf", "acwmf"]),
        ("amf+acwmf", 0, 0, ["amf", "acwmf"]),
        ("amf", 0, 0.3, ["amf"]),
    ],
)
def test_choice_of_filters(init, spin, rvin, filters):
    assert choose_filters(init, spin, rvin) == filters


# Binomial tails: 5 of 9 has 0.0056 at 0.15 and 0.049 at 0.25, where 13 of 25 has 0.0034.
@pytest.mark.parametrize(("share", "side"), [(0, 3), (0.15, 3), (0.25, 5), (0.5, 19), (1, 19)])
def test_the_window_grows_with_the_share_of_impulses(share, side):
    assert sufficient_window(share, (99, 99)) == side
