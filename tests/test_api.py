import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from pictures import camera, chelsea

from rwe_cli import NoiseWarning, add_noise, denoise, estimate_noise, psnr
from rwe_cli.engine import presets
from rwe_cli.engine.priors.shrinkage import by_svd

PRESETS = ["fast", "default", "best"]
CAMERA, CHELSEA = camera()[60:252, 150:342], chelsea()[70:198, 110:270]
FLOORS = {  # (sigma, spin, rvin): PSNR of each preset, a tenth of a dB under what it reaches
    (30, 0.5, 0): (26.15, 26.4, 26.4),
    (30, 0, 0.3): (25.45, 25.6, 25.65),
    (10, 0.3, 0.4): (25.25, 25.4, 25.8),
    (0, 0, 0.3): (29.0, 29.9, 30.15),
    (20, 0, 0): (30.6, 30.6, 30.85),
}


def corrupted(clean, sigma=20, spin=0.2, rvin=0.1):
    return add_noise(clean, sigma=sigma, spin=spin, rvin=rvin, seed=0)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("noise", FLOORS, ids=str)
def test_psnr_floors(noise, preset):
    result = denoise(corrupted(CAMERA, *noise), preset=preset)
    assert psnr(CAMERA, result) > FLOORS[noise][PRESETS.index(preset)]


def test_joint_colour_beats_separate_channels():
    noisy = corrupted(CHELSEA)
    joint, separate = (
        psnr(CHELSEA, denoise(noisy, channel_axis=-1, color=color))
        for color in ("joint", "separate")
    )
    assert joint > 29.8
    assert joint > separate + 1.5


def test_the_svd_shrinker_gives_the_same_picture(monkeypatch, grey):
    noisy = corrupted(grey)
    compiled = denoise(noisy)
    plain_solver = replace(presets.SOLVERS["default"], shrinker=by_svd)
    monkeypatch.setitem(presets.SOLVERS, "default", plain_solver)
    plain = denoise(noisy)
    assert psnr(plain, compiled) > 42
    assert psnr(grey, compiled) == pytest.approx(psnr(grey, plain), abs=0.1)


@pytest.mark.parametrize("clean", [CAMERA, CHELSEA], ids=["grey", "colour"])
def test_threads_do_not_change_a_bit(clean):
    noisy, axis = corrupted(clean).astype(np.float32) / 255, 2 if clean.ndim == 3 else None
    one, *others = (denoise(noisy, threads=n, channel_axis=axis).tobytes() for n in (1, 2, 5))
    assert others == [one, one]


def test_a_clean_photograph_comes_back_nearly_unchanged():
    assert psnr(camera(), denoise(camera())) > 55
    assert psnr(chelsea(), denoise(chelsea(), channel_axis=2)) > 55


@pytest.mark.parametrize(("spin", "rvin", "share"), [(0.3, 0, 0.999), (0, 0.2, 0.95)])
def test_under_impulses_alone_good_samples_keep_their_values(spin, rvin, share):
    noisy = corrupted(camera(), 0, spin, rvin)
    good = (noisy == camera()) & (noisy > 0) & (noisy < 255)
    assert np.mean(denoise(noisy)[good] == noisy[good]) > share


@pytest.mark.parametrize(
    ("sigma", "spin", "rvin", "bias"), [(25, 0, 0, 0.2), (30, 0.5, 0, 0.45), (10, 0, 0.3, 0.15)]
)
def test_flat_noise_comes_out_flat_without_stripes(sigma, spin, rvin, bias):
    error = denoise(corrupted(np.full((192, 192), 120, np.uint8), sigma, spin, rvin)) - 120.0
    assert abs(error.mean()) < bias
    assert error.std() < 0.075 * sigma
    power = abs(np.fft.fft2(error - error.mean())) ** 2
    fine = np.hypot(*np.meshgrid(*[np.fft.fftfreq(192)] * 2)) > 0.08
    assert 2 * np.sqrt(power[fine].max()) / error.size < 0.1  # the strongest stripe's amplitude


@pytest.mark.parametrize("preset", [*PRESETS, "paper"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (2, 3), (30, 30)])
@pytest.mark.parametrize("value", [0, 77, 255])
def test_a_constant_image_stays_constant(preset, shape, value):
    image = np.full(shape, value, np.uint8)
    np.testing.assert_array_equal(denoise(image, preset=preset), image)
    np.testing.assert_array_equal(denoise(image, preset=preset, sigma=10, spin=0.1), image)


def test_one_row_loses_its_impulses():
    clean = np.linspace(60, 190, 400).round().astype(np.uint8)[None]
    assert psnr(clean, denoise(corrupted(clean, 0, 0.1, 0))) > 40


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::rwe_cli.NoiseWarning")
@settings(max_examples=150)
@example(np.array([[2**54 + 1]]))
@example(np.array([[2**54 + 3]]))
@example(np.array([[0, 1.68e308]]))
@example(np.random.default_rng(0).uniform(-1, 1, (16, 16)) * 1.7e308)
@example(np.pad(np.array([[1.84e13, 0, 5.13e15]], "f4"), ((1, 11), (0, 10))))
@given(
    st.sampled_from(["?", "u1", "i1", ">u2", "i2", "u4", "i8", "u8", "f2", "f4", "f8"]).flatmap(
        lambda dtype: arrays(dtype, array_shapes(min_dims=2, max_dims=2, max_side=24))
    )
)
def test_any_array_keeps_its_shape_type_range_and_gaps(image):
    before, result = image.copy(), denoise(image, preset="fast")
    finite = np.isfinite(image)
    assert (result.shape, result.dtype) == (image.shape, image.dtype)
    np.testing.assert_array_equal(image, before)
    np.testing.assert_array_equal(result[~finite], image[~finite])
    if finite.any():
        assert image[finite].min() <= result[finite].min()
        assert result[finite].max() <= image[finite].max()


def test_channel_axis_stacks_and_alpha(colour):
    noisy = corrupted(colour)
    last = denoise(noisy, channel_axis=-1)
    first = denoise(noisy.transpose(2, 0, 1), channel_axis=0)
    np.testing.assert_array_equal(first.transpose(1, 2, 0), last)
    as_stack = denoise(noisy.transpose(2, 0, 1), planes="separate")
    np.testing.assert_array_equal(as_stack[1], denoise(noisy[..., 1]))
    alpha = np.random.default_rng(0).integers(1, 256, colour.shape[:2], np.uint8)
    with_alpha = denoise(np.dstack([noisy, alpha]), channel_axis=-1)
    np.testing.assert_array_equal(with_alpha, np.dstack([last, alpha]))


@pytest.mark.parametrize(("count", "axis", "counts"), [(2, 0, 0), (2, -1, 0), (4, 0, 0), (2, 0, 3)])
def test_a_last_channel_of_measurements_is_denoised(grey, count, axis, counts):
    clean, random = np.stack([grey / 1.0] * count), np.random.default_rng(0)
    noisy = clean + random.normal(0, 15, clean.shape)
    if counts:  # a dim channel, with few values and many zeros
        clean[-1] *= counts / 255
        noisy[-1] = random.poisson(clean[-1])
    result = np.moveaxis(denoise(np.moveaxis(noisy, 0, axis), channel_axis=axis), axis, 0)
    assert ((result - clean).std((1, 2)) < 0.6 * (noisy - clean).std((1, 2))).all()


@pytest.mark.parametrize("alpha", ["opaque", "disc"])
def test_a_last_channel_that_looks_like_a_mask_is_alpha(grey, alpha):
    radius = np.hypot(*(np.indices(grey.shape) - 32))
    alpha = (255 * (28 - radius * (alpha == "disc")).clip(0, 1)).astype("u1")
    noisy = np.stack([corrupted(grey), alpha])
    result = denoise(noisy, channel_axis=0, preset="fast")
    np.testing.assert_array_equal(result[1], alpha)
    np.testing.assert_array_equal(result[0][alpha == 0], noisy[0][alpha == 0])


def test_a_noisy_fourth_channel_on_the_last_axis_gets_a_warning(grey):
    with pytest.warns(UserWarning, match="copied as alpha"):
        denoise(corrupted(np.dstack([grey] * 4)), channel_axis=-1, preset="fast")


@pytest.mark.parametrize("name", ["sigma", "spin", "strength", "gain"])
@pytest.mark.parametrize("value", [np.ones((64, 80)), np.ones(3), [1, 1], "1"])
def test_a_level_that_is_not_one_number_is_a_clear_error(grey, name, value):
    with pytest.raises(ValueError, match=f"^{name} must be one number"):
        denoise(grey, **{name: value})


@pytest.mark.parametrize("planes", ["joint", "separate"])
def test_a_step_tells_its_plane(grey, planes):
    stack, last = corrupted(np.stack([grey[:24, :24]] * 4).reshape(2, 2, 24, 24)), {}

    def watch(step):
        last[step.plane, step.planes] = step.preview()[0].copy()

    result = denoise(stack, planes=planes, preset="fast", progress=watch)
    assert sorted(last) == [(1, 4), (2, 4), (3, 4), (4, 4)]
    np.testing.assert_array_equal([last[key] for key in sorted(last)], result.reshape(4, 24, 24))


def test_progress_counts_every_pass_and_can_stop_the_run(grey):
    seen = []
    result = denoise(
        corrupted(grey), outer=2, inner=3, progress=lambda s: seen.append((s, s.preview()))
    )
    steps = [(step.outer, step.inner) for step, _ in seen]
    assert steps[:7] == [(1, 1), (1, 2), (1, 3), (2, 1), (2, 2), (2, 3), (3, 1)]
    assert [step.fraction for step, _ in seen] == [(i + 1) / len(seen) for i in range(len(seen))]
    np.testing.assert_array_equal(seen[-1][1][0], result)
    with pytest.raises(ZeroDivisionError):
        denoise(grey, progress=lambda _: 1 / 0)


@pytest.mark.parametrize(
    "option",
    [
        {"init": "amf"},
        {"patch_size": 5},
        {"patch_size": 2},
        {"group_size": 9},
        {"group_size": 128, "patch_size": 16},
        {"stride": 2},
        {"stride": 16},
        {"search_radius": 2},
        {"outer": 2},
        {"inner": 3},
        {"beta": 3.0},
        {"sigma": 25},
        {"spin": 0.4},
        {"rvin": 0.3},
    ],
    ids=str,
)
def test_each_option_acts_and_still_denoises(grey, option):
    noisy = corrupted(grey)
    result = denoise(noisy, **option)
    assert not np.array_equal(result, denoise(noisy))
    assert psnr(grey, result) > 21


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((9,), {}, "rows and columns"),
        ((0, 9), {}, "rows and columns"),
        ((9, 9, 3), {}, "channel_axis"),
        ((9, 9), {"spin": 50}, "give 0.5"),
        ((9, 9), {"sigma": np.nan}, "finite"),
        ((9, 9), {"preset": "slow"}, "one of fast"),
        ((9, 9), {"patch_size": 4.5}, "whole number"),
        ((9, 9), {"patch_size": 4, "stride": 5}, "gaps"),
        ((9, 9), {"preset": "fast", "weights": "rcsr"}, "preset paper"),
    ],
)
def test_bad_arguments_name_their_cause(shape, options, message):
    with pytest.raises(ValueError, match=message):
        denoise(np.zeros(shape, np.uint8), **options)


def test_an_implausible_sigma_warns_and_a_stack_has_no_single_estimate(grey):
    with pytest.warns(NoiseWarning, match=r"0\.\.255"):
        denoise(grey, sigma=0.1)
    with pytest.raises(ValueError, match="one at a time"):
        estimate_noise(np.stack([grey, grey]))


def test_importing_the_package_loads_nothing_heavy():
    code = "import rwe_cli, sys; print('numpy' in sys.modules, 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False False\n"


def test_numpys_scalars_are_taken_as_pythons_numbers():
    image = CAMERA[:32, :32]
    noise = {"sigma": np.float32(8), "spin": np.float16(0.125), "range": np.uint8([0, 255])}
    method = {"patch_size": np.uint8(5), "strength": np.array(1.5), "threads": np.int64(1)}

    def plain(keywords):
        return {name: value.tolist() for name, value in keywords.items()}

    noisy = add_noise(image, seed=np.int64(1), **noise)
    assert np.array_equal(noisy, add_noise(image, seed=1, **plain(noise)))
    assert np.array_equal(
        denoise(noisy, **noise, **method), denoise(noisy, **plain(noise | method))
    )
