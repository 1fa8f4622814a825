"""Noise that fits no one kind. A gain of 3 dB halves the error's energy; no loss is allowed."""

import re

import numpy as np
import pytest
from frames import corrupt, denoised, diagnosed, grainy, jpeg, photograph, psnr, resized, star
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from skimage import data

import rwe_cli
from rwe_cli.engine import denoising

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")
CLEAN, COLOUR = photograph(192), data.chelsea()[60:252, 120:312].astype(float)
LIGHT = (CLEAN / 255) ** 2 + 0.02


def gain(result, noisy, truth, where=...):
    return psnr(result[where], truth[where]) - psnr(noisy[where], truth[where])


def two_photon(seed):
    """About one photon a pixel, each of a random height, and clipped at the baseline."""
    rng = np.random.default_rng(seed)
    truth = 3 * gaussian_filter(LIGHT, 2)
    counts = rng.gamma(2 * rng.poisson(truth) + 1e-9) / 2 + rng.normal(0, 0.05, truth.shape)
    return (900 * counts).clip(0).astype(np.uint16), 900 * truth


@pytest.mark.parametrize("seed", range(3))
def test_single_photons_are_no_impulses_and_their_light_is_kept(seed):
    frame, truth = two_photon(seed)
    result, mask = rwe_cli.denoise(frame, return_mask=True, threads=1)
    assert mask.mean() < 0.005
    assert result.mean() == pytest.approx(frame.mean(), rel=0.02)
    assert gain(result, frame, truth) > 10


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ripple", [0.15, 0.6])
def test_a_few_counts_on_a_dull_scene_are_not_taken_for_clipped_noise(ripple, seed):
    rate = 1.5 * (1 + ripple * (gaussian_filter(CLEAN, 3) / 128 - 1))
    counts = np.random.default_rng(seed).poisson(rate).astype(np.uint16)
    result = denoised(counts, dtype="float32")
    assert result.mean() == pytest.approx(counts.mean(), rel=0.02)
    assert gain(result, counts, rate) > 10


def test_each_channel_of_counts_keeps_its_total():
    rates = np.array([0.1, 0.5, 2, 10, 100])[:, None, None] * LIGHT[:96, :96] / LIGHT.mean()
    counts = np.random.default_rng(0).poisson(rates).astype(np.float32)
    result = rwe_cli.denoise(counts, channel_axis=0, threads=1)
    assert result.sum((1, 2)) == pytest.approx(counts.sum((1, 2)), rel=0.02)


def test_neither_a_room_nor_its_bright_window_gets_worse():
    rng, truth = np.random.default_rng(0), LIGHT * np.where(np.arange(192) > 120, 1e5, 200)
    noisy = (rng.poisson(truth) + rng.normal(0, 2, truth.shape)).astype(np.float32)
    result = denoised(noisy)
    assert gain(result, noisy, truth, np.s_[:, :112]) > 3
    assert gain(result, noisy, truth, np.s_[:, 128:]) > -0.5


TEXTURE_GOES = pytest.mark.xfail(
    reason="the bright texture is taken for noise", raises=AssertionError, strict=True
)


@pytest.mark.parametrize("scene", [data.camera, pytest.param(data.coins, marks=TEXTURE_GOES)])
def test_a_busy_view_from_a_window_gets_no_worse(scene):
    rng, light = np.random.default_rng(0), (scene()[40:296, 100:356] / 255) ** 2.2 + 0.01
    truth = light * np.where(np.arange(256) > 170, 2e5, 200)
    noisy = (rng.poisson(truth) + rng.normal(0, 2, truth.shape)).astype(np.float32)
    assert gain(denoised(noisy), noisy, truth, np.s_[:, 176:]) > -0.5


@pytest.mark.parametrize("sigmas", [(3, 3, 18), (20, 4, 6)])
def test_one_noisy_colour_is_cleaned_and_the_others_are_not_harmed(sigmas):
    noisy = corrupt(COLOUR + np.random.default_rng(0).normal(0, sigmas, COLOUR.shape), 0)
    result = rwe_cli.denoise(noisy, channel_axis=-1, threads=1)
    gains = [gain(result, noisy, COLOUR, np.s_[..., c]) for c in range(3)]
    assert gains[np.argmax(sigmas)] > 5
    assert min(gains) > 0


def test_channels_that_show_different_stains_are_denoised_apart():
    rng = np.random.default_rng(0)
    stains = [sum(star(128, *at, 2) for at in rng.uniform(0, 128, (30, 2))) for _ in range(3)]
    frame = (
        np.dstack(stains) * [3000, 40, 500] + rng.normal(100, [60, 6, 20], (128, 128, 3))
    ).clip(0)
    assert not diagnosed(frame.astype(np.uint16)).joint
    assert diagnosed(200 * corrupt(COLOUR, 30, 0.2).astype(np.uint16)).joint


def test_noise_that_is_stronger_on_one_side_is_measured_there():
    sigma = np.where(np.arange(192) < 96, 6.0, 24.0)
    noisy = (CLEAN + np.random.default_rng(0).normal(0, sigma, CLEAN.shape)).astype(np.float32)
    result = denoised(noisy)
    for side, level in (np.s_[:, :80], 6.0), (np.s_[:, 112:], 24.0):
        told = denoised(noisy, sigma=level)
        assert psnr(result[side], CLEAN[side]) > psnr(told[side], CLEAN[side]) - 1


@pytest.mark.parametrize(("spin", "rvin"), [(0.02, 0), (0.15, 0), (0, 0.1)])
def test_impulses_cost_little_beside_correlated_noise(spin, rvin):
    noisy = grainy(CLEAN, 0.8)
    alone = psnr(denoised(noisy), CLEAN)
    assert psnr(denoised(corrupt(noisy, 0, spin, rvin)), CLEAN) > alone - 1.5


@pytest.mark.parametrize("name", ["gravel", "grass", "brick"])
@pytest.mark.parametrize("quality", [None, 85])
def test_a_sharp_texture_changes_by_three_levels_at_most(name, quality):
    texture = resized(getattr(data, name)(), 256)
    texture = jpeg(texture, quality) if quality else texture
    assert np.std(denoised(texture) - texture.astype(float)) <= 3


@settings(max_examples=25)
@given(st.floats(0, 1.2), st.floats(4, 25), st.floats(0, 1), st.integers(0, 99))
def test_no_noise_of_the_continuum_gets_worse(width, sigma, power, seed):
    clean = photograph(256)[seed : seed + 96, seed : seed + 96] + 20
    noise = gaussian_filter(np.random.default_rng(seed).normal(size=clean.shape), width)
    noisy = (clean + sigma * noise / noise.std() * (clean / 128) ** power).astype(np.float32)
    assert psnr(denoised(noisy), clean) >= psnr(noisy, clean)


def test_half_the_strength_removes_half_of_what_a_blend_removes():
    noisy = grainy(CLEAN, 0.8)
    half, full = (noisy - denoised(noisy, strength=s, dtype="float32") for s in (0.5, 1))
    assert np.std(half) == pytest.approx(np.std(full) / 2, rel=0.05)


@pytest.mark.parametrize(
    ("noisy", "given", "blended"),
    [
        (grainy(CLEAN, 0.8), {}, True),
        (corrupt(CLEAN, 14), {"sigma": 14}, False),
        (np.float32(2 * np.random.default_rng(0).poisson(CLEAN / 2)), {"gain": 2}, False),
        (corrupt(CLEAN, 20, 0.2, 0.1), {}, True),
        (corrupt(CLEAN, 20, 0.2, 0.1), {"preset": "fast"}, False),
        (np.float32(2 * np.random.default_rng(0).poisson(CLEAN / 2)), {"preset": "fast"}, False),
    ],
    ids=["correlated", "sigma", "gain", "mixed", "fast", "photons"],
)
def test_blend_overrides_whether_the_net_sets_values(noisy, given, blended, monkeypatch):
    usual, forced = denoised(noisy, **given), denoised(noisy, blend=True, **given)
    monkeypatch.setattr(denoising, "blend", None)  # any call would fail
    without = denoised(noisy, blend=False, **given)
    assert np.array_equal(usual, forced if blended else without)
    assert not np.array_equal(forced, without)
    assert min(gain(forced, noisy, CLEAN), gain(without, noisy, CLEAN)) > 1


@pytest.fixture(scope="module")
def blend_gains():
    clean = data.astronaut()[20:212, 130:322, 1]
    inputs = (corrupt(clean, *noise) for noise in [(25, 0, 0), (30, 0.5, 0), (30, 0.3, 0.4)])
    return [gain(denoised(noisy), denoised(noisy, blend=False), clean) for noisy in inputs]


def test_the_blend_gains_on_the_papers_noise(blend_gains):
    assert min(blend_gains) > 0


@pytest.mark.xfail(reason="it gains about 0.09 dB here", raises=AssertionError, strict=True)
def test_the_blend_gains_enough_for_its_time(blend_gains):
    assert min(blend_gains) > 0.15


def test_a_given_sigma_is_obeyed_where_the_nets_see_no_noise():
    clean = data.camera()[:192, 150:342]
    removed = [np.std(denoised(clean, sigma=s) - clean.astype(float)) for s in (5, 20)]
    assert 1 < removed[0] < removed[1] / 1.5


def test_each_flag_that_the_reason_names_changes_the_image():
    clean = data.camera()
    found = diagnosed(clean)
    assert np.array_equal(denoised(clean), clean)
    flags = {"--noise-model": {"noise_model": "correlated"}, "--sigma": {"sigma": 5}}
    named = re.findall(r"--[-\w]+", found.why_unchanged)
    assert named
    for flag in named:
        assert np.mean(denoised(clean, **flags[flag]) != clean) > 0.05
