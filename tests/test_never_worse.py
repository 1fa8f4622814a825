"""Promises that hold for any file, and kinds of file that are no photographs."""

import numpy as np
import pytest
from frames import corrupt, expose, jpeg, page, photograph, psnr
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import screenshot
from scipy.ndimage import gaussian_filter
from skimage.data import logo

from rwe_cli import denoise

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")
STORAGE = [  # a type, the value of one level, and of black
    (np.uint8, 1, 0),
    (np.uint16, 200, 3000),
    (np.int16, 50, -9000),
    (np.int32, 1000, 10**7),
    (np.float32, 1e-5, 0),
    (np.float64, 1e12, -3e14),
]


@st.composite
def frames(draw, hot=0.0):
    """A noisy frame, and the value of one of its levels."""
    dtype, unit, black = draw(st.sampled_from(STORAGE))
    height, width = draw(st.integers(40, 90)), draw(st.integers(40, 90))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    noise = gaussian_filter(rng.normal(size=(height, width)), draw(st.sampled_from([0, 0.8])))
    levels = 60 + photograph(128)[-height:, -width:] / 3 + 8 * noise / noise.std()
    levels[rng.random(levels.shape) < hot] = 250
    return (black + unit * levels).astype(dtype), unit


@settings(max_examples=40)
@given(frames())
def test_the_mean_is_kept(case):
    frame, unit = case
    assert abs(np.mean(denoise(frame, preset="fast") - frame.astype(float))) < 0.3 * unit


@settings(max_examples=30)
@given(frames(hot=0.005), st.integers(0, 30), st.integers(1, 20))
def test_no_data_keeps_its_bits_and_sways_nothing(case, top, side):
    frame, _ = case
    gap = np.zeros(frame.shape, bool)
    gap[top : top + side, 5 : 5 + side] = True
    results = []
    for marker in frame.min(), frame.max():
        marked = np.ma.masked_array(np.where(gap, marker, frame), gap)
        results.append(denoise(marked, preset="fast").data)
        assert (results[-1][gap] == marker).all()
    assert np.array_equal(results[0][~gap], results[1][~gap])


@settings(max_examples=30)
@given(frames(hot=0.01))
def test_only_impulses_changes_nothing_outside_its_mask(case):
    frame, _ = case
    result, mask = denoise(frame, only="impulses", preset="fast", return_mask=True)
    assert np.array_equal(result[~mask], frame[~mask])
    assert mask.mean() < 0.1


def field(seed, width):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=(160, 160)), width)
    return values / values.std()


@pytest.mark.parametrize("dtype", [np.uint8, np.int32])
def test_labels_stay_labels(dtype):
    labels = np.argmax([field(seed, 3) for seed in range(40)], 0).astype(dtype)
    assert np.array_equal(denoise(labels), labels)


def test_a_clean_elevation_model_keeps_its_heights():
    metres = np.rint(900 + sum(4 * 2.5**k * field(k, 2**k) for k in range(6))).astype(np.int16)
    assert np.std(denoise(metres) - metres) < 1


def test_a_ct_slice_keeps_its_hounsfield_units_and_its_padding():
    radius = np.hypot(*np.ogrid[-80:80, -80:80])
    truth = np.select([radius < 12, radius < 60], [900.0, 40.0], -1000)
    scan = np.where(radius > 78, -2000, truth + 25 * field(0, 0.7)).round().astype(np.int16)
    result, tissue = denoise(scan), (radius > 16) & (radius < 56)
    assert (result[radius > 78] == -2000).all()
    assert result[tissue].mean() == pytest.approx(scan[tissue].mean(), abs=1)
    assert result[tissue].std() < 0.7 * scan[tissue].std()


def test_a_signed_difference_keeps_both_signs():
    truth = 5 * field(0, 4) ** 3
    noisy = (truth + 10 * field(1, 0)).astype(np.float32)
    result = denoise(noisy)
    assert psnr(result, truth) > psnr(noisy, truth) + 6
    for side in truth > 20, truth < -20:
        assert result[side].mean() == pytest.approx(truth[side].mean(), rel=0.05)


def test_a_wrapped_phase_gets_no_worse():
    truth = 4 * field(0, 20)
    noisy = np.angle(np.exp(1j * (truth + 0.2 * field(1, 0)))).astype(np.float32)
    errors = [np.angle(np.exp(1j * (a - truth))).std() for a in (denoise(noisy), noisy)]
    assert errors[0] <= errors[1]


def mosaic(scene):
    """What a sensor sees of a grey scene under coloured light, and a raw frame of it."""
    electrons = scene * np.tile([[0.1, 1], [1, 0.3]], np.array(scene.shape) // 2)
    return 8 * electrons, expose(electrons, 8).astype(np.uint16)


def test_each_colour_of_a_mosaic_keeps_its_mean_and_gets_cleaner():
    truth, raw = mosaic(500 + 2.0 * photograph())
    result = denoise(raw)
    for row, column in np.ndindex(2, 2):
        site = np.s_[row::2, column::2]
        assert result[site].mean() == pytest.approx(truth[site].mean(), rel=0.005)
        assert psnr(result[site], truth[site]) > psnr(raw[site], truth[site]) + 2


def test_stars_in_a_mosaic_keep_their_flux_in_each_colour():
    rng, (down, across) = np.random.default_rng(0), np.mgrid[:192, :192] % 32 - 15.3
    tints = rng.uniform(0.3, 1, (6, 1, 2, 6, 1, 2)).repeat(16, 1).repeat(16, 4).reshape(192, 192)
    truth = 800 + 500 * tints * np.exp(-(down**2 + across**2) / (2 * 1.5**2))
    result = denoise(rng.poisson(truth).astype(np.uint16), mosaic="RGGB")
    aperture = np.hypot(down, across) < 6
    error, light, variance = (
        (a * aperture).reshape(6, 16, 2, 6, 16, 2).sum((1, 4))
        for a in (result - truth, truth - 800, truth)
    )
    assert np.mean(abs(error) > 0.05 * light + 3 * np.sqrt(variance)) <= 0.01


def test_a_mosaic_loses_its_hot_pixels():
    truth, raw = mosaic(500 + 2.0 * photograph())
    hot = np.random.default_rng(1).random(raw.shape) < 0.002
    assert np.mean(np.abs(denoise(raw + np.uint16(6000) * hot) - truth)[hot] > 1000) < 0.05


AMONG_HOT = pytest.mark.xfail(
    reason="the solver takes a line's ends for warm pixels", raises=AssertionError, strict=True
)


@pytest.mark.parametrize("rate", [0, pytest.param(0.002, marks=AMONG_HOT)])
def test_a_mosaic_keeps_lines_of_one_pixel(rate):
    wires = np.zeros((256, 256), bool)
    for k in range(20, 220, 25):
        wires[np.arange(k, k + 24), np.arange(100, 124)] = True
    truth, raw = mosaic(500 + 2.0 * photograph() + 800 * wires)
    hot = (np.random.default_rng(1).random(raw.shape) < rate) & ~wires
    result = denoise(raw + np.uint16(6000) * hot)
    assert result[wires].mean() == pytest.approx(truth[wires].mean(), rel=0.05)


GRAPHICS = {
    "black on white": lambda: page(20),
    "white on black": lambda: 255 - page(16),
    "light on dark": lambda: np.uint8(220 - 0.75 * page(14)),
    "a dark screen": lambda: 255 - screenshot(),
}


def cleaned(picture):
    return denoise(picture, channel_axis=-1 if picture.ndim == 3 else None)


@pytest.mark.parametrize("kind", GRAPHICS)
def test_clean_print_is_unchanged_whichever_way_its_ink_lies(kind):
    assert np.array_equal(cleaned(GRAPHICS[kind]()), GRAPHICS[kind]())


@pytest.mark.parametrize("kind", GRAPHICS)
@pytest.mark.parametrize("noise", [(2, 0, 0), (8, 0, 0), (0, 0.01, 0), (5, 0, 0.005)], ids=str)
@pytest.mark.parametrize("seed", [2, 3])
def test_print_gets_no_worse_whichever_way_its_ink_lies(kind, noise, seed):
    clean = GRAPHICS[kind]()
    noisy = corrupt(clean, *noise, seed=seed)
    least = 1 if noise[0] != 2 else 0  # such faint noise may stay
    assert psnr(cleaned(noisy), clean) >= psnr(noisy, clean) + least


@pytest.mark.parametrize("kind", GRAPHICS)
def test_print_with_impulses_that_was_saved_as_jpeg_gets_no_worse(kind):
    clean = GRAPHICS[kind]()
    noisy = jpeg(corrupt(clean, 5, 0, 0.05), 75)
    assert psnr(cleaned(noisy), clean) >= psnr(noisy, clean)


def test_a_saturated_colour_loses_its_impulses():
    clean = logo()[..., :3]
    assert np.mean(np.abs(cleaned(corrupt(clean, 0, 0.01)) - clean.astype(int)) > 40) < 1e-4


def test_a_fine_screen_is_not_repaired_as_salt():
    frame = corrupt(photograph(192) / 2 + 30, 5, 0.05)
    frame[::3, ::3][:32, :32] = 255
    result = denoise(frame)
    assert np.median(result[3:90:3, 3:90:3]) > 240
    assert (result[150:] == 255).mean() < 0.001
