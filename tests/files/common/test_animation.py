"""GIF and WebP, still and animated."""

import numpy as np
import pytest
from files.helpers import (
    durations,
    mirror,
    noise,
    npy,
    opened,
    rewritten,
    saved,
    shown,
    smooth,
)

from rwe_cli import files

TIMES = [30, 70, 200]
OPTIONS = {"GIF": {"disposal": 2}, "WebP": {"lossless": True}, "PNG": {}}


def frames(transparent):
    result = np.full((3, 10, 12, 4), 255, np.uint8)
    for number, frame in enumerate(result):
        frame[number : number + 4, 2:7, :3] = 200, 60 * number, 10
        if transparent:
            frame[:, 9 + number] = 0
    return result


def visible(pixels):
    return np.where(pixels[..., 3:] > 0, pixels, 0)


@pytest.mark.parametrize("transparent", [False, True])
@pytest.mark.parametrize("target", OPTIONS)
@pytest.mark.parametrize("source", OPTIONS)
def test_frames_timing_and_transparency_carry_over(source, target, transparent):
    clean = frames(transparent)
    data = saved(list(clean), source, duration=TIMES, loop=0, **OPTIONS[source])
    output = rewritten(data, np.invert, target)
    assert np.array_equal(visible(shown(output)), visible(clean ^ np.uint8([255, 255, 255, 0])))
    assert durations(output) == TIMES
    assert opened(output).info["loop"] == 0


@pytest.mark.parametrize("format", OPTIONS)
def test_frames_that_become_equal_are_not_merged(format):
    data = saved(list(frames(False)), format, duration=TIMES, **OPTIONS[format])
    assert durations(rewritten(data, np.zeros_like)) == TIMES


@pytest.mark.parametrize(("loop", "plays"), [({}, 1), ({"loop": 2}, 3)])
def test_gif_counts_repeats_where_webp_counts_plays(loop, plays):
    webp = rewritten(saved(list(frames(False)), "GIF", **loop), format="WebP")
    assert opened(webp).info["loop"] == plays
    assert opened(rewritten(webp, format="GIF")).info.get("loop") == loop.get("loop")


def test_partial_gif_frames_come_out_whole():
    clean = frames(False)[..., :3]
    planes = files.read(saved(list(clean), "GIF", optimize=True)).planes
    assert np.array_equal([plane.pixels() for plane in planes], clean)


def test_gif_holds_every_grey_and_its_comment():
    grey = np.arange(256, dtype=np.uint8).reshape(16, 16)
    output = rewritten(saved(grey, "GIF", comment="note"), mirror)
    assert np.array_equal(shown(output, "L")[0], grey[:, ::-1])
    assert opened(output).info["comment"] == b"note"


def test_gif_rounds_many_colours_with_a_warning():
    picture = files.read(npy(smooth()))
    assert "256 colours" in files.check_conversion(picture, "GIF")[0]
    assert np.abs(shown(files.encode(picture, "GIF"), "RGB") - smooth().astype(int)).max() < 10


def test_gif_frames_may_add_up_to_more_than_256_colours():
    first = noise((16, 16, 3))
    second = np.vstack([first[:8], noise((8, 16, 3), seed=1)])
    wide = np.array([np.hstack([first, first]), np.hstack([first, second])])
    assert np.array_equal(shown(rewritten(npy(wide), format="GIF"), "RGB"), wide)


def test_webp_is_lossless_unless_given_a_quality():
    values = noise((9, 7, 4))
    values[0, :, 3] = 0
    assert np.array_equal(opened(rewritten(npy(values), format="WebP")), values)
    lossy = rewritten(npy(values), format="WebP", quality=50)
    assert b"VP8 " in lossy
    assert np.array_equal(shown(lossy)[0, ..., 3], values[..., 3])
    assert [files.is_lossy("WebP", quality) for quality in (None, 50)] == [False, True]
