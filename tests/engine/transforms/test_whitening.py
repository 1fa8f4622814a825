import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import BANDS, band_energies
from rwe_cli.engine.model.bases import to_opponent
from rwe_cli.engine.transforms.whitening import Whitening


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(1, 4), st.integers(1, 50), st.integers(1, 50), st.integers(0, 999))
def test_the_inverse_undoes_it(channels, height, width, seed):
    rng = np.random.default_rng(seed)
    planes = rng.uniform(0, 255, (channels, height, width)).astype(np.float32)
    spectrum = rng.lognormal(0, 3, (channels, BANDS)).astype(np.float32)
    whitening = Whitening.of(spectrum, planes.shape, Workers())
    assert whitening.inverse(whitening.forward(planes)) == pytest.approx(planes, abs=0.01)


def test_blurred_colour_noise_comes_out_white():
    white = np.random.default_rng(0).normal(size=(4, 256, 256))
    even = (8 * gaussian_filter(white[:3] + 0.8 * white[3], (0, 0.6, 0.45))).astype(np.float32)
    spectrum = band_energies(to_opponent(even)).mean((2, 3))
    result = Whitening.of(spectrum, even.shape, Workers()).forward(even)
    assert result.std() == pytest.approx(1, abs=0.05)
    pairs = (result[:, 1:], result[:, :-1]), (result[..., 1:], result[..., :-1]), result[:2]
    for a, b in pairs:
        assert abs(np.corrcoef(a.ravel(), b.ravel())[0, 1]) < 0.1  # 0.5 before
