import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.color import rgb2ycbcr
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from rwe_cli import add_noise, psnr, ssim


def wang(x, y, span, **more):
    return structural_similarity(
        x, y, data_range=span, gaussian_weights=True, use_sample_covariance=False, **more
    )


def test_one_grey_level_is_48_13_db(grey):
    darker = grey // 2
    assert psnr(darker, darker + 1) == pytest.approx(48.1308, abs=1e-4)
    assert psnr(darker + 1, darker) == pytest.approx(48.1308, abs=1e-4)


def test_identical_images(grey):
    assert psnr(grey, grey) == math.inf
    assert ssim(grey, grey) == pytest.approx(1)


@settings(max_examples=30)
@given(
    shape=st.tuples(st.integers(11, 40), st.integers(11, 40)),
    channels=st.sampled_from([(), (3,)]),
    kind=st.sampled_from([("u1", 0, 255), ("u2", 0, 65535), ("i2", -32768, 32767), ("f4", 0, 1)]),
    seed=st.integers(0, 99),
)
def test_both_agree_with_scikit_image(shape, channels, kind, seed):
    dtype, low, high = kind
    x = np.random.default_rng(seed).uniform(low, high, shape + channels).astype(dtype)
    y = add_noise(x, sigma=(high - low) / 9, spin=0.1, seed=seed)
    axis, span = -1 if channels else None, high - low
    assert psnr(x, y) == pytest.approx(peak_signal_noise_ratio(x, y, data_range=span), abs=1e-4)
    assert ssim(x, y, channel_axis=axis) == pytest.approx(
        wang(x, y, span, channel_axis=axis), abs=1e-5
    )


def test_an_image_of_several_strips_agrees_too(grey):
    x = np.tile(grey, (11, 6))
    y = add_noise(x, sigma=15, seed=0)
    assert ssim(x, y) == pytest.approx(wang(x, y, 255), abs=1e-9)
    assert psnr(x, y) == pytest.approx(peak_signal_noise_ratio(x, y), abs=1e-9)


def test_range_sets_the_peak():
    x = np.full((12, 12), 1000, np.uint16)
    assert psnr(x, x + 1, range=(0, 4095)) == pytest.approx(20 * math.log10(4095))
    assert psnr([[10.0, 110.0]], [[11.0, 111.0]]) == pytest.approx(40)


def test_missing_samples_are_left_out():
    x, y = np.full((20, 20), 0.5), np.full((20, 20), 0.6)
    x[3, 4], y[10, 10] = np.nan, np.inf
    assert psnr(x, y) == pytest.approx(20)
    assert ssim(x, y) == pytest.approx((2 * 0.5 * 0.6 + 1e-4) / (0.25 + 0.36 + 1e-4))


@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (30, 4), (10, 10)])
def test_images_smaller_than_the_window(shape):
    expected = (2 * 0.2 * 0.4 + 1e-4) / (0.04 + 0.16 + 1e-4)
    assert ssim(np.full(shape, 0.2), np.full(shape, 0.4)) == pytest.approx(expected)


def test_channels_may_come_first_and_a_stack_is_the_mean_of_its_planes(colour):
    noisy = add_noise(colour, sigma=20, seed=0)
    x, y = np.moveaxis(colour, 2, 0), np.moveaxis(noisy, 2, 0)
    expected = wang(colour, noisy, 255, channel_axis=2)
    assert ssim(x, y, channel_axis=0) == pytest.approx(expected)
    assert ssim(x, y) == pytest.approx(expected)


def test_what_cannot_be_compared_is_refused(grey, colour):
    with pytest.raises(ValueError, match="shape"):
        psnr(grey, grey[:1])
    with pytest.raises(ValueError, match="channel_axis"):
        ssim(colour, colour)
    with pytest.raises(ValueError, match="no finite value"):
        psnr([[np.nan]], [[0.5]])


@pytest.mark.parametrize(("scale", "kind"), [(1, np.uint8), (257, np.uint16), (1 / 255, float)])
def test_luma_and_crop_agree_with_scikit_image(colour, scale, kind):
    noisy = add_noise(colour, sigma=12, seed=0)
    x, y = (rgb2ycbcr(rgb)[4:-4, 4:-4, 0] for rgb in (colour, noisy))
    pair = [rgb.astype(kind) * scale for rgb in (colour, noisy)]
    how = {"luma": True, "crop": 4}
    expected = peak_signal_noise_ratio(x, y, data_range=255)
    assert psnr(*pair, channel_axis=-1, **how) == pytest.approx(expected)
    assert psnr(*np.moveaxis(pair, 3, 1), channel_axis=0, **how) == pytest.approx(expected)
    assert ssim(*pair, channel_axis=-1, **how) == pytest.approx(wang(x, y, 255))


def test_grey_is_its_own_luma_and_a_stack_is_cropped_in_each_plane(grey):
    stack = np.stack([grey // 2] * 5)
    other = stack + 1
    other[:, :2] = other[..., -2:] = 255
    assert psnr(stack, other, luma=True, crop=2) == pytest.approx(48.1308, abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "how", "message"),
    [
        ((8, 9), {"crop": 4}, "leaves nothing"),
        ((8, 9), {"crop": -1}, "zero or more"),
        ((8, 9, 3), {"crop": 1}, "channel_axis"),
        ((8, 9, 5), {"luma": True, "channel_axis": 2}, "5 channels"),
    ],
)
def test_a_crop_or_luma_that_cannot_be_is_refused(shape, how, message):
    with pytest.raises(ValueError, match=message):
        psnr(np.zeros(shape), np.zeros(shape), **how)


@pytest.mark.parametrize("how", [{}, {"luma": True, "crop": 1}])
@pytest.mark.parametrize("score", [psnr, ssim])
def test_masked_samples_count_as_nan_does(colour, score, how):
    pair = np.array([colour, add_noise(colour, sigma=12, seed=0)]) / 255
    gaps = np.random.default_rng(0).random(pair.shape) < 0.05
    masked = np.ma.MaskedArray(np.where(gaps, -9999, pair), gaps)
    expected = score(*np.where(gaps, np.nan, pair), channel_axis=-1, **how)
    assert score(*masked, channel_axis=-1, **how) == pytest.approx(expected)
