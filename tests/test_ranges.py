import numpy as np
import pytest

from rwe_cli.ranges import default_range, sigma_warning


@pytest.mark.parametrize(
    ("samples", "expected"),
    [
        (np.array([3, 9], np.uint8), (0, 255)),
        (np.array([3, 9], ">i2"), (-32768, 32767)),
        (np.array([0.2, 0.4, np.nan]), (0, 1)),
        (np.array([-0.5, 0.4, np.inf, -np.inf]), (-0.5, 0.4)),
        (np.array([7.0, 7.0]), (0, 7)),
        (np.array([-7.0]), (-7, 0)),
        (np.array([np.nan]), (0, 1)),
    ],
)
def test_default_range(samples, expected):
    assert default_range(samples) == expected


def test_an_implausible_sigma_gets_the_scale_and_the_value_meant():
    assert "0..255" in sigma_warning(0.1, (0, 255), np.uint8)
    assert "25.5" in sigma_warning(0.1, (0, 255), np.uint8)
    assert "0.118" in sigma_warning(30, (0, 1), np.float32)


@pytest.mark.parametrize(
    ("sigma", "limits", "dtype"),
    [(0, (0, 255), "u1"), (1, (0, 255), "u1"), (30, (0, 65535), "u2"), (1e-6, (0, 1), "f4")],
)
def test_a_plausible_sigma_passes(sigma, limits, dtype):
    assert sigma_warning(sigma, limits, dtype) is None
