"""`--stripes` and `--color-strength`, for one image, for folders and for stacks."""

import numpy as np
import pytest
from stacks import noisy, pan

from rwe_cli import add_noise, denoise

OFFSETS = np.random.default_rng(1).normal(0, 12, 72)
LUMA = [0.299, 0.587, 0.114]  # of BT.601


def striped(planes):
    return noisy(pan(planes, (3, 5)), 5) + OFFSETS.astype("f4")


def stripes_left(result, clean):
    """Return the share of the offsets' roughness that is still in the columns' means."""
    error = (result - clean).reshape(-1, len(OFFSETS)).mean(0)
    return np.diff(error).std() / np.diff(OFFSETS).std()


@pytest.mark.parametrize("direction", ["columns", "rows"])
def test_stripes_are_removed_from_each_file_of_a_folder(rwe, tmp_path, direction):
    turn = np.transpose if direction == "rows" else np.asarray
    (tmp_path / "in").mkdir()
    for number, plane in enumerate(striped(2)):
        np.save(f"in/{number}.npy", turn(plane))
    assert f"give --stripes {direction} to" in rwe("denoise in/0.npy hint.npy --preset fast").out
    result = rwe(f"denoise in out --preset fast --stripes {direction}")
    assert result.out.count(f"stripes along {direction} removed") == 2
    for number, (plane, clean) in enumerate(zip(striped(2), pan(2, (3, 5)), strict=True)):
        found = turn(np.load(f"out/{number}.npy"))
        assert stripes_left(found, clean) < 0.3
        assert found.mean() == pytest.approx(plane.mean(), abs=0.5)


@pytest.mark.parametrize("limit", ["", f"--max-pixels {4 * 64 * 72}"])
def test_stripes_are_removed_from_a_stack(rwe, limit):
    np.save("in.npy", striped(5))
    assert rwe(f"denoise in.npy out.npy --preset fast --stripes columns {limit}").code == 0
    assert stripes_left(np.load("out.npy"), pan(5, (3, 5))) < 0.2


@pytest.mark.parametrize("names", ["in out", "in out --sequence"])
def test_colour_noise_goes_and_the_grain_stays(rwe, put, get, colour, names):
    stack = np.stack([add_noise(colour, sigma=12, seed=seed) for seed in (0, 1)])
    for number, image in enumerate(stack):
        put(f"in/{number}.png", image)
    assert rwe(f"denoise {names} --preset fast --strength 0 --color-strength 1").code == 0
    result = np.stack([get(f"out/{number}.png") for number in (0, 1)])
    before, after = (images.astype(float) - colour for images in (stack, result))
    assert ((after - before) @ LUMA).std() < 1.5
    assert np.diff(after).std() < np.diff(before).std() / 3
    if "--sequence" in names:
        keywords = {"preset": "fast", "strength": 0, "color_strength": 1, "channel_axis": -1}
        assert np.array_equal(result, denoise(stack, **keywords))


@pytest.mark.parametrize(
    "flags",
    [
        "--stripes rows --only impulses",
        "--stripes rows --sigma 0",
        "--stripes diagonal",
        "--color-strength 1 --only impulses",
        "--color-strength 1 --preset paper",
        "--color-strength 1 --color separate",
        "--color-strength -1",
        "--strength 0 --color-strength 0",
        "--strength 0",
    ],
)
def test_a_contradiction_is_wrong_usage(rwe, put, tree, colour, flags):
    put("in.png", colour)
    assert flags.split()[0] in rwe(f"denoise in.png out.png {flags}").error(2)
    assert list(tree()) == ["in.png"]
