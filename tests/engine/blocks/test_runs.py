import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from stacks import noisy, other_scene, pan, still

from rwe_cli.engine.blocks.likeness import Signature, are_alike
from rwe_cli.engine.blocks.runs import find_lines, find_scenes
from rwe_cli.engine.model.axes import Axis, axes_of_slices, unnamed_axes


def scenes(stack, names=None, forced=False):
    planes = stack.reshape(-1, 1, *stack.shape[-2:])
    axes = tuple(map(Axis, names, stack.shape)) if names else unnamed_axes(stack.shape[:-2])
    return scenes_of(planes, [0] * len(planes), axes, forced)


def scenes_of(planes, kinds, axes, forced):
    def signature(index):
        return Signature.of(planes[index], None)

    channels = find_lines(len(planes), axes, signature, forced).tolist()

    def alike(a, b):
        return kinds[a] == kinds[b] and (forced or are_alike(signature(a), signature(b)))

    return sorted(it for lines in channels for it in find_scenes(lines, alike))


@pytest.mark.parametrize(("step", "sigma"), [((0, 0), 60), ((2, 3), 25), ((9, -8), 10)])
def test_a_film_is_one_run(step, sigma):
    assert scenes(noisy(pan(5, step), sigma)) == [[[0, 1, 2, 3, 4]]]


def test_a_cut_ends_a_run_and_so_does_a_jump_in_the_noise():
    assert scenes(noisy(np.vstack([pan(3), other_scene(2)]))) == [[[0, 1, 2]], [[3, 4]]]
    assert scenes(noisy(still(4), np.array([5, 5, 30, 30])[:, None, None])) == [[[0, 1]], [[2, 3]]]


def test_unrelated_planes_stand_alone_unless_forced():
    corners = [(y, x) for y in range(60, 440, 90) for x in range(20, 430, 100)]
    pages = noisy(np.vstack([still(1, corner=corner) for corner in corners]))
    assert scenes(pages) == [[[i]] for i in range(len(pages))]
    assert scenes(pages, forced=True) == [[list(range(len(pages)))]]


def test_a_change_of_brightness_is_no_cut():
    assert len(scenes(noisy(still(3) * np.array([0.5, 0.9, 0.5])[:, None, None] + 20))) == 1


def test_named_channels_never_join_but_many_are_bands():
    assert scenes(noisy(np.stack([still(2)] * 3)), "TC") == [[[0, 2, 4]], [[1, 3, 5]]]
    assert scenes(noisy(still(3)), "C") == [[[0]], [[1]], [[2]]]
    assert scenes(noisy(still(3)), "C", forced=True) == [[[0, 1, 2]]]
    assert scenes(noisy(still(8)), "C") == [[list(range(8))]]


def test_channels_that_take_turns_are_found_without_names():
    pages = noisy(np.stack([still(3), other_scene(3, step=(0, 0))], 1))
    assert scenes(pages) == scenes(pages.reshape(6, 64, 72)) == [[[0, 2, 4]], [[1, 3, 5]]]


def test_the_axis_that_changes_least_is_joined_and_its_lines_share_a_scene():
    volumes = noisy(np.stack([pan(3, (3, 3))] * 4))
    assert scenes(volumes, "TZ") == [[[0, 3, 6, 9], [1, 4, 7, 10], [2, 5, 8, 11]]]
    assert scenes(volumes.swapaxes(0, 1), "ZT") == [[[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]]


@settings(max_examples=40)
@given(
    axes=st.lists(st.builds(Axis, st.sampled_from("TZCQ"), st.integers(1, 3)), max_size=3),
    fill=st.sampled_from([None, 0, np.nan, np.inf, 1e300]),
    forced=st.booleans(),
    data=st.data(),
)
def test_every_plane_is_in_one_run_with_its_own_kind(axes, fill, forced, data):
    count = int(np.prod([axis.length for axis in axes]))
    kinds = data.draw(st.lists(st.sampled_from([32, 32, 3]), min_size=count, max_size=count))
    planes = [noisy(still(1, size=(k, k)), 3, seed).astype(float) for seed, k in enumerate(kinds)]
    if fill is not None:
        planes[count // 2][:, 1:] = fill
    found = scenes_of(planes, kinds, tuple(axes), forced)
    assert sorted(i for scene in found for run in scene for i in run) == list(range(count))
    assert all(len({kinds[i] for run in scene for i in run}) == 1 for scene in found)


def test_slices_that_are_taken_again_make_a_second_axis():
    assert axes_of_slices("abcabc") == (("Q", 2), ("Z", 3))
    assert axes_of_slices("aabbcc") == (("Z", 3), ("Q", 2))
    assert axes_of_slices("aabc") == (("Q", 4),)


@pytest.mark.parametrize("side", [96, 400])
def test_frames_of_a_lattice_are_alike_and_another_lattice_is_not(side):
    y, x = np.mgrid[:side, :side]
    lattices = np.sin(x / 1.7 + y / 5) * np.cos(y / 2.3), np.sin(x / 2.9) * np.cos(y / 1.4)
    planes = noisy(40 * np.stack([lattices[0], np.roll(lattices[0], 2, 1), lattices[1]]), 10)
    first, moved, other = (Signature.of(plane[None], None) for plane in planes)
    assert (are_alike(first, moved), are_alike(first, other)) == (True, False)
