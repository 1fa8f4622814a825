import numpy as np
import pytest
from scipy.fft import dctn

from rwe_cli.engine.model import bands, bases


def test_band_energies_are_means_of_squared_cosine_terms():
    planes = np.random.default_rng(0).normal(size=(2, 32, 48)).astype(np.float32)
    terms = dctn(planes[1, 16:32, 32:48], norm="ortho") ** 2
    groups = [slice(*pair) for pair in [(0, 1), (1, 2), (2, 4), (4, 8), (8, 12), (12, 16)]]
    expected = [terms[down, across].mean() for down in groups for across in groups][1:]
    assert bands.band_energies(planes)[1, :, 1, 2] == pytest.approx(expected, rel=1e-3)


def test_the_bands_add_up_to_a_cells_variance():
    cell = np.random.default_rng(1).gamma(2, 9, (1, 16, 16)).astype(np.float32)
    assert bands.variance_of(bands.band_energies(cell)).item() == pytest.approx(cell.var(ddof=1))


def test_the_last_cells_may_be_short():
    row = np.arange(20, dtype=np.float32)[None, None]
    assert bands.cell_means(row).tolist() == [[[7.5, 17.5]]]


def test_grey_has_no_opponent_colour():
    grey = np.full((3, 1, 1), 10, np.float32)
    assert bases.to_opponent(grey).ravel() == pytest.approx([10 * 3**0.5, 0, 0], abs=1e-5)
