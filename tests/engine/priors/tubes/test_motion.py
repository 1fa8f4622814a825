import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from stacks import noisy, pan, still

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.tubes import motion
from rwe_cli.engine.priors.tubes.motion import find_motion

ALONE = Workers()


@pytest.mark.parametrize("step", [(0, 0), (2, -3), (-6, 5), (14, 19)])
def test_a_pan_is_found_in_both_directions(step):
    found = find_motion(noisy(pan(3, step, (128, 128)), 5), ALONE)
    backward, forward = np.median(found[1].reshape(2, -1, 2), 1)
    assert np.allclose([backward, -forward], step, atol=0.25)
    assert not found[0, 0].any()
    assert not found[-1, 1].any()


def test_a_fraction_of_a_pixel_is_found():
    (first,) = still(1, size=(96, 96))
    found = find_motion(np.stack([first, ndimage.shift(first, (0, 0.3), mode="nearest")]), ALONE)
    assert np.allclose(np.median(found[0, 1], (0, 1)), (0, 0.3), atol=0.15)


def test_noise_alone_stands_still():
    found = find_motion(noisy(np.zeros((4, 96, 96))), ALONE)
    assert np.mean(abs(found) < 0.5) > 0.98


def test_whole_pixels_are_those_of_a_brute_force_search():
    first, second = noisy(pan(2, (2, -1), (40, 44)), 8)
    corners, block, radius = np.array([0, 9, 24]), 16, 7
    vectors, penalties = np.zeros((3, 3, 2), np.float32), motion._penalties(16)
    planes = motion.padded(np.stack([first, second]), radius)
    motion._refine(*planes, corners, corners, block, penalties, np.zeros(256, "f4"), vectors)
    for i, j in np.ndindex(3, 3):
        y, x = corners[i], corners[j]
        costs = {
            (a - y, b - x): np.sum(
                (first[y:, x:][:block, :block] - second[a:, b:][:block, :block]) ** 2
            )
            * penalties[(a - y + radius) * 16 + b - x + radius]
            for a, b in np.ndindex(40 - block + 1, 44 - block + 1)
            if max(abs(a - y), abs(b - x)) <= radius
        }
        assert np.abs(vectors[i, j] - min(costs, key=costs.get)).max() <= 0.5


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(1, 6))
def test_the_median_of_vectors_is_scipys(down, across):
    vectors = noisy(np.zeros((down, across, 2)))
    result = motion._median_filter(vectors)
    columns = ndimage.median_filter(vectors, (3, 1, 1), mode="mirror")
    assert np.array_equal(result, ndimage.median_filter(columns, (1, 3, 1), mode="mirror"))
