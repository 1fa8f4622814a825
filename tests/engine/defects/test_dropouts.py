"""Impulses in runs and blocks go, and the lines that belong to an image stay."""

import numpy as np
import pytest
from frames import corrupt, diagnosed, page, photograph, planes_of, psnr, sky
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from skimage import data

import rwe_cli
from rwe_cli.engine.defects.dropouts import find_dropouts
from rwe_cli.engine.kernels.workers import Workers

SIDE = 128
CLEAN = 25 + 0.8 * photograph(SIDE)
ROWS, COLUMNS = np.indices(CLEAN.shape)


def found_in(image):
    planes = planes_of(image)
    mask = find_dropouts(planes, np.zeros(planes.shape, bool), Workers()).mask
    return np.zeros(image.shape, bool) if mask is None else mask[0]


def runs(count, shortest, longest, height=1):
    rng, lost = np.random.default_rng(1), np.zeros(CLEAN.shape, bool)
    for _ in range(count):
        top, left = rng.integers(1, SIDE - height), rng.integers(SIDE - shortest + 1)
        lost[top : top + height, left : left + rng.integers(shortest, longest + 1)] = True
    return lost


def squares(side, rate):
    grid = np.random.default_rng(1).random((SIDE // side - 2,) * 2) < rate
    return np.pad(grid, 1).repeat(side, 0).repeat(side, 1)


RANDOM = np.random.default_rng(2).integers(256, size=CLEAN.shape)
DAMAGE = {
    "one black line": (ROWS == 30, 0),
    "white lines": (runs(8, SIDE, SIDE), 255),
    "parts of lines": (runs(10, 20, 80), 0),
    "bands": (runs(3, SIDE, SIDE, 3), 255),
    "columns": (runs(5, SIDE, SIDE).T, 255),
    "lines that each hold a value": (runs(8, SIDE, SIDE), RANDOM[:, :1]),
    "lines of static": (runs(6, SIDE, SIDE), RANDOM),
    "white dashes": (runs(150, 2, 5), 255),
    "dashes of video white": (runs(150, 3, 3), 235),
    "small blocks": (squares(2, 0.03), 255),
    "macroblocks": (squares(8, 0.06), 255),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_lost_runs_are_repaired_marked_and_counted_and_nothing_else_is(kind):
    lost, value = DAMAGE[kind]
    intact = corrupt(CLEAN, 6)
    noisy = np.where(lost, value, intact).astype(np.uint8)
    result, mask = rwe_cli.denoise(noisy, only="impulses", preset="fast", return_mask=True)
    plain = lost & (abs(noisy - CLEAN) > 30)
    assert np.mean(abs(result - CLEAN)[plain] > abs(noisy - CLEAN)[plain] / 2) <= 0.1
    assert mask[plain].mean() > 0.9
    assert mask[~lost].mean() < 0.005
    assert np.array_equal(result[~mask], noisy[~mask])
    noise = rwe_cli.estimate_noise(noisy)
    assert noise.spin + noise.rvin == pytest.approx(lost.mean(), rel=0.2)
    assert noise.sigma == pytest.approx(rwe_cli.estimate_noise(intact).sigma, rel=0.15)


def test_lines_that_all_colours_have_lost_cost_little():
    clean = data.chelsea()[80:208, 140:268]
    intact, lost = corrupt(clean, 10), runs(5, SIDE, SIDE)[..., None]
    results = (rwe_cli.denoise(y, channel_axis=2, preset="fast") for y in (intact, intact * ~lost))
    whole, repaired = (psnr(result, clean) for result in results)
    assert repaired > whole - 1


def test_lost_lines_stay_if_they_are_protected_or_only_noise_is_to_go():
    noisy = corrupt(CLEAN, 6) * (ROWS != 30)
    assert not rwe_cli.denoise(noisy, protect=ROWS == 30, preset="fast")[30].any()
    assert diagnosed(noisy, only="noise").frame.bad is None
    assert diagnosed(noisy, preset="paper").frame.bad is None


def drawn(draw):
    sheet = Image.fromarray(corrupt(CLEAN / 2, 8))
    draw(ImageDraw.Draw(sheet))
    return np.array(sheet)


def scale_bar(pen):
    pen.rectangle((80, 115, 115, 117), 255)
    pen.text((84, 100), "10 um", 255, ImageFont.load_default_imagefont())


def table(sigma):
    sheet = page(14).astype(float)
    sheet[18::19], sheet[:, 5::60] = 0, 0
    return corrupt(sheet, sigma)


def spectrum(peak):
    light = peak * np.exp(-((COLUMNS % 32 - 15.3) ** 2) / 2)
    return (sky(SIDE) + np.random.default_rng(0).poisson(light)).clip(0, 65535).astype(np.uint16)


SCENES = {
    "black wires": lambda: corrupt(CLEAN * (ROWS % 20 != 5), 6),
    "white wires": lambda: corrupt(np.where(ROWS % 20 == 5, 255, CLEAN), 2),
    "a clean table": lambda: table(0),
    "a noisy table": lambda: table(6),
    "a dotted rule": lambda: corrupt(220 - 200 * (ROWS % 20 == 5) * (COLUMNS % 3 == 0), 4),
    "spectral lines": lambda: spectrum(2e4),
    "saturated spectral lines": lambda: spectrum(1e6),
    "a scale bar": lambda: drawn(scale_bar),
    "a graticule": lambda: corrupt(CLEAN, 6) * (ROWS % 32 != 9) * (COLUMNS % 32 != 9),
    "boxes": lambda: drawn(
        lambda p: [p.rectangle((k, k, k + 50, k + 30), None, 255) for k in (5, 60)]
    ),
    "discs": lambda: drawn(lambda p: [p.circle((k, k), 4, 255) for k in range(10, 120, 14)]),
    "two panels": lambda: corrupt(np.hstack([CLEAN, CLEAN]), 6) | 255 * (np.arange(256) == SIDE),
    "doubled pixels": lambda: corrupt(CLEAN, 20).repeat(2, 0).repeat(2, 1),
    "salt and pepper": lambda: corrupt(CLEAN, 10, 0.3),
    "random values": lambda: corrupt(CLEAN, 10, 0, 0.4),
}


@pytest.mark.parametrize("kind", SCENES)
def test_what_belongs_to_the_image_or_the_solver_is_no_dropout(kind):
    assert not found_in(SCENES[kind]()).any()


def test_the_black_bars_of_a_film_do_not_join_into_lost_lines():
    film = np.stack([corrupt(0 * CLEAN[:48] + 150, 6, seed=seed) for seed in range(5)])
    film[:, :2], film[:, -2:] = 0, 0
    assert not rwe_cli.denoise(film, planes="joint", preset="fast")[:, [0, 1, -2, -1]].any()


@settings(max_examples=40)
@given(
    st.lists(st.integers(1, 598), min_size=1, max_size=8),
    st.sampled_from([(np.uint8, 1), (np.uint16, 200), (np.float32, 1e-6), (np.float64, 1e200)]),
    st.booleans(),
)
def test_lost_lines_are_found_at_any_place_in_any_type_and_along_either_axis(rows, kind, turned):
    frame = (np.random.default_rng(0).normal(150, 8, (600, 40)) * kind[1]).astype(kind[0])
    frame[rows] = 0
    frame = frame.T if turned else frame
    assert np.array_equal(found_in(frame), frame == 0)


@given(st.integers(0, 99), st.tuples(*[st.integers(1, 40)] * 2), st.sampled_from([0, 0.2, 1]))
def test_gaps_are_never_dropouts(seed, shape, rate):
    rng = np.random.default_rng(seed)
    planes, gaps = rng.normal(100, 5, (1, *shape)), rng.random((1, *shape)) < rate
    planes[:, 3::7] = rng.uniform(0, 2000, planes[:, 3::7].shape)
    mask = find_dropouts(planes, gaps, Workers()).mask
    assert mask is None or not mask[gaps].any()
