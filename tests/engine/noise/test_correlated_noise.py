"""Real noise, end to end. A gain of 3 dB halves the error's energy: less is not worth a run."""

import numpy as np
import pytest
from frames import (
    corrupt,
    denoised,
    diagnosed,
    grainy,
    jpeg,
    page,
    photograph,
    psnr,
    resized,
    star_field,
)
from skimage import data

import rwe_cli
from rwe_cli.engine.blocks import tiles

CLEAN = photograph(192).astype(np.uint8)
COLOUR = resized(data.chelsea()[40:200, 100:260], 256)
GRAINY = grainy(CLEAN, 0.8)


def gain(result, noisy, truth):
    return psnr(result, truth) - psnr(noisy, truth)


@pytest.mark.parametrize(
    ("noisy", "truth", "least"),
    [
        (GRAINY, CLEAN, 3),
        (grainy(CLEAN, 1.3), CLEAN, 1),  # much of it is as coarse as the picture
        (jpeg(corrupt(CLEAN, 10, 0.1), 85), CLEAN, 10),
        (jpeg(corrupt(CLEAN, 10, 0.4), 75), CLEAN, 10),
        (resized(corrupt(CLEAN, 5, 0.03), 280), resized(CLEAN, 280), 6),
        (resized(corrupt(CLEAN, 0, 0.02), 140), resized(CLEAN, 140), 6),
        (resized(corrupt(CLEAN, 20), 280), resized(CLEAN, 280), 6),
    ],
    ids=["grain", "coarse", "jpeg", "jpeg dense", "enlarged", "reduced", "enlarged white"],
)
def test_altered_noise_is_removed_without_flags(noisy, truth, least):
    assert diagnosed(noisy).noise.warnings == ()
    assert gain(denoised(noisy), noisy, truth) > least


@pytest.mark.parametrize("preset", ["fast", "default", "best"])
def test_each_preset_removes_colour_noise(preset):
    noisy = grainy(COLOUR, 0.9, 10)
    assert gain(rwe_cli.denoise(noisy, channel_axis=-1, preset=preset), noisy, COLOUR) > 3


@pytest.mark.parametrize(
    "clean",
    [data.coffee()[:256, 100:356, 1], data.astronaut()[:256, 100:356]],
    ids=["grey", "colour"],
)
def test_mildly_correlated_noise_is_whitened_though_a_white_fit_explains_most_of_it(clean):
    assert diagnosed(grainy(clean, 0.5, 11)).noise.model == "correlated"


def test_white_noise_on_a_busy_texture_is_not():
    assert diagnosed(corrupt(data.grass(), 6)).noise.model == "gaussian"


def test_sigma_is_the_deviation_per_sample():
    noise = diagnosed(GRAINY).noise
    assert (noise.model, noise.sigma) == ("correlated", pytest.approx(14, rel=0.2))


def test_hot_pixels_in_a_noisy_jpeg_go_with_the_noise():
    noisy = grainy(COLOUR, 0.8, 6)
    hot = np.random.default_rng(0).random(noisy.shape[:2]) < 5e-4
    hot &= COLOUR.max(2) < 170
    noisy[hot] = 255
    result, mask = rwe_cli.denoise(jpeg(noisy, 92), channel_axis=-1, return_mask=True)
    assert mask[hot].any(1).mean() > 0.9
    assert np.quantile(abs(result - COLOUR.astype(int))[hot], 0.9) < 25


@pytest.mark.parametrize(
    ("dtype", "unit", "zero"), [(np.uint16, 200, 900), (np.int32, 7, -4000), (np.float32, 1e-6, 0)]
)
def test_any_type_and_scale(dtype, unit, zero):
    fine = GRAINY + np.random.default_rng(0).uniform(-0.5, 0.5, GRAINY.shape)
    result = denoised((fine * unit + zero).astype(dtype))
    assert result.dtype == dtype
    assert gain((result.astype(float) - zero) / unit, GRAINY, CLEAN) > 3


def test_each_channel_has_its_own_noise_and_a_clean_one_stays():
    noisy = np.stack([CLEAN, *(grainy(CLEAN, 0.8, seed=k) for k in range(4))])
    result = rwe_cli.denoise(noisy, channel_axis=0)
    assert np.array_equal(result[0], CLEAN)
    assert all(gain(a, b, CLEAN) > 3 for a, b in zip(result[1:], noisy[1:], strict=True))


def test_tiles_leave_no_seams(monkeypatch):
    whole = denoised(GRAINY).astype(float)
    monkeypatch.setattr(tiles, "SIDE", 100)
    tiled = denoised(GRAINY).astype(float)
    assert psnr(tiled, CLEAN) > psnr(whole, CLEAN) - 0.1
    steps = [abs(np.diff(result - CLEAN, axis=1))[:, 95].mean() for result in (tiled, whole)]
    assert steps[0] < 1.2 * steps[1]


def test_missing_samples_stay_and_their_neighbours_are_denoised():
    noisy = GRAINY.astype(np.float32)
    noisy[60:100, 50:120] = np.nan
    result, rim = denoised(noisy), np.s_[54:60, 50:120]
    assert np.array_equal(np.isnan(result), np.isnan(noisy))
    assert gain(result[rim], noisy[rim], CLEAN[rim]) > 1


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (7, 5), (16, 17), (33, 18)])
def test_a_tiny_picture_may_be_forced(shape):
    part = np.s_[: shape[0], : shape[1]]
    result = denoised(GRAINY[part], noise_model="correlated")
    assert ((result - CLEAN[part].astype(int)) ** 2).sum() <= (
        (GRAINY - CLEAN.astype(int))[part] ** 2
    ).sum()


def test_threads_do_not_change_a_byte():
    noisy = np.vstack([GRAINY] * 3)
    assert np.array_equal(denoised(noisy, threads=1), denoised(noisy, threads=3))


def test_strength_orders_how_much_is_removed():
    removed = [np.std(denoised(GRAINY, strength=x) - GRAINY.astype(float)) for x in (0.5, 1, 2)]
    assert removed[0] < removed[1] < removed[2]


@pytest.mark.parametrize(
    "picture", [data.camera(), jpeg(data.camera(), 70), data.chelsea()[..., 1]]
)
def test_a_clean_picture_stays(picture):
    assert np.array_equal(denoised(picture), picture)


@pytest.mark.parametrize(
    "picture",
    [
        corrupt(CLEAN, 10),
        corrupt(CLEAN, 5, 0.05),
        corrupt(CLEAN, 0, 0, 0.3),
        corrupt(255 * (page(12) > 128), 0, 0.2),
        corrupt(np.full((128, 128), 9), 2),
        corrupt(30 + star_field(8)[0], 3),
        corrupt(np.full((256, 256), 90), 30, 0.3, 0.05),
        corrupt(np.full((160, 160, 3), 20), 12, 0.02, 0.4),
    ],
)
def test_the_papers_noise_keeps_its_own_path(picture):
    noise = diagnosed(picture).noise
    assert (noise.model, noise.warnings) == ("gaussian", ())


def test_sparse_bright_photons_are_not_mended_as_smears():
    light = 0.05 + 2 * (CLEAN / 255) ** 3
    noisy = (60 * np.random.default_rng(0).poisson(light)).clip(0, 255).astype(np.uint8)
    assert diagnosed(noisy, noise_model="correlated").descriptions[0].smear_odds is None
    assert gain(denoised(noisy, noise_model="correlated"), noisy, 60 * light) > 3


@pytest.mark.parametrize("noise", [(0, 0.05), (0, 0.1, 0.1), (5, 0.3), (0, 0, 0.3), (10, 0, 0.5)])
@pytest.mark.parametrize("corner", [(0, 0), (64, 64), (128, 32)])
def test_sharp_impulses_on_a_small_busy_picture_stay_with_the_weights(noise, corner):
    busy = resized(data.astronaut(), 256)[corner[0] :, corner[1] :][:128, :128]
    assert diagnosed(corrupt(busy, *noise)).noise.model == "gaussian"
