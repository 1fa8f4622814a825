"""Sigma must be within 5% of the truth, and the gain within 10%."""

import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter, shift
from sensors import BIAS, GAIN, READ_NOISE, counted, exposures, flat, grain, mosaic, scene
from stacks import gain

from rwe_cli import add_noise, denoise, estimate_noise, measure_profile

SOURCES = {"repeats": scene(), "flat": flat(120)}
BOTH = pytest.mark.parametrize("calibrate", SOURCES)


def channels_of(profile):
    return profile.components[0].channels


def listed(profile):
    bad = profile.components[0].bad_pixels
    return set() if bad is None else {(y, x) for _, y, x in bad.places.tolist()}


@BOTH
@pytest.mark.parametrize(("sigma", "width"), [(2, 0), (12, 0), (8, 0.7), (8, 1.5)])
def test_sigma_is_measured(calibrate, sigma, width):
    profile = measure_profile(exposures(SOURCES[calibrate], sigma, 2, width), calibrate=calibrate)
    noise = profile.noise
    assert noise.sigma == pytest.approx(sigma, rel=0.05)
    assert (noise.model, noise.gain) == ("correlated" if width else "gaussian", None)
    assert (noise.spin, profile.bad_pixels) == (0, 0)


def test_the_spectrum_is_that_of_the_noise():
    profile = measure_profile(exposures(scene(), 8, 4, 0.7), calibrate="repeats")
    cells = grain((16 * 400, 16), np.random.default_rng(5), 0.7).reshape(-1, 16, 16)
    terms = np.square(dctn(cells, axes=(1, 2), norm="ortho")).mean(0)
    edges = [0, 1, 2, 4, 8, 12]
    bands = np.add.reduceat(np.add.reduceat(terms, edges, 0), edges, 1)
    bands /= np.outer(*[np.diff([*edges, 16])] * 2)
    assert channels_of(profile)[0].spectrum == pytest.approx(bands.ravel()[1:], rel=0.3, abs=0.01)


@pytest.mark.parametrize(
    ("calibrate", "electrons"),
    [
        ("repeats", [4 * (scene() - 30)] * 2),
        ("repeats", [(scene() - 30) / 20] * 2),
        ("flat", [flat(0), flat(2000)]),
    ],
)
def test_gain_and_read_noise_are_measured(calibrate, electrons):
    noise = measure_profile(counted(np.array(electrons)), calibrate=calibrate).noise
    assert noise.model == "poisson"
    assert noise.gain == pytest.approx(GAIN, rel=0.1)
    darkest = np.quantile(electrons, 0.1) * GAIN
    sigma = np.sqrt(noise.gain * (BIAS + darkest) + noise.offset)
    assert sigma == pytest.approx(np.sqrt(GAIN * darkest + READ_NOISE**2), rel=0.05)


def test_correlated_photon_noise_has_its_gain():
    rng, light = np.random.default_rng(0), 8 * scene()
    frames = [light + np.sqrt(6 * light) * grain(light.shape, rng, 0.8) for _ in range(4)]
    noise = measure_profile(frames, calibrate="repeats").noise
    assert (noise.model, noise.gain) == ("correlated", pytest.approx(6, rel=0.1))


def test_each_colour_has_its_sigma_and_shared_noise_its_correlation():
    clean, rng = scene(128, colour=True), np.random.default_rng(0)
    found = measure_profile(
        exposures(clean, np.array([5, 3, 9])), calibrate="repeats", channel_axis=-1
    )
    assert (found.noise.model, found.noise.channels) == (
        "gaussian",
        pytest.approx([5, 3, 9], rel=0.05),
    )
    frames = clean + rng.normal(0, 3, (2, *clean.shape)) + rng.normal(0, 4, (2, 128, 128, 1))
    for channel in channels_of(measure_profile(frames, calibrate="repeats", channel_axis=-1)):
        assert channel.sigma == pytest.approx(5, rel=0.05)
        assert np.median(channel.correlation) == pytest.approx(16 / 25, abs=0.05)


def test_an_empty_channel_has_no_noise():
    clean = scene(96, colour=True) * [1, 1, 0]
    *frames, noisy = exposures(clean, np.array([6, 6, 0]), 3)
    profile = measure_profile(frames, calibrate="repeats", channel_axis=-1)
    assert profile.noise.channels == pytest.approx([6, 6, 0], rel=0.05)
    result = denoise(noisy, profile=profile, channel_axis=-1)
    assert (result[..., 2].max(), gain(result, noisy, clean) > 2) == (0, True)


def test_masked_values_in_a_list_of_frames_are_ignored():
    frames = exposures(flat(100), 4)
    frames[:, :48] = exposures(scene(128)[:48], 30)
    masked = [np.ma.MaskedArray(it, np.indices(it.shape)[0] < 48) for it in frames]
    assert measure_profile(masked, calibrate="flat").noise.sigma == pytest.approx(4, rel=0.05)


def test_each_colour_has_its_gain():
    gains, light = np.array([8, 4, 6]), 8 * scene(colour=True)
    frames = counted(np.array([light / gains] * 3), gain=gains)
    found = channels_of(measure_profile(frames, calibrate="repeats", channel_axis=-1))
    assert [it.gain for it in found] == pytest.approx(gains, rel=0.1)


@BOTH
def test_a_mosaic_is_measured_site_by_site(calibrate):
    lit = (
        mosaic(4 * scene(256, colour=True))
        if calibrate == "repeats"
        else mosaic(np.dstack([flat(900)] * 3))
    )
    frames = counted(np.array([lit * (calibrate == "repeats"), lit]))
    profile = measure_profile(frames, calibrate=calibrate)
    assert (profile.noise.mosaic, profile.bad_pixels) == ("RGGB", 0)
    assert [it.gain for it in channels_of(profile)] == pytest.approx([GAIN] * 4, rel=0.1)


def test_speckle_is_named():
    frames = scene() * np.random.default_rng(0).gamma(4, 1 / 4, (2, 192, 192))
    (found,) = channels_of(measure_profile(frames, calibrate="repeats"))
    assert found.model == "speckle"
    assert np.interp(100, found.brightness, found.variance) ** 0.5 == pytest.approx(50, rel=0.05)


@BOTH
def test_impulses_are_counted_and_are_not_noise(calibrate):
    clean = SOURCES[calibrate].round().astype(np.uint8)
    frames = [add_noise(clean, sigma=8, spin=0.15, rvin=0.1, seed=seed) for seed in range(2)]
    profile = measure_profile(frames, calibrate=calibrate)
    assert profile.noise.sigma == pytest.approx(8, rel=0.05)
    assert (profile.noise.spin, profile.noise.rvin) == pytest.approx((0.15, 0.1), abs=0.02)
    assert profile.bad_pixels == 0


def test_clipped_areas_do_not_lower_sigma():
    noise = measure_profile(exposures(1.6 * scene() - 40, 10), calibrate="repeats").noise
    assert (noise.sigma, noise.spin) == (pytest.approx(10, rel=0.05), 0)


def test_darks_show_fixed_bad_pixels_and_not_hits():
    frames, rng = counted(np.zeros((3, 96, 96))), np.random.default_rng(1)
    fixed = {(0, 0), (20, 31), (21, 31), (95, 40), *((y, 70) for y in range(96))}
    frames[:, *np.transpose(list(fixed))] += 150
    frames[:, 50, 50] = 0
    frames[rng.random(frames.shape) < 0.002] += 900
    profile = measure_profile(frames, calibrate="flat")
    assert listed(profile) == fixed | {(50, 50)}
    assert profile.noise.sigma == pytest.approx(READ_NOISE, rel=0.05)
    assert channels_of(profile)[0].hits == pytest.approx(0.002, rel=0.4)
    assert measure_profile(frames[0], calibrate="flat").bad_pixels == 0


def test_repeats_show_hot_pixels_and_not_stars_or_lines():
    stars = np.zeros((128, 128))
    stars[10::16, 10:60:16] = np.geomspace(300, 1e5, 32).reshape(8, 4)
    light = 100 + gaussian_filter(stars, 0.7)
    light[:, 100] += 500
    light[30, 80] += 800
    assert listed(measure_profile(counted(np.array([light] * 3)), calibrate="repeats")) == {
        (30, 80)
    }


def test_a_region_is_measured_alone_and_its_bad_pixels_keep_their_place():
    clean = scene()
    clean[100:180, 20:120] = 90
    frames = exposures(clean, 4)
    frames[:, 140, 61] = 250
    profile = measure_profile(frames, calibrate="flat", region=(22, 102, 96, 76))
    assert (profile.noise.sigma, listed(profile)) == (pytest.approx(4, rel=0.05), {(140, 61)})
    assert profile.components[0].bad_pixels.shape == (1, 192, 192)


@pytest.mark.parametrize("by", [(0, 0.5), (1, -1), (3, 9), (40, 25)])
def test_exposures_that_have_moved_are_refused(by):
    moved = shift(scene(256), by)[44:-20, 44:-20]
    frames = exposures(scene(256)[44:-20, 44:-20], 3)[0], exposures(moved, 3, seed=1)[0]
    with pytest.raises(ValueError, match="has moved"):
        measure_profile(frames, calibrate="repeats")


def test_flicker_jpeg_and_a_small_moving_thing_are_not_refused():
    first, second = exposures(scene(), 4)[0], exposures(1.05 * scene(), 4, seed=1)[0]
    second[100:112, 100:112] = 30
    assert measure_profile([first, second], calibrate="repeats").noise.sigma == pytest.approx(
        4, rel=0.05
    )
    frames = []
    for frame in exposures(scene(), 7, width=0.6):
        Image.fromarray(frame).save(file := io.BytesIO(), "JPEG", quality=80)
        frames.append(np.array(Image.open(file)).astype(float))
    sigma = np.std(frames[0] - frames[1]) / np.sqrt(2)
    assert measure_profile(frames, calibrate="repeats").noise.sigma == pytest.approx(
        sigma, rel=0.05
    )


@pytest.mark.parametrize(
    ("frames", "keywords", "words"),
    [
        (exposures(scene(), 5, 1), {"calibrate": "flat"}, "has detail"),
        (
            [exposures(it, 5)[0] for it in (flat(90), scene(128), flat(9))],
            {"calibrate": "flat"},
            "has detail",
        ),
        (exposures(scene(), 5, 1), {"calibrate": "repeats"}, "two exposures"),
        (exposures(scene(), 5, 1).repeat(2, 0), {"calibrate": "repeats"}, "copies"),
        (counted(np.array([flat(0), flat(900)])), {"calibrate": "repeats"}, "differ in brightness"),
        (np.zeros((64, 64)), {"calibrate": "flat"}, "no noise"),
        ([flat(9), flat(9, 64)], {"calibrate": "flat"}, "differ in shape"),
        (flat(1e200), {"calibrate": "flat"}, "values beyond"),
        (np.zeros((64, 64)), {}, "no noise"),
        (np.full((64, 64), np.nan), {"calibrate": "flat"}, "too few"),
        (exposures(flat(90, 20), 5), {"calibrate": "flat"}, "32x32"),
        (exposures(flat(90), 5), {"calibrate": "darks"}, "repeats or flat"),
        (exposures(flat(90), 5), {"region": (100, 0, 64, 64)}, "beyond the image"),
        (exposures(flat(90), 5), {"region": (0.5, 0, 64, 64)}, "whole numbers"),
    ],
)
def test_what_cannot_be_measured_is_named(frames, keywords, words):
    with pytest.raises(ValueError, match=words):
        measure_profile(frames, **keywords)


@settings(max_examples=12)
@given(
    st.integers(0, 2**32),
    st.sampled_from(["repeats", "flat"]),
    st.integers(-30, 30).map(lambda power: 10.0**power),
    st.floats(-1e4, 1e4),
    st.tuples(st.integers(64, 140), st.integers(64, 140)),
)
def test_any_unit_size_and_gap_give_the_same_sigma(seed, calibrate, unit, offset, size):
    frames = unit * (offset + np.random.default_rng(seed).normal(size=(3, *size)))
    frames[:, 5:25, 10:30] = np.nan
    profile = measure_profile(frames, calibrate=calibrate)
    assert profile.noise.sigma / unit == pytest.approx(1, rel=0.05)
    assert (profile.noise.model, profile.bad_pixels) == ("gaussian", 0)


@pytest.mark.parametrize(
    "frame",
    [
        exposures(scene(), 8, 1, 0.7)[0],
        counted(4 * scene()),
        counted(4 * mosaic(scene(colour=True))),
    ],
)
def test_without_calibration_it_holds_the_estimate(frame):
    saved, estimated = measure_profile(frame).noise, estimate_noise(frame)
    assert saved.model == estimated.model
    assert saved.sigma == pytest.approx(estimated.sigma, rel=1e-3)
    assert (saved.gain or 0) == pytest.approx(estimated.gain or 0, rel=1e-3)
