import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view
from stacks import noisy, pan

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.priors.block_matching import Search
from rwe_cli.engine.priors.tubes.matching import Extent, Stacking, find_tubes
from rwe_cli.engine.priors.tubes.motion import SPACING, find_motion

ALONE = Workers()


def tubes(stack, search, extent, turn=0, shared=0.0):
    """Plane, row and column of every patch, each as (groups, depth, tubes)."""
    count, _, width = stack.shape
    stacking = Stacking(np.eye(count).clip(shared), np.ones(count))
    found = find_tubes(stack.reshape(-1, width), stacking, search, extent, ALONE, turn)
    places = []
    for box in found.bands:
        shape = box.planes.stop - box.planes.start, box.bottom - box.top, width
        t, y, x = np.unravel_index(box.corners, shape)
        assert y.max() + found.patch <= shape[1]
        places.append([t + box.planes.start, y + box.top, x])
    return np.concatenate(places, 1), found.patch


def track(motion, plane, corner, patch, shape):
    """The corner of a patch in every plane."""
    corners = {}
    for direction, planes in enumerate([range(plane, -1, -1), range(plane, shape[0])]):
        centre = np.array(corner) + patch / 2
        for t in planes:
            corners[t] = np.rint(centre - patch / 2).clip(0, np.subtract(shape[1:], patch))
            cell = (centre / SPACING).astype(int).clip(0, np.subtract(motion.shape[2:4], 1))
            centre = centre + motion[t, direction, *cell]
    return np.array([corners[t] for t in range(shape[0])], int)


@pytest.mark.parametrize(("depth", "radius"), [(1, 3), (2, 9), (3, 2)])
def test_groups_are_those_of_a_brute_force_search_along_the_motion(depth, radius):
    stack = noisy(pan(6, (1, 2), (36, 40)), 6)
    (t, y, x), patch = tubes(stack, Search(5, 8, 5, radius), Extent(depth, reach=3))
    motion, patches = find_motion(stack, ALONE), sliding_window_view(stack, (5, 5), (1, 2))
    shifts = np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius
    for g in range(0, len(t), 11):
        middle = depth // 2
        path = track(
            motion, t[g, middle, 0], (y[g, middle, 0], x[g, middle, 0]), patch, stack.shape
        )
        assert np.array_equal(path[t[g, :, 0]].T, [y[g, :, 0], x[g, :, 0]])
        reference, distances = patches[t[g, :, 0], y[g, :, 0], x[g, :, 0]], []
        for planes in np.arange(6).reshape(-1, depth):
            corners = path[planes] + shifts[:, None]
            corners = corners[((corners >= 0) & (corners < patches.shape[1:3])).all((1, 2))]
            candidates = patches[planes, corners[..., 0], corners[..., 1]]
            distances += list(((candidates - reference) ** 2).sum((1, 2, 3)))
        found = ((patches[t[g], y[g], x[g]] - reference[:, None]) ** 2).sum((0, 2, 3))
        assert np.allclose(np.sort(found), np.sort(distances)[:8], rtol=2e-3)


@settings(max_examples=60)
@given(
    shape=st.tuples(st.integers(1, 14), st.integers(1, 70), st.integers(1, 70)),
    search=st.builds(Search, *(st.integers(*span) for span in ((2, 16), (2, 40), (3, 16), (1, 9)))),
    extent=st.builds(Extent, st.integers(1, 12), st.integers(0, 3)),
    step=st.sampled_from([(0, 0), (5, -7)]),
    turn=st.integers(0, 7),
)
def test_tubes_lie_inside_any_stack_and_pass_every_plane(shape, search, extent, step, turn):
    (t, _, x), patch = tubes(noisy(pan(shape[0], step, shape[1:]), 3), search, extent, turn)
    assert x.max() + patch <= shape[2]
    assert (np.diff(t, axis=1) == 1).all()
    assert set(t[..., 0].ravel()) == set(range(shape[0]))


def test_planes_that_share_their_noise_are_not_searched():
    stack, search, extent = noisy(pan(4, (0, 0), (24, 24))), Search(5, 8, 5, 3), Extent(1, 2)
    (free, _, _), _ = tubes(stack, search, extent)
    (held, _, _), _ = tubes(stack, search, extent, shared=0.5)
    assert np.ptp(free, axis=2).any()
    assert not np.ptp(held, axis=2).any()


def test_of_frames_that_are_shown_twice_one_copy_of_each_is_searched():
    stack, pairs = noisy(pan(6, (0, 0), (24, 24))), np.kron(np.eye(3), np.ones((2, 2)))
    (t, _, _), _ = tubes(stack, Search(5, 8, 5, 3), Extent(1, 2), shared=pairs)
    assert np.ptp(t, axis=2).any()
    assert all(len(set(group)) == len(set(group // 2)) for group in t[:, 0])


def test_tubes_of_one_plane_become_the_patches_of_a_tall_image():
    stack, arguments = noisy(pan(9, (1, 0), (60, 20))), (Search(4, 6, 4, 3), Extent(1, 2))
    (t, y, x), _ = tubes(stack, *arguments)
    bands = find_tubes(stack.reshape(-1, 20), Stacking.of(9), *arguments, ALONE).as_patches().bands
    assert np.array_equal(
        np.vstack([band.corners for band in bands]), ((t * 60 + y) * 20 + x)[:, 0]
    )
    assert all((np.diff(band.corners[:, 0]) > 0).all() for band in bands)
