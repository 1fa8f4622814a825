import numpy as np
import pytest
from frames import (
    SKY,
    SKY_SIGMA,
    corrupt,
    denoised,
    diagnosed,
    page,
    photograph,
    sky,
    spots_in,
    star,
    star_field,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_dilation
from skimage import data

from rwe_cli.engine.defects.detector import Detector
from rwe_cli.engine.defects.search import has_spikes
from rwe_cli.engine.noise import defect_plan

PLACES = [0, 0, 95, 95, 0, 40, 50], [0, 95, 0, 95, 30, 95, 60]


@pytest.mark.parametrize(
    ("dtype", "unit", "value"),
    [
        (np.uint8, 0.25, 255),
        (np.uint8, 0.25, 0),
        (np.uint16, 1, 65535),
        (np.uint16, 1, SKY + 9 * SKY_SIGMA),
        (np.uint16, 1, SKY + 30 * SKY_SIGMA),
        (np.int16, 1, -30000),
        (np.float32, 1e-6, 1e30),
    ],
)
def test_hot_and_dead_pixels_go_at_corners_and_borders_too(dtype, unit, value):
    frame = (sky() * unit).astype(dtype)
    frame[PLACES] = value
    assert set(zip(*np.nonzero(spots_in(frame)), strict=True)) == set(zip(*PLACES, strict=True))
    assert abs(denoised(frame) / unit - SKY).max() < SKY_SIGMA


def test_a_single_hot_pixel_that_the_sample_misses_is_found():
    frame = sky(900).astype(np.uint16)
    frame[3, 898] = 900
    assert np.argwhere(spots_in(frame)).tolist() == [[3, 898]]


def test_a_hot_pixel_in_a_clean_photograph_is_found():
    picture = data.camera().copy()
    picture[300, 60] = 255
    assert np.argwhere(spots_in(picture)).tolist() == [[300, 60]]


@pytest.mark.parametrize(
    ("rate", "mean"), [(0.003, 100), (0.03, 100), (0.1, 5), (0.1, 100), (0.2, 100)]
)
def test_common_hot_pixels_are_found_and_counted(rate, mean):
    rng = np.random.default_rng(1)
    hot = rng.random((192, 192)) < rate
    frame = sky(192) + hot * SKY_SIGMA * (7 + rng.exponential(mean, hot.shape))
    found = spots_in(frame)
    assert found[hot].mean() > 0.99
    assert found[~hot].mean() < 0.003 + rate / 20
    assert diagnosed(frame).noise.rvin == pytest.approx(rate, rel=0.25)


SHAPES = {
    "pair": ([0, 0], [0, 1]),
    "square": np.mgrid[:3, :3].reshape(2, -1),
    "row": (np.zeros(10, int), np.arange(10)),
    "diagonal": (np.arange(10), np.arange(10)),
    "long and two wide": (np.arange(60) // 2, np.arange(60) // 6 + np.arange(60) % 2),
}


@pytest.mark.parametrize("height", [15, 1000])
@pytest.mark.parametrize("corner", [0, 40])
@pytest.mark.parametrize("shape", SHAPES)
def test_clusters_and_tracks_are_found_whole(shape, corner, height):
    frame, where = sky(), tuple(np.add(SHAPES[shape], corner))
    frame[where] += height * SKY_SIGMA
    found = spots_in(frame)
    assert found[where].all()
    assert found.sum() <= 3 * len(where[0])


@pytest.mark.parametrize("shape", SHAPES)
def test_clusters_and_tracks_are_found_among_hot_pixels(shape):
    hot = np.random.default_rng(1).random((96, 96)) < 0.005
    frame, where = sky() + 2000 * hot, tuple(np.add(SHAPES[shape], 40))
    frame[where] += 40 * SKY_SIGMA
    found = spots_in(frame) & ~hot
    assert (found | hot)[where].all()
    assert found.sum() <= 3 * len(where[0])


def test_a_gamma_spot_goes_with_its_skirt_and_a_dead_block_goes():
    frame = sky() + 300 * SKY_SIGMA * star(96, 30.3, 50.4, 0.65)
    frame[70:72, 20:22] = 0
    assert abs(denoised(frame, defects="all") - SKY).max() < 1.5 * SKY_SIGMA


def test_a_dead_block_goes_and_a_lone_spot_as_wide_as_a_star_stays():
    light = 300 * SKY_SIGMA * star(96, 30.3, 50.4, 0.65)
    frame = sky() + light
    frame[70:72, 20:22] = 0
    assert abs(denoised(frame) - SKY - light).max() < 4 * SKY_SIGMA


def test_a_dead_column_and_a_hot_row_go():
    frame = sky(128) + 3 * photograph(128)
    truth = frame.copy()
    frame[40] += 900
    frame[:, 70] = 0
    assert spots_in(frame)[40].all()
    assert spots_in(frame)[:, 70].all()
    assert np.std((denoised(frame) - truth)[:, 70]) < 3 * SKY_SIGMA


def test_specks_go_from_a_page_and_its_ink_stays():
    ink = page(32) < 128
    specks = (np.random.default_rng(0).random(ink.shape) < 0.005) & ~binary_dilation(
        ink, iterations=4
    )
    dark = denoised(np.uint8(255) * ~(ink | specks)) < 128
    assert dark[specks].mean() < 0.1
    assert dark[ink].mean() > 0.99


@pytest.mark.parametrize(("size", "rate"), [(10, 0.02), (13, 0.02), (20, 0.005)])
def test_clean_print_of_two_values_is_unchanged_and_specked_print_gains_no_grey(size, rate):
    clean = np.uint8(255) * (page(size) > 127)
    assert np.array_equal(denoised(clean), clean)
    specked = np.where(np.random.default_rng(0).random(clean.shape) < rate, ~clean, clean)
    result = denoised(specked)
    assert set(np.unique(result)) == {0, 255}
    assert np.sum(result != clean) < np.sum(specked != clean) / 2


@given(st.floats(1.2, 4), st.floats(0, 5), st.floats(0, 20), st.floats(19.5, 20.5), st.booleans())
def test_no_part_of_a_star_is_a_spot(width, log_height, row, column, saturated):
    light = 10**log_height * SKY_SIGMA * star(40, row, column, width)
    frame = sky(40) + (np.minimum(light, light.max() / 4) if saturated and row > 8 else light)
    assert not spots_in(frame).any()


@pytest.mark.parametrize("hot", [0, 0.01])
@pytest.mark.parametrize(("height", "width"), [(30, 1.2), (300, 1.2), (1e4, 1.2), (15, 2)])
def test_stars_keep_their_flux(height, width, hot):
    light, discs = star_field(height, width)
    plain = sky(144) + light
    result = denoised(plain + 1000 * (np.random.default_rng(2).random(plain.shape) < hot))
    changes = [(result - plain)[disc].sum() / light[disc].sum() for disc in discs]
    assert abs(np.mean(changes)) < 0.025
    assert np.quantile(np.abs(changes), 0.7) < 0.03


@pytest.mark.parametrize("picture", [data.camera(), data.chelsea(), page(11), 255 - page(16)])
def test_clean_pictures_have_no_spots(picture):
    assert not spots_in(picture).any()


@pytest.mark.parametrize("sigma", [3, 10, 25])
@pytest.mark.parametrize("picture", [page(10), page(14), 255 - page(14), page(24)])
def test_noisy_print_has_no_spots(picture, sigma):
    assert not spots_in(corrupt(picture, sigma)).any()


def test_line_art_has_no_spots():
    art = np.full((128, 128), 255, np.uint8)
    art[20, 10:18], art[60:64, 60], art[90, ::4], art[110, 30] = 0, 0, 0, 128
    assert not spots_in(art).any()


@pytest.mark.parametrize("noise", [(10, 0.02, 0), (10, 0, 0.03), (20, 0.3, 0), (20, 0, 0.3)])
def test_the_papers_impulses_are_left_to_the_solver(noise):
    assert diagnosed(corrupt(photograph(), *noise)).detector.mask is None


def test_tracks_side_by_side_do_not_shield_each_other():
    frame = sky(192) + 2000 * (np.random.default_rng(1).random((192, 192)) < 0.02)
    frame[50:59, [60, 63]] += 3000
    assert spots_in(frame)[50:59, [60, 63]].all()


def test_a_sharp_colour_picture_keeps_its_glints():
    picture = np.dstack([data.camera()[200:456, 150:406] // 3] * 3)
    picture[30:32, 40:42] = 250
    assert not spots_in(corrupt(picture, 2))[:, 30:32, 40:42].any()


def test_among_dense_hot_pixels_a_peaked_spot_goes_whole_and_stars_stay():
    rng, (light, _) = np.random.default_rng(2), star_field(40)
    hot = rng.random(light.shape) < 0.05
    frame = sky(144) + light + hot * rng.uniform(200, 3000, light.shape)
    frame[46:51, 46:51] += 1500 * star(5, 2.3, 2.2, 0.8)
    spots = spots_in(frame, defects="all")
    assert spots[47:50, 47:50].all()
    assert spots[(light > 400) & ~hot].mean() < 0.07  # of the stars' cores, beside hot pixels


def test_among_dense_hot_pixels_stars_stay():
    rng, (light, _) = np.random.default_rng(2), star_field(40)
    hot = rng.random(light.shape) < 0.05
    frame = sky(144) + light + hot * rng.uniform(200, 3000, light.shape)
    spots = spots_in(frame)
    assert spots[(light > 400) & ~hot].mean() < 0.03  # of the stars' cores, beside hot pixels


def test_an_edge_under_heavy_noise_is_no_spike_and_a_hot_pixel_is():
    frame = np.random.default_rng(0).normal(40, 20, (1, 300, 300))
    frame[:, :, 150:] += 170
    assert not has_spikes(frame, 20)
    frame[0, 257, 70] = 255
    assert has_spikes(frame, 20)


def test_a_picture_under_heavy_noise_is_searched_only_on_request(monkeypatch):
    picture, searched = corrupt(photograph(), 25), []
    picture[200, 20] = 255
    assert has_spikes(picture[None], 25)
    monkeypatch.setattr(defect_plan, "find_defects", lambda *_: searched.append(1) or Detector())
    diagnosed(picture)
    assert not searched
    diagnosed(picture, defects="all")
    assert searched


def test_hits_on_the_lines_of_a_spectrum_go_and_the_lines_stay():
    rng, columns = np.random.default_rng(0), np.arange(160)
    light = 200 + 4000 * np.exp(-((columns % 20 - 9.7) ** 2) / 2) * np.ones((128, 1))
    hit = rng.random(light.shape) < 0.004
    frame = rng.poisson(light) + hit * np.sqrt(light) * rng.uniform(15, 100, light.shape)
    found = spots_in(frame)
    assert found[hit].mean() >= 0.9
    assert found[~hit].mean() < 0.002
