"""The blind estimate, against the noise that was planted."""

import numpy as np
import pytest
from pictures import camera, page

from rwe_cli import add_noise, estimate_noise
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.fits import estimate as mixture
from rwe_cli.engine.noise.fits.prediction import predict
from rwe_cli.engine.noise.measurements import measure
from rwe_cli.engine.pipeline import estimate


def found(clean, sigma, spin, rvin):
    return estimate_noise(add_noise(clean, sigma=sigma, spin=spin, rvin=rvin, seed=0))


def white(noisy, **options):
    return measure(noisy[None], None, Options(**options)).fit(Workers()).noise


def assert_near(noise, sigma, spin, rvin, ridge=1.0):
    assert noise.sigma == pytest.approx(sigma, rel=0.08 * ridge, abs=1.0)
    assert noise.spin == pytest.approx(spin, abs=0.012 * ridge)
    assert noise.rvin == pytest.approx(rvin, abs=0.02 * ridge)


@pytest.mark.parametrize(
    "truth",
    [
        (0, 0, 0),
        (0, 0.3, 0),
        (0, 0, 0.3),
        (5, 0.02, 0),
        (10, 0, 0.5),
        (25, 0, 0),
        (20, 0.7, 0),
        (30, 0.5, 0),
        (30, 0.3, 0.4),
    ],
)
def test_a_photograph(truth):
    assert_near(found(camera(), *truth), *truth)


@pytest.mark.parametrize("truth", [(0, 0, 0), (0, 0.02, 0), (5, 0.05, 0), (15, 0.1, 0.1)])
@pytest.mark.parametrize(("paper", "ink"), [(255, 0), (0, 255), (220, 40)])
def test_dense_print_is_not_taken_for_impulses(truth, paper, ink):
    assert_near(found(page(13, paper, ink), *truth), *truth, ridge=2)


@pytest.mark.parametrize("value", [0, 90, 255])
def test_borders_and_masks_do_not_drag_the_estimate_down(value):
    noisy = add_noise(camera(), sigma=20, spin=0.1, rvin=0.1, seed=0)
    y, x = np.indices(noisy.shape)
    noisy[np.hypot(y - 256, x - 256) > 190] = value
    noisy[:, 250:256] = value
    assert_near(estimate_noise(noisy), 20, 0.1, 0.1)


def test_texture_is_not_noise_even_where_nothing_is_flat():
    y, x = np.indices((192, 192))
    ridges = (128 + 90 * np.sin(np.hypot(y + 40, x + 30) * 0.9)).round().astype(np.uint8)
    assert found(ridges, 0, 0, 0).sigma < 2
    assert found(ridges, 5, 0, 0).sigma == pytest.approx(5, abs=0.7)


def test_given_values_are_kept_and_the_rest_is_found():
    noisy = add_noise(camera(), sigma=20, spin=0.2, rvin=0.1, seed=0)
    noise = estimate(noisy[None], Options(sigma=20.5, rvin=0.11))
    assert (noise.sigma, noise.rvin) == (20.5, 0.11)
    assert noise.spin == pytest.approx(0.2, abs=0.01)


@pytest.mark.parametrize("sigma", [3, 10, 25, 35, 45])
def test_gaussian_noise_alone_has_no_impulses_at_all(sigma):
    noise = white(add_noise(camera(), sigma=sigma, seed=0))
    assert (noise.spin, noise.rvin) == (0, 0)
    assert noise.sigma == pytest.approx(sigma, rel=0.04, abs=0.4)


@pytest.mark.parametrize("truth", [(10, 0.001, 0), (10, 0, 0.002), (25, 0, 0.005), (50, 0, 0.1)])
def test_a_few_impulses_are_still_found(truth):
    sigma, spin, rvin = truth
    noise = white(add_noise(camera(), sigma=sigma, spin=spin, rvin=rvin, seed=0))
    assert (noise.spin if spin else noise.rvin) == pytest.approx(spin + rvin, rel=0.5)


def test_plain_noise_takes_one_round_unless_the_paper_is_followed(monkeypatch):
    noisy, rounds = add_noise(camera(), sigma=25, seed=0), []
    monkeypatch.setattr(mixture, "predict", lambda *given: rounds.append(predict(*given)))
    quick = white(noisy)
    assert len(rounds) == 1
    assert white(noisy, preset="paper").sigma == pytest.approx(quick.sigma, rel=0.02)
    assert len(rounds) > 2


@pytest.mark.parametrize("truth", [(10, 0.1, 0), (25, 0.02, 0), (25, 0, 0.1), (25, 0, 0.3)])
def test_impulses_are_found_in_floats_that_were_not_clipped(truth):
    (sigma, spin, rvin), rng = truth, np.random.default_rng(0)
    noisy = camera() + rng.normal(0, sigma, camera().shape)
    noisy = np.where(rng.random(noisy.shape) < rvin, rng.uniform(0, 255, noisy.shape), noisy)
    noisy = np.where(rng.random(noisy.shape) < spin, rng.choice([0, 255], noisy.shape), noisy)
    noise = estimate_noise(noisy.astype(np.float32))
    assert noise.sigma == pytest.approx(sigma, rel=0.1)
    assert (noise.spin, noise.rvin) == pytest.approx((spin, rvin), rel=0.25, abs=0.005)
