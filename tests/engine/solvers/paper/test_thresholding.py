"""The compiled thresholding against LAPACK."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage.data import camera

from rwe_cli.engine.kernels.simd import LANES
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Search, find_groups
from rwe_cli.engine.priors.shrinkage import ShrinkJob, by_svd
from rwe_cli.engine.solvers.paper.equations import SoftThreshold
from rwe_cli.engine.solvers.paper.thresholding import by_eigenpairs


def task_of(image, corners, patch, t, taper=None):
    plane = np.append(image, np.zeros(LANES)).astype(np.float32)
    taper = np.ones(patch) if taper is None else taper
    variance = np.broadcast_to(np.square(t), len(corners)).astype(np.float32)
    corners = np.ascontiguousarray(corners, np.int32)
    return ShrinkJob(plane, None, image.shape[1], corners, taper.astype(np.float32), variance)


def assert_as_by_svd(task, tolerance):
    """The tolerance is on a sample's mean over the patches that cover it."""
    ours, plain = (shrink(task, SoftThreshold()) for shrink in (by_eigenpairs, by_svd))
    assert_array_equal(ours[1], plain[1])
    side = np.arange(len(task.taper))
    covered = task.corners[..., None] + (side[:, None] * task.width + side).ravel()
    cover = np.maximum(np.bincount(covered.ravel(), minlength=task.plane.size), 1)
    assert_allclose(ours[0] / cover, plain[0] / cover, rtol=0, atol=tolerance)


@pytest.mark.parametrize("t", [1, 10, 40, 1000])
def test_the_presets_groups_come_out_as_by_plain_svd(t):
    noise = np.random.default_rng(0).normal(0, 10, (32, 40))
    image = (camera()[150:182, 240:280] + noise).astype(np.float32)
    (band,) = find_groups(image, Search(11, 60, 4, 15), Workers()).bands
    assert_as_by_svd(task_of(image, band.corners, 11, t), 1e-3)


@settings(max_examples=40)
@given(st.integers(1, 16), st.integers(1, 70), st.integers(1, 35), st.integers(0, 99))
@example(patch=16, group=128, count=2, seed=0)
@example(patch=2, group=128, count=17, seed=0)
@example(patch=4, group=16, count=16, seed=0)
@example(patch=1, group=1, count=1, seed=0)
def test_any_shape_of_group_comes_out_as_by_plain_svd(patch, group, count, seed):
    random = np.random.default_rng(seed)
    image = random.uniform(0, 255, (patch + 9, patch + seed % 9))
    rows, columns = (random.integers(0, n - patch + 1, (count, group)) for n in image.shape)
    t, taper = random.uniform(5, 100, count), random.uniform(0.5, 1, patch)
    assert_as_by_svd(task_of(image, rows * image.shape[1] + columns, patch, t, taper), 0.01)


@pytest.mark.parametrize(
    "planted",
    [[], [900], [300] * 20, [300] * 59, 300 + 1e-3 * np.arange(30), np.geomspace(3000, 1, 59)],
    ids=["none", "one", "repeated", "all alike", "clustered", "graded"],
)
def test_planted_singular_values_shrink_by_their_own_threshold(planted):
    random, s = np.random.default_rng(1), np.array(planted, float)
    h = np.linalg.qr(np.c_[np.ones(60), random.normal(size=(60, len(s)))])[0][:, 1:]
    v = np.linalg.qr(random.normal(size=(121, len(s))))[0]
    with np.errstate(divide="ignore"):
        kept = np.maximum(s - 2**1.5 * 100 / np.sqrt(np.maximum(s**2 / 121 - 100, 0)), 0)
    image = (100 + h * s @ v.T).reshape(660, 11)  # the patches lie one below the other
    sums = by_eigenpairs(task_of(image, [121 * np.arange(60)], 11, 10), SoftThreshold())
    assert_allclose(sums[0, :-LANES], (100 + h * kept @ v.T).ravel(), rtol=0, atol=2e-3)


@pytest.mark.parametrize("scale", [1e-4, 1, 4e5])
def test_a_chequerboard_with_flat_parts_is_exact_at_any_scale(scale):
    image = np.indices((24, 48)).sum(0) % 2 * 255.0 * scale
    image[:, 24:] = 0
    (band,) = find_groups(image.astype(np.float32), Search(6, 40, 3, 4), Workers()).bands
    assert_as_by_svd(task_of(image, band.corners, 6, 10 * scale), 2e-3 * scale)
