import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rwe_cli.engine.frames.block_statistics import block_spectra


def test_white_noise_has_its_variance_in_both_bands_whatever_the_spikes():
    rng = np.random.default_rng(0)
    y, hit = rng.normal(50, 3, (32, 64, 64)).astype(np.float32), rng.random((32, 64, 64)) < 0.02
    spectra = block_spectra(y + 200 * hit.astype(np.float32), np.ones(y.shape, bool), 0)
    assert spectra.level.mean() == pytest.approx(50, abs=0.05)
    assert np.median(spectra.coarse) == pytest.approx(9, rel=0.07)
    assert np.median(spectra.fine) == pytest.approx(9, rel=0.07)


def test_blurred_noise_is_not_white():
    y = gaussian_filter(np.random.default_rng(0).normal(size=(4, 64, 64)), (0, 0.6, 0.6))
    spectra = block_spectra(y.astype(np.float32), np.ones(y.shape, bool), 0)
    assert np.median(spectra.coarse / spectra.fine) > 2
