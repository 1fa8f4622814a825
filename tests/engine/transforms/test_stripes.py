import numpy as np
import pytest
from frames import corrupt, page, photograph
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage import data

from rwe_cli.engine.frames.mosaic import find_pattern
from rwe_cli.engine.transforms.stripes import evident_stripes, without_stripes

RNG = np.random.default_rng(0)
NOISY = photograph() + RNG.normal(0, 5, (256, 256))
COLUMNS, ROWS = RNG.normal(0, 8, 256), RNG.normal(0, 8, (256, 1))


def removed(*planes, direction="columns"):
    results = without_stripes(planes, [np.zeros(p.shape, bool) for p in planes], direction)
    return np.squeeze(np.array(planes, float) - results)


@pytest.mark.parametrize(
    ("direction", "pattern"), [("columns", COLUMNS), ("rows", ROWS), ("both", COLUMNS + ROWS)]
)
def test_under_half_of_the_offsets_is_left(direction, pattern):
    assert np.std(removed(NOISY + pattern, direction=direction) - pattern) < 0.4 * np.std(pattern)


@pytest.mark.parametrize("stripes", [0, 0.3])
def test_an_edge_from_top_to_bottom_stays(stripes):
    scene = 100.0 * (np.arange(256) >= 128) + np.random.default_rng(1).normal(0, 5, (256, 256))
    assert abs(removed(scene + stripes * COLUMNS) - stripes * COLUMNS).max() < 4


def test_a_lone_strong_stripe_goes():
    pattern = 40.0 * (np.arange(256) == 90)
    assert abs(removed(NOISY + pattern) - pattern).max() < 4


def test_a_fixed_pattern_is_measured_better_from_many_planes():
    rng = np.random.default_rng(1)
    pattern = rng.normal(0, 2, 128)
    planes = rng.normal(100, 20, (16, 32, 128)) + pattern
    errors = [np.std(found - pattern) for found in (removed(*planes)[0], removed(planes[0]))]
    assert errors[0] < 0.7 * errors[1]


def test_offsets_that_change_from_plane_to_plane_go_too():
    assert np.std(removed(NOISY + COLUMNS, NOISY + COLUMNS[::-1])[0] - COLUMNS) < 0.4 * 8


@settings(max_examples=40)
@given(
    st.sampled_from([np.uint8, np.int16, np.uint32, np.float32]),
    st.integers(1, 60),
    st.integers(1, 60),
    st.sampled_from([0, 0.3, 1]),
)
@pytest.mark.filterwarnings("error")
def test_type_and_ignored_pixels_are_kept_and_so_is_the_mean(dtype, height, width, share):
    rng = np.random.default_rng(height)
    plane = (rng.normal(120, 5, (height, width)) + rng.normal(0, 9, width)).astype(dtype)
    ignored = rng.random(plane.shape) < share
    (result,) = without_stripes([plane], [ignored], "both")
    assert result.dtype == dtype
    assert np.array_equal(result[ignored], plane[ignored])
    assert abs(result.mean() - plane.mean()) < 0.5


def test_only_stripes_are_evident():
    assert [evident_stripes(NOISY + p) for p in (COLUMNS, ROWS)] == ["columns", "rows"]
    for image in NOISY, page(12), data.brick(), data.checkerboard(), corrupt(photograph(), 20, 0.3):
        assert evident_stripes(image) is None


def test_alternating_columns_are_no_mosaic():
    alternating = np.tile([[40, -40], [44, -44]], (128, 128))
    assert find_pattern((NOISY + alternating)[None], None) is None
