import numpy as np
import pytest
from frames import SKY_SIGMA, corrupt, diagnosed, page, sky, star, star_field

from rwe_cli import denoise
from rwe_cli.engine.defects.flux import with_flux_kept
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.problem import Mixture, Problem


def kept(truth, denoised):
    y = truth[None].astype(np.float32)
    problem = Problem(y, np.ones(y.shape, bool), Mixture(SKY_SIGMA))
    return with_flux_kept(problem, denoised[None].astype(np.float32), Workers())[0]


def test_a_flattened_star_gets_its_flux_back():
    light = 100 * star(32, 15.3, 16.1, 1.2)
    assert kept(light, 0.7 * light).sum() == pytest.approx(light.sum(), rel=0.005)


def test_a_ridge_is_no_star():
    ridge = np.float32(100) * np.eye(32, dtype=np.float32)
    assert np.array_equal(kept(ridge, ridge / 2), ridge / 2)


@pytest.mark.parametrize("height", [6, 12])
def test_faint_stars_keep_their_flux(height):
    light, discs = star_field(height)
    frame = sky(144) + light
    result = denoise(frame)
    assert abs(np.mean([(result - frame)[d].sum() / light[d].sum() for d in discs])) < 0.03


def test_print_is_not_settled():
    assert not diagnosed(corrupt(255 - page(14), 10)).detector.soft
