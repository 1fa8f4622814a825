import numpy as np
import pytest
from frames import corrupt, denoised, diagnosed, expose, photograph, psnr, spots_in
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from rwe_cli.engine.blocks import tiles
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.diagnosis import analyse
from rwe_cli.engine.output import tile_of
from rwe_cli.engine.tile_steps import repaired

ELECTRONS = 2 + 100 * (photograph() / 255) ** 2
FRAME, TRUTH = expose(ELECTRONS, 8, 400, 10).round().astype(np.uint16), 400 + 8 * ELECTRONS


def spotted(frame):
    rng = np.random.default_rng(1)
    frame = frame + (rng.random(frame.shape) < 0.02) * rng.exponential(800, frame.shape)
    for row, column in rng.integers(0, len(frame) - 8, (20, 2)):
        frame[row + np.arange(6), column + np.arange(6) // 2] += 2000
    return frame.astype(np.uint16)


@pytest.mark.parametrize("frame", [FRAME, spotted(FRAME)], ids=["plain", "spotted"])
def test_gain_and_offset_are_reported_in_the_files_values(frame):
    noise = diagnosed(frame).noise
    assert noise.model == "poisson"
    assert noise.gain == pytest.approx(8, rel=0.08)
    for level in 450, 900:
        assert noise.gain * level + noise.offset == pytest.approx(8 * level - 3100, rel=0.12)
    assert noise.sigma == pytest.approx(np.sqrt(8 * np.median(TRUTH) - 3100), rel=0.1)


def test_stabilising_pays_and_spots_cost_little():
    stabilised = psnr(denoised(FRAME), TRUTH, 800)
    assert stabilised > psnr(denoised(FRAME, noise_model="gaussian"), TRUTH, 800) + 2
    assert psnr(denoised(spotted(FRAME)), TRUTH, 800) > stabilised - 1.2


@pytest.mark.parametrize("photons", [5, 40])
def test_the_mean_is_kept_at_low_counts(photons):
    electrons = photons * (0.1 + photograph(160) / 255)
    counts = expose(electrons, 1).astype(np.float32)
    assert denoised(counts).mean() == pytest.approx(counts.mean(), rel=0.012)


@pytest.mark.parametrize(
    "noise",
    [(0, 0, 0), (5, 0, 0), (25, 0, 0), (60, 0, 0), (10, 0.3, 0), (20, 0, 0.1), (10, 0, 0.3)],
)
@pytest.mark.parametrize("picture", [data.camera(), data.chelsea()], ids=["grey", "colour"])
def test_uniform_noise_is_gaussian_and_draws_no_warning(picture, noise):
    found = diagnosed(corrupt(picture, *noise)).noise
    assert (found.model, found.gain, found.offset, found.warnings) == ("gaussian", None, None, ())


def test_unclipped_uniform_noise_is_gaussian():
    noisy = photograph() + np.random.default_rng(0).normal(0, 30, (256, 256))
    assert diagnosed(noisy).noise.model == "gaussian"


@pytest.mark.parametrize(
    ("options", "model", "searched"),
    [
        ({}, "poisson", True),
        ({"noise_model": "gaussian"}, "gaussian", True),
        ({"sigma": 40.0}, "gaussian", True),
        ({"rvin": 0.0}, "poisson", False),
        ({"preset": "paper"}, "gaussian", False),
        ({"preset": "paper", "noise_model": "poisson"}, "poisson", False),
    ],
)
def test_options_choose_the_parts_of_the_front_end(options, model, searched):
    assert diagnosed(spotted(FRAME), **options).noise.model == model
    assert spots_in(spotted(FRAME), **options).any() == searched


def test_poisson_forces_a_growth_too_slight_for_auto():
    frame = expose(2000 + 700 * np.linspace(0, 1, 256) * np.ones((256, 1)), 2)
    assert diagnosed(frame).noise.model == "gaussian"
    assert diagnosed(frame, noise_model="poisson").noise.gain == pytest.approx(2, rel=0.25)


def test_poisson_says_so_when_the_noise_falls_with_brightness():
    ramp = np.linspace(0, 1, 128) * np.ones((128, 1))
    frame = 1000 * ramp + np.random.default_rng(0).normal(0, 30 - 20 * ramp)
    noise = diagnosed(frame, noise_model="poisson").noise
    assert noise.model == "gaussian"
    assert "does not measurably grow" in noise.warnings[0]


def test_nan_and_infinity_stay_where_they_are():
    frame = spotted(FRAME).astype(np.float32)
    frame[40:60, 30:90], frame[0, 0], frame[100, 100] = np.nan, np.inf, -np.inf
    result, finite = denoised(frame), np.isfinite(frame)
    assert np.array_equal(result[~finite], frame[~finite], equal_nan=True)
    assert psnr(result[finite], TRUTH[finite], 800) > 32


def test_threads_do_not_change_a_detector_frame():
    assert np.array_equal(denoised(spotted(FRAME), threads=1), denoised(spotted(FRAME), threads=3))


@settings(max_examples=150)
@given(
    st.tuples(st.sampled_from([1, 3]), st.integers(1, 70), st.integers(1, 70)),
    st.sampled_from([np.uint8, np.int32, np.float32]),
    st.sampled_from([0, 0.05, 3, 100]),
    st.sampled_from([0, 0.02, 0.6, 1]),
    st.sampled_from(["auto", "poisson"]),
)
@pytest.mark.filterwarnings("error")
def test_any_frame_enters_finite_and_comes_back(shape, dtype, photons, lost, model):
    rng = np.random.default_rng(0)
    planes = rng.poisson(photons * np.linspace(0, 1, shape[2]), shape)
    planes = np.where(rng.random(shape) < 0.01, 250, planes).astype(dtype)
    missing = rng.random(shape[1:]) < lost
    found = analyse(planes, missing, Options(noise_model=model), Workers())
    assert np.isfinite([found.noise.sigma, found.noise.spin, found.noise.rvin]).all()
    for part in tiles.parts(shape, found.joint):
        tile = tile_of(found, part)
        (y, trusted), noise = repaired(tile, found, Workers()), tile.noise
        y = noise.stabiliser.forward(y)
        assert np.isfinite(y).all()
        assert not trusted[:, missing].any()
        back = np.clip(noise.scale.inverse(noise.stabiliser.inverse(y)), *noise.limits)
        assert (
            abs(back - tile.samples)[trusted].max(initial=0) <= 1e-3 + (noise.report.gain or 0) / 2
        )
