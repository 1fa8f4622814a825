import numpy as np
import pytest
from frames import SKY, SKY_SIGMA, grainy, sky, star, star_field
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from rwe_cli import denoise
from rwe_cli.engine import output
from rwe_cli.engine.checks import significance
from rwe_cli.engine.checks.significance import WIDTHS, given_back, given_back_by_site, limits_of
from rwe_cli.engine.kernels.filters import gaussian_taps
from rwe_cli.engine.kernels.workers import Workers

f32 = np.float32


def kept(image, denoised, weights=1.0, threads=1):
    y, x, weights = (
        np.broadcast_to(a, image.shape)[None].astype(f32) for a in (image, denoised, weights)
    )
    return given_back(y, x, weights, Workers(threads))[0]


def test_a_flattened_star_gets_its_flux_back():
    light = 100 * star(32, 15.3, 16.1, 1.2)
    assert kept(light, 0.7 * light).sum() == pytest.approx(light.sum(), rel=0.005)


@pytest.mark.parametrize("height", [6, 12])
def test_faint_stars_keep_their_flux(height):
    light, discs = star_field(height)
    frame = sky(144) + light
    result = denoise(frame)
    assert abs(np.mean([(result - frame)[d].sum() / light[d].sum() for d in discs])) < 0.03


@pytest.mark.parametrize("width", [0.7, 1.5, 3.0])
@pytest.mark.parametrize("sign", [-1, 1])
def test_an_erased_spot_of_any_width_and_sign_comes_back(width, sign):
    spot = star(160, 80, 80, width)
    spot *= sign * 12 * SKY_SIGMA / np.linalg.norm(spot)
    returned = kept(sky(160) + spot, SKY) - SKY
    assert np.sum(returned * spot) / np.sum(spot**2) > 0.6


@pytest.mark.parametrize("noise", ["white", "blurred", "heavy-tailed", "photons", "uneven"])
def test_of_noise_alone_under_a_thousandth_comes_back(noise):
    rng, shape = np.random.default_rng(0), (384, 384)
    values = {
        "white": rng.normal(size=shape),
        "blurred": ndimage.gaussian_filter(rng.normal(size=shape), 1.2),
        "heavy-tailed": rng.laplace(size=shape),
        "photons": rng.poisson(0.5, shape) - 0.5,
        "uneven": rng.normal(size=shape) * np.geomspace(1, 10, 384),
    }[noise]
    assert np.sum(kept(values, 0) ** 2) < 1e-3 * np.sum(values**2)


def test_a_repaired_defect_stays_repaired():
    frame = sky(96)
    frame[40, 40:43] += 2000
    assert kept(frame, SKY)[40, 41] > SKY + 1000
    assert np.all(kept(frame, SKY, weights=frame < 2000)[40, 40:43] == SKY)


def test_the_limits_are_those_of_a_gaussian_and_rise_with_its_tails():
    quantiles = np.linspace(0, 1, 20001)[1:-1]
    assert limits_of(3 * stats.norm.ppf(quantiles)) == pytest.approx((3, 4.7, 4.7), rel=0.005)
    # Laplace: the quantiles are ln 5 and ln 100, so the tail is 1.424 times a Gaussian's.
    assert limits_of(stats.laplace.ppf(quantiles))[1:] == pytest.approx([4.7 * 1.424**2] * 2, 0.01)
    unit, bright, _ = limits_of(stats.gamma.ppf(quantiles, 9) / 3)
    assert bright * unit == pytest.approx((stats.gamma.isf(stats.norm.sf(4.7), 9) - 9) / 3, 0.1)


def test_stars_in_grain_keep_their_height_when_it_is_removed_by_force():
    rng, points = np.random.default_rng(1), np.zeros((160, 160))
    points[8::12, 8::12] = rng.uniform(8, 14, (13, 13)) * 4 * 2 * np.pi * 0.8**2
    light = ndimage.gaussian_filter(points, 0.8)
    result = denoise(grainy(40 + light, 0.6, 4), noise_model="correlated") - 40.0
    assert np.mean(result[points > 0] > light[points > 0] / 2) >= 0.95
    assert result[light < 0.1].std() < 2


def test_flashes_in_one_plane_keep_three_quarters_of_their_flux():
    rng, spots = np.random.default_rng(2), np.zeros((6, 96, 96))
    where = rng.integers(6, size=36), *np.mgrid[10:90:15, 10:90:15].reshape(2, -1)
    spots[where] = 8 * 10 * np.sqrt(4 * np.pi) * 1.3  # 8 times a matched filter's noise
    spots, still = ndimage.gaussian_filter(spots, (0, 1.3, 1.3)), grainy(np.full((96, 96), 90), 2)
    result = denoise(rng.normal(still + spots, 10)) - still
    after, before = (ndimage.uniform_filter(x, (1, 5, 5))[where].mean() for x in (result, spots))
    assert after >= 0.75 * before


def test_the_paper_gives_nothing_back_and_a_stated_sigma_does(monkeypatch):
    frame = (sky(48) + 120 * star(48, 24, 24, 1.2)).astype(f32)
    runs = [{"sigma": SKY_SIGMA, "preset": "paper", "outer": 1}, {"sigma": SKY_SIGMA}]
    paper, stated = (denoise(frame, **options) for options in runs)
    monkeypatch.setattr(output, "WIDTHS", ())
    assert np.array_equal(denoise(frame, **runs[0]), paper)
    assert denoise(frame, **runs[1])[20:29, 20:29].sum() < stated[20:29, 20:29].sum()


@settings(max_examples=25)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(0, 99))
def test_the_kernels_agree_with_numpy(rows, columns, seed):
    rng, (radius, slant, reach) = np.random.default_rng(seed), (3, 2, 2)
    response, sigma = rng.normal(0, 2, (rows, columns)), rng.uniform(1, 2, (rows, columns))
    smooth = rng.standard_cauchy((rows + 4 * radius, columns + 4 * radius))
    response, sigma, smooth = (a.astype(f32) for a in (response, sigma, smooth))
    apertures = np.zeros((rows, columns), bool)
    significance._mark(0, rows, response, smooth, sigma, 4.0, 5.0, 1, radius, reach, apertures)
    offsets = [(0, 0), (radius, 0), (-radius, 0), (0, radius), (0, -radius)]
    offsets += [(i, j) for i in (-slant, slant) for j in (-slant, slant)]
    own, *ring = (smooth[2 * radius + i :, 2 * radius + j :][:rows, :columns] for i, j in offsets)
    height = np.where(response > 0, own - np.max(ring, 0), np.min(ring, 0) - own) - np.ptp(ring, 0)
    found = abs(response) + height.clip(0) > np.where(response > 0, 4, 5) * sigma
    disc = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1]) <= reach
    assert np.array_equal(apertures, ndimage.binary_dilation(found & (abs(response) > sigma), disc))

    taps, (y, x, weights) = gaussian_taps(1.0), rng.random((3, 2, rows, columns), f32)
    removed = (y - x) * weights
    expected = x + ndimage.correlate(
        removed * apertures, np.outer(taps, taps)[None], mode="constant"
    )
    lost, total = removed.sum(0), x.sum(0)
    significance._move(apertures, taps, weights, removed, x, lost, total)
    np.testing.assert_allclose(x, expected, atol=1e-5)
    np.testing.assert_allclose(lost, ((y - expected) * weights).sum(0), atol=1e-5)
    np.testing.assert_allclose(total, expected.sum(0), atol=1e-5)


def test_threads_change_nothing():
    frame = sky(144) + star_field(5)[0]
    assert np.array_equal(kept(frame, SKY), kept(frame, SKY, threads=3))


def test_light_that_a_solver_moved_between_the_sites_of_a_mosaic_comes_back():
    spot = 100 * star(160, 80, 80, 1.3) / star(160, 80, 80, 1.3).max()
    y = np.random.default_rng(0).normal(0, 5, (4, 160, 160)).astype("f4")
    x = np.float32([-spot, spot, 0 * spot, 0 * spot])  # their sum shows nothing
    result = given_back_by_site(y, x, np.ones_like(y), Workers(), 0.0, WIDTHS)
    assert abs(result[:2, 74:87, 74:87].sum((1, 2))).max() < 0.2 * spot.sum()


def test_a_lone_bright_pixel_comes_back_without_a_halo():
    frame = sky(96)
    frame[48, 48] = SKY + 40 * SKY_SIGMA
    heights = (kept(frame, SKY)[45:52, 45:52] - SKY) / SKY_SIGMA
    assert heights[3, 3] == pytest.approx(40, rel=0.02)
    assert np.sort(abs(heights), None)[-2] < 3
