import numpy as np
import pytest

from rwe_cli.engine.frames.block_statistics import Spectra
from rwe_cli.engine.model.problem import Mixture
from rwe_cli.engine.noise.fits.poisson_gaussian import fit_poisson_gaussian

LEVELS = np.linspace(10, 240, 3000)
OPEN = Mixture(0.0, low=-1e3, high=1e3, step=0.0)


def spectra(variance, texture=0.0):
    rng = np.random.default_rng(0)
    coarse, fine = (variance * rng.chisquare(n, len(LEVELS)) / n for n in (25, 28))
    return Spectra(LEVELS, coarse + 10 * texture, fine + texture)


def test_a_planted_line_is_found_under_texture_at_some_levels():
    fit = fit_poisson_gaussian(spectra(0.5 * (LEVELS + 20), 80.0 * (abs(LEVELS - 150) < 30)), OPEN)
    assert fit.convincing
    assert fit.model.gain == pytest.approx(0.5, rel=0.05)
    assert fit.model.zero == pytest.approx(-20, abs=3)


@pytest.mark.parametrize(
    ("variance", "texture"),
    [(30.0, 0.0), (30.0, 60.0 * (LEVELS > 170)), (200 - LEVELS / 2, 0.0)],
    ids=["constant", "textured highlights", "falling"],
)
def test_other_noise_does_not_convince(variance, texture):
    fit = fit_poisson_gaussian(spectra(variance, texture), OPEN)
    assert fit is None or not fit.convincing
