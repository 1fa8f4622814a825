import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from rwe_cli import NoiseWarning, add_noise

FLAT = np.full((500, 500), 128, np.uint8)


def test_gaussian_noise_has_its_deviation_and_no_bias():
    noise = add_noise(FLAT, sigma=20, seed=0) - 128.0
    assert noise.std() == pytest.approx(20, abs=0.1)
    assert noise.mean() == pytest.approx(0, abs=0.15)
    assert np.mean(np.abs(noise) <= 20) == pytest.approx(0.6946, abs=0.004)  # erf(20.5 / 20 / √2)


def test_spin_1_hits_every_sample_half_each():
    noisy = add_noise(FLAT, sigma=10, rvin=0.5, spin=1, seed=0)
    assert set(np.unique(noisy)) == {0, 255}
    assert np.mean(noisy == 0) == pytest.approx(0.5, abs=0.004)


def test_random_impulses_cover_the_range_evenly():
    counts = np.bincount(add_noise(FLAT, rvin=1, seed=0).ravel(), minlength=256)
    expected = FLAT.size / 256
    assert np.sum((counts - expected) ** 2 / expected) < 340  # chi-squared, 255 degrees, p = 0.0003


def test_salt_and_pepper_falls_on_top_of_random_impulses():
    noisy = add_noise(np.full((500, 500), 0.5), spin=0.3, rvin=0.4, seed=0)
    assert np.mean(noisy == 0) == pytest.approx(0.15, abs=0.003)
    assert np.mean(noisy == 1) == pytest.approx(0.15, abs=0.003)
    assert np.mean(noisy == 0.5) == pytest.approx(0.7 * 0.6, abs=0.004)


def test_channels_are_hit_independently():
    hit = add_noise(np.dstack([FLAT] * 3), spin=0.5, seed=0) != 128
    assert hit.all(axis=2).mean() == pytest.approx(0.125, abs=0.003)


def test_a_large_image_does_not_repeat_its_noise():
    noisy = add_noise(np.full((2, 1 << 20), 128, np.uint8), spin=0.5, seed=0)
    assert np.mean(noisy[1] != 128) == pytest.approx(0.5, abs=0.002)
    assert np.mean(noisy[0] == noisy[1]) == pytest.approx(0.25 + 2 / 16, abs=0.002)


def test_the_seed_fixes_the_noise():
    first = add_noise(FLAT, sigma=5, seed=1)
    assert np.array_equal(first, add_noise(FLAT, sigma=5, seed=1))
    assert not np.array_equal(first, add_noise(FLAT, sigma=5, seed=2))
    assert not np.array_equal(add_noise(FLAT, sigma=5), add_noise(FLAT, sigma=5))


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "u8", "i8"])
def test_integers_saturate_and_never_wrap(dtype):
    info = np.iinfo(dtype)
    sigma = (info.max - info.min) / 50
    high = add_noise(np.full(500, info.max, dtype), sigma=sigma, seed=0)
    low = add_noise(np.full(500, info.min, dtype), sigma=sigma, seed=0)
    assert high.min() > info.max - 6 * sigma
    assert low.max() < info.min + 6 * sigma
    assert set(add_noise(high, spin=1, seed=0).tolist()) == {info.min, info.max}


def test_range_sets_the_impulses_and_the_clipping():
    image = np.full(2000, 4000, np.uint16)
    assert set(add_noise(image, spin=1, range=(0, 4095), seed=0)) == {0, 4095}
    assert add_noise(image, sigma=200, rvin=0.5, range=(0, 4095), seed=0).max() == 4095


def test_a_sample_outside_the_range_is_not_pulled_in():
    assert add_noise(FLAT, sigma=2, range=(0, 100), seed=0).min() > 110


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"spin": 50}, "give 0.5"),
        ({"sigma": -1}, "sigma"),
        ({"rvin": float("nan")}, "rvin"),
        ({"range": (9, 1)}, "range"),
        ({"range": (0, 4095)}, "does not fit uint8"),
    ],
)
def test_bad_values_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        add_noise(FLAT, **keywords)


def test_sigma_on_the_wrong_scale_warns():
    with pytest.warns(NoiseWarning, match=r"0\.\.1"):
        add_noise(FLAT / 255, sigma=30)


@settings(max_examples=60)
@pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning", "error::RuntimeWarning")
@given(
    image=arrays.arrays(
        arrays.integer_dtypes()
        | arrays.unsigned_integer_dtypes()
        | arrays.floating_dtypes(sizes=(16, 32)),
        arrays.array_shapes(max_dims=4, min_side=0, max_side=5),
    ),
    sigma=st.floats(0, 100),
    spin=st.floats(0, 1),
    rvin=st.floats(0, 1),
)
def test_shape_type_input_and_missing_samples_are_kept(image, sigma, spin, rvin):
    before = image.tobytes()
    noisy = add_noise(image, sigma=sigma, spin=spin, rvin=rvin, seed=0)
    assert (noisy.shape, noisy.dtype, image.tobytes()) == (image.shape, image.dtype, before)
    finite = np.isfinite(image)
    assert np.isfinite(noisy[finite]).all()
    assert noisy[~finite].tobytes() == image[~finite].tobytes()
    assert add_noise(image).tobytes() == before


def test_a_masked_array_keeps_its_mask_and_what_is_under_it():
    gaps = np.eye(20, dtype=bool)
    image = np.ma.MaskedArray(np.where(gaps, -9999, 0.5), gaps, fill_value=-9999)
    noisy = add_noise(image, spin=1, seed=0)
    assert np.array_equal(noisy.mask, gaps)
    assert not np.shares_memory(noisy.mask, image.mask)
    assert (set(noisy.data[gaps]), set(noisy.data[~gaps])) == ({-9999}, {0, 1})
    assert noisy.fill_value == -9999


def test_the_mask_and_floats_in_python():
    clean = np.ma.masked_array(np.full((64, 64), 100, np.uint8), np.eye(64, dtype=bool))
    noisy, mask = add_noise(clean, sigma=1, spin=0.3, seed=0, dtype="float32", return_mask=True)
    assert noisy.dtype == np.float32
    assert np.array_equal(mask, np.isin(noisy.data, (0, 255)))
    assert not mask.diagonal().any()
