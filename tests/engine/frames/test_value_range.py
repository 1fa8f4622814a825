import numpy as np
import pytest
from frames import corrupt, denoised, diagnosed, photograph, psnr

from rwe_cli.engine.frames.value_range import (
    Scale,
    extremes,
    find_scale,
    find_step,
)

CLEAN = photograph(96)
NOISY = corrupt(CLEAN, 12, 0.1, 0.1)


def everywhere(samples):
    return np.ones(samples.shape, bool)


def test_scale_goes_there_and_back():
    scale = Scale(-100.0, 4.0)
    assert scale.forward(np.array([-100, 920])).tolist() == [0, 255]
    assert scale.inverse(np.array([0, 255], np.float32)).tolist() == [-100, 920]


def test_extremes_skip_what_is_not_known():
    planes = np.array([[[np.nan, 2, 7], [-np.inf, 99, 3]]])
    assert extremes(planes, planes[0] == 99) == (2, 7)
    assert extremes(planes, np.ones((2, 3), bool)) == (0, 0)


def test_the_scale_follows_the_picture_and_not_its_impulses():
    rng = np.random.default_rng(0)
    squares = np.linspace(0, 4095, 64) + rng.normal(0, 20, (4, 64, 64))
    squares = np.where(rng.random(squares.shape) < 0.3, rng.uniform(0, 65535, (4, 64, 64)), squares)
    assert 16 <= find_scale(squares, everywhere(squares), 0, 65535).unit < 24


@pytest.mark.parametrize(
    ("samples", "step"),
    [
        (NOISY, 1),
        (NOISY.astype(np.uint16) * 257, 257),
        (NOISY / np.float32(255), 1 / 255),
        (np.random.default_rng(0).random((64, 64)), 0),
        (np.random.default_rng(0).integers(0, 2000, (64, 64)), 1),
        (np.eye(64) * 7, 0),
    ],
)
def test_the_step_is_that_of_the_values_not_of_the_type(samples, step):
    assert find_step(samples, everywhere(samples)) == pytest.approx(step, rel=1e-4)


@pytest.mark.parametrize(
    ("unit", "origin", "dtype"),
    [
        (16, 0, np.uint16),
        (4e-7, 0, np.float32),
        (1e25, 0, np.float32),
        (1e-200, 0, np.float64),
        (1, -128, np.int8),
        (100, -20000, np.int16),
        (8e6, -1e9, np.int32),
        (1, 4e9, np.uint32),
    ],
)
def test_any_scale_denoises_as_eight_bits_do_and_reports_its_own_units(unit, origin, dtype):
    stored = (NOISY * float(unit) + origin).astype(dtype)
    result = (denoised(stored).astype(float) - origin) / unit
    assert psnr(result, CLEAN) == pytest.approx(psnr(denoised(NOISY), CLEAN), abs=0.1)
    assert diagnosed(stored).noise.sigma / unit == pytest.approx(12, rel=0.1)


@pytest.mark.parametrize(("spin", "rvin"), [(0.2, 0), (0, 0.2), (0, 0.01), (0.2, 0.2)])
def test_twelve_bits_with_impulses_over_sixteen(spin, rvin):
    rng = np.random.default_rng(0)
    frame = (16 * (CLEAN + rng.normal(0, 10, CLEAN.shape))).clip(0, 4095)
    frame = np.where(rng.random(CLEAN.shape) < rvin, rng.integers(0, 65536, CLEAN.shape), frame)
    frame = np.where(rng.random(CLEAN.shape) < spin, 65535 * rng.integers(0, 2, CLEAN.shape), frame)
    eight_bits = psnr(denoised(corrupt(CLEAN, 10, spin, rvin)), CLEAN)
    assert psnr(denoised(frame.round().astype(np.uint16)) / 16, CLEAN) > eight_bits - 0.3
