import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from frames import corrupt, grainy, photograph, planes_of
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

from rwe_cli import NoiseWarning, denoise
from rwe_cli.engine import pipeline
from rwe_cli.engine.blocks import tiles
from rwe_cli.engine.checks.residual import evidence_of, residual_of
from rwe_cli.engine.model.axes import unnamed_axes
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.pipeline import restore, restore_stack

f32 = np.float32


def measured(removed, result):
    result = np.broadcast_to(result, removed.shape).astype(f32)
    return residual_of(evidence_of(result + f32(removed), f32(removed), np.ones_like(result)))


def result_of(image, **options):
    return restore(planes_of(image), Options(**options))


def screen(side=96):
    """A halftone of the photograph, as a scanner sees it."""
    y, x = np.indices((side, side)) * 1.1
    dots = (
        ndimage.gaussian_filter(photograph(side), 3) / 400 + 0.2 > 0.5 + np.cos(x) * np.cos(y) / 2
    )
    return corrupt(20 + 215 * ndimage.gaussian_filter(1.0 * dots, 0.9), 1)


@pytest.fixture
def overeager(monkeypatch):
    """The noise is found to be far stronger than it is, although the caller has stated none."""

    def analyse(planes, missing, options, *rest, real=pipeline.analyse):
        forced = real(planes, missing, replace(options, sigma=50, noise_model="auto"), *rest)
        return replace(forced, options=options)

    monkeypatch.setattr(pipeline, "analyse", analyse)


def particles(side=128):
    rng = np.random.default_rng(0)
    points = (rng.random((side, side)) < 0.12) * rng.exponential(500, (side, side))
    return corrupt(5 + ndimage.gaussian_filter(points, 0.7) / 2, 0.5)


def test_the_statistics_of_known_noise():
    rng = np.random.default_rng(0)
    white, scene = rng.normal(0, 5, (3, 256, 256)), photograph()
    found = measured(white, scene)
    zeros = found.likeness, found.correlation, found.skewness, found.kurtosis, found.periodicity
    assert zeros == pytest.approx([0] * 5, abs=0.15)
    assert (found.colour, found.chroma) == pytest.approx((1, 2 / 3), abs=0.02)
    # A Gaussian blur of width w leaves neighbours a correlation of exp(-1 / (4 w^2)).
    blurred = ndimage.gaussian_filter(white[:1], (0, 0.8, 0.8))
    assert measured(blurred, scene).correlation == pytest.approx(np.exp(-1 / 2.56), abs=0.05)
    assert measured(rng.gamma(4, 1, (1, 256, 256)), scene).skewness == pytest.approx(1, abs=0.1)


def test_the_statistics_of_signal():
    scene = data.gravel()[None, :128, :128].astype(float)
    detail = scene - ndimage.gaussian_filter(scene, (0, 2, 2))
    assert measured(detail / 2, scene).likeness > 0.9
    assert measured(detail / 2, scene).share == pytest.approx(np.log(0.5), abs=0.1)
    assert measured(np.sin(np.indices(scene.shape).sum(0)), scene).periodicity > 2


@settings(max_examples=30)
@given(st.sampled_from([1, 3, 4]), st.integers(1, 70), st.integers(1, 70), st.floats(0, 1e8))
def test_the_statistics_are_finite_for_any_tile(channels, rows, columns, size):
    rng = np.random.default_rng(rows)
    y, x = rng.random((2, channels, rows, columns), f32) * f32(size)
    evidence = evidence_of(y, x, f32(rng.random(y.shape) < 0.7))
    assert np.isfinite(evidence).all()
    assert min(rows, columns) >= 32 or residual_of(evidence) is None


@pytest.mark.parametrize(
    "image",
    [
        corrupt(photograph(128), 25),
        corrupt(photograph(128), 10, 0.2, 0.1),
        grainy(photograph(128), 0.8),
        corrupt(data.chelsea()[60:188, 120:248], 15),
        np.random.default_rng(0).poisson(photograph(128) / 60).astype(np.uint16),
    ],
    ids=["white", "mixed", "grain", "colour", "photons"],
)
def test_true_noise_raises_no_doubt(image):
    result = result_of(image)
    assert result.repairs.smoothed > image.size / 10
    assert not result.noise.doubtful
    assert result.noise.warnings == ()


FORCED = {"noise_model": "correlated"}


@pytest.mark.parametrize(
    ("image", "options", "lost"),
    [
        (screen(), FORCED, "regular pattern"),
        (particles(), {"sigma": 50}, "particles"),
        (data.chelsea()[60:188, 120:248], FORCED | {"channel_axis": 2}, "texture"),
        (data.grass()[:128, :128], FORCED, "texture"),
        (data.gravel()[:128, :128], FORCED, "texture"),
    ],
    ids=["screen", "particles", "fur", "grass", "gravel"],
)
def test_signal_that_is_removed_by_force_goes_with_a_warning(image, options, lost):
    with warnings.catch_warnings(record=True, action="always", category=NoiseWarning) as caught:
        result = denoise(image, **options)
        assert re.search(f"in doubt: .*{lost}.*--strength 0.5", str([it.message for it in caught]))
        gentler = denoise(image, strength=0.5, **options)
    assert 0 < np.std(gentler - 1.0 * image) < 0.7 * np.std(result - 1.0 * image)


def test_particles_are_no_mosaic_and_a_few_changed_values_raise_no_doubt():
    result = result_of(image := particles(), **FORCED)
    assert result.noise.mosaic is None
    assert result.noise.doubtful == (np.std(result.image - 1.0 * image) > 1)


@pytest.mark.usefixtures("overeager")
@pytest.mark.parametrize("dtype", [None, "float32"])
def test_plain_signal_stays_in_every_tile(monkeypatch, dtype):
    image = particles(192)
    image[:, 144:] = grainy(np.full((192, 48), 60), 0.7, 5)  # alone, this would be smoothed
    monkeypatch.setattr(tiles, "SIDE", 96)
    result = restore(image[None], Options(dtype=dtype), keep_mask=True)
    assert np.array_equal(result.image[0], image)
    assert result.image.dtype == (dtype or image.dtype)
    assert result.noise.doubtful
    assert "particles" in result.noise.reason
    assert not result.repaired.any()


@pytest.mark.usefixtures("overeager")
def test_the_command_says_why_and_the_flag_that_it_names_works(rwe, put, get):
    put("in.png", image := particles())
    (left,) = rwe("denoise in.png left.png --json").records
    assert (left["doubtful"], left["changed"]) == (True, 0)
    assert left["doubt"] >= 0.9
    assert left["summary"] == f"unchanged: {left['reason']}"
    assert "give --noise-model correlated" in left["reason"]
    (forced,) = rwe("denoise in.png forced.png --json --noise-model correlated").records
    assert forced["doubtful"]
    assert np.std(get("forced.png") - 1.0 * image) > 5


def test_planes_that_are_solved_together_share_one_doubt():
    frames = [corrupt(photograph(64), 15, seed=seed)[None] for seed in range(4)]
    planes = [StackPlane(frame, Options(planes="joint")) for frame in frames]
    (residual,) = {result.residual for _, result in restore_stack(planes, unnamed_axes((4,)))}
    assert abs(residual.correlation) < 0.1
