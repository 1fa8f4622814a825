import numpy as np
import pytest
from frames import psnr
from skimage import data

import rwe_cli
from rwe_cli.engine.noise.aliasing import unaliased_share

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")


@pytest.mark.parametrize("sigmas", [(5, 5, 5, 5), (2, 8, 3, 8)])
def test_noise_alone_keeps_its_sigma_even_if_the_sites_differ(sigmas):
    sites = np.random.default_rng(0).normal(0, np.reshape(sigmas, (4, 1, 1)), (4, 128, 128))
    assert unaliased_share(sites.astype("f4")) == pytest.approx(1, abs=0.03)


def test_a_mosaic_of_fur_under_mild_noise_gets_no_worse():
    y, x = np.mgrid[:256, :256]
    clean = data.chelsea()[20:276, 120:376][y, x, y % 2 + x % 2] * 16.0 + 500
    raw = np.random.default_rng(1).normal(clean, 48).astype(np.uint16)
    assert psnr(rwe_cli.denoise(raw, mosaic="RGGB"), clean) > psnr(raw, clean)
