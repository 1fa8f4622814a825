"""Stacks through `denoise`. Each floor is against the same planes denoised one by one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pictures import chelsea
from scipy.ndimage import gaussian_filter
from stacks import gain, noisy, other_scene, pan, still

from rwe_cli import add_noise, denoise
from rwe_cli.engine.blocks import division, tiles

pytestmark = pytest.mark.filterwarnings("ignore::rwe_cli.NoiseWarning")


def joint_gain(stack, clean, **options):
    return gain(denoise(stack, **options), denoise(stack, planes="separate", **options), clean)


def grain(clean):
    noise = gaussian_filter(noisy(np.zeros(clean.shape)), (0, 0.8, 0.8))
    return clean + 10 * noise / noise.std()


KINDS = {
    "white": noisy,
    "grain": grain,
    "photons": lambda clean: np.random.default_rng(0).poisson(clean / 4).astype(np.float32) * 4,
    "rising": lambda clean: noisy(clean, np.linspace(10, 25, len(clean))[:, None, None]),
    "mixed": lambda clean: add_noise(clean.astype("u1"), sigma=15, spin=0.2, rvin=0.1, seed=0),
    "impulses": lambda clean: add_noise(clean.astype("u1"), spin=0.3, seed=0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_film_gains_under_every_kind_of_noise(kind):
    assert joint_gain(KINDS[kind](pan()), pan()) > 1.5


@pytest.mark.parametrize("preset", ["fast", "best"])
@pytest.mark.parametrize("kind", ["white", "mixed"])
def test_the_other_presets_gain_too(preset, kind):
    clean = pan(4, size=(40, 48))
    assert joint_gain(KINDS[kind](clean), clean, preset=preset) > 1


def test_a_colour_film_gains():
    clean = pan(5, size=(48, 56), corner=(90, 140), image=chelsea())
    assert joint_gain(noisy(clean), clean, channel_axis=-1) > 1.5


@pytest.mark.parametrize("height", [64, 63])
def test_a_raw_burst_gains_unless_its_height_is_odd(height):
    colours = still(4, size=(height, 72), corner=(90, 140), image=chelsea())
    rows, columns = np.indices((height, 72))
    clean = colours[:, rows, columns, rows % 2 + columns % 2]
    won = joint_gain(noisy(clean, 10), clean, mosaic="RGGB")
    assert won == 0 if height % 2 else won > 1.5


def test_a_still_scene_beats_its_mean_and_does_not_flicker():
    clean = still(8)
    result = denoise(stack := noisy(clean, 20))
    assert gain(result, stack.mean(0), clean) > 0
    assert result.std(0).mean() < 0.5 * denoise(stack, planes="separate").std(0).mean()


def test_a_flash_stays_in_its_frame():
    clean, spot = still(7) / 2, np.zeros((64, 72), np.float32)
    spot[20::20, 20::20] = 850
    clean[3] += (spot := gaussian_filter(spot, 1.5))
    heights = (denoise(noisy(clean, 10)) - clean[0])[:, spot > 30].mean(1) / spot[spot > 30].mean()
    assert heights[3] > 0.75
    assert abs(np.delete(heights, 3)).max() < 0.1


def test_a_cut_changes_nothing_on_either_side():
    first, second = noisy(pan(3)), noisy(other_scene(3), seed=1)
    assert np.array_equal(denoise(np.vstack([first, second]))[3:], denoise(second))


def test_unrelated_pages_come_out_as_they_do_alone_and_lose_little_if_forced():
    clean = np.vstack([pan(1), other_scene(1), pan(1, corner=(300, 240))])
    alone = np.stack([denoise(page) for page in noisy(clean)])
    assert np.array_equal(denoise(noisy(clean)), alone)
    assert gain(denoise(noisy(clean), planes="joint"), alone, clean) > -1


def test_repeated_frames_do_not_vouch_for_their_noise():
    stack = noisy(pan(3))
    assert np.array_equal(denoise(stack.repeat(2, 0)), denoise(stack).repeat(2, 0))
    assert np.array_equal(denoise(stack[[0, 0, 0]])[1], denoise(stack[0]))
    assert joint_gain(noisy(stack[[0, 0, 0]], 1, seed=1), pan(1)) == 0


def test_the_paper_preset_stays_plane_by_plane():
    stack, options = KINDS["mixed"](still(2, size=(32, 32))), {"preset": "paper", "outer": 1}
    assert np.array_equal(denoise(stack, **options)[1], denoise(stack[1], **options))
    with pytest.raises(ValueError, match="planes cannot be joint"):
        denoise(stack, planes="joint", **options)


def test_no_data_is_kept_and_sways_nothing_and_bad_pixels_are_repaired():
    clean, bad = pan(4), np.zeros((4, 64, 72), bool)
    stack, bad[1, 40:42, 10:60] = noisy(clean), True
    stack[bad] = 255
    results = []
    for marker in np.nan, -999:
        stack[2, 5:20, 30:50] = marker
        results.append(denoise(stack, mask=bad, nodata=-999))
        assert np.array_equal(results[-1][2, 5:20, 30:50], stack[2, 5:20, 30:50], equal_nan=True)
    measured = stack != -999
    assert np.allclose(results[0][measured], results[1][measured], atol=0.01)
    assert gain(results[0][bad], stack[bad], clean[bad]) > 20


def test_blocks_and_tiles_leave_no_seam_and_report_every_plane(monkeypatch):
    clean, fractions = pan(9, (0, 1), (48, 120)), []
    whole = denoise(noisy(clean))
    monkeypatch.setattr(division, "MAX_PLANES", 7)
    monkeypatch.setattr(tiles, "_MAX_VALUES", 6 * 64**2)
    pieces = denoise(noisy(clean), progress=lambda step: fractions.append(step.fraction))
    assert not np.array_equal(pieces, whole)
    assert gain(pieces[3:5], whole[3:5], clean[3:5]) > -0.7
    assert gain(pieces[..., 54:66], whole[..., 54:66], clean[..., 54:66]) > -0.7
    assert fractions.count(1) == 9


@given(st.integers(1, 3), st.integers(1, 9), st.integers(1, 200), st.integers(1, 40))
def test_blocks_keep_each_plane_once_and_are_bounded(channels, lines, planes, length):
    indices = np.arange(channels * lines * planes).reshape(planes, lines, channels).T
    found = division.divide(indices, length)
    assert sorted(plane for block in found for plane in block.kept) == list(range(indices.size))
    for block in found:
        assert set(block.kept) <= set(block.planes)
        assert len(block.planes) <= length
        assert len({plane % channels for plane in block.planes}) == 1


@pytest.mark.parametrize("kind", ["grain", "mixed"])
def test_the_bytes_do_not_depend_on_the_threads(kind):
    stack = KINDS[kind](pan(9, size=(100, 32)))
    assert np.array_equal(denoise(stack, threads=1), denoise(stack, threads=3))


@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(2, 5), st.integers(1, 30), st.integers(5, 30)),
    dtype=st.sampled_from(["?", "u1", "i2", "f4", "f8"]),
    options=st.sampled_from([{}, {"sigma": 20}, {"spin": 0.1}, {"only": "impulses"}]),
)
def test_any_small_stack_can_be_forced_and_stays_within_its_range(shape, dtype, options):
    values = noisy(pan(shape[0], size=shape[1:])).clip(0, 255)
    stack = values > 100 if dtype == "?" else values.astype(dtype)
    result, repaired = denoise(stack, planes="joint", return_mask=True, **options)
    assert (result.shape, result.dtype, repaired.shape) == (shape, stack.dtype, shape)
    assert 0 <= result.min() <= result.max() <= 255


def test_a_block_of_64_bit_values_is_shorter():
    assert [division.block_length(512 * 512, size) for size in (1, 4, 8)] == [40, 40, 24]


def test_joining_planes_is_no_worse_in_clipped_shadows():
    light, random = (
        (pan(4, size=(128, 128), corner=(60, 180)) / 255) ** 2.2,
        np.random.default_rng(0),
    )
    light[..., :64] *= 0.02
    signal = (random.poisson(300 * light) + random.normal(0, 2, light.shape)) / 300
    film = np.rint(255 * signal.clip(0, 1) ** (1 / 2.2)).astype(np.uint8)
    assert gain(denoise(film), denoise(film, planes="separate"), 255 * light ** (1 / 2.2)) > 0
