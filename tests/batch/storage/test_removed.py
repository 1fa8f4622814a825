from pathlib import Path

import numpy as np
import pytest
import tifffile
from frames import corrupt, photograph, sky
from PIL import Image, ImageOps

from rwe_cli.batch.stacks import streaming

FLAGS = "--sigma 10 --preset fast"
MOVIE = np.stack([corrupt(photograph(40), 10, seed=seed) for seed in range(5)])


def test_it_is_the_input_less_the_result_as_both_are_displayed(rwe, put, colour):
    exif = Image.Exif()
    exif[274] = 6
    put("in.png", corrupt(colour, 10), exif=exif)
    assert rwe(f"denoise in.png out.png --save-removed gone.tif {FLAGS}").code == 0
    before, after = (
        np.array(ImageOps.exif_transpose(Image.open(n))) for n in ("in.png", "out.png")
    )
    removed = tifffile.imread("gone.tif")
    assert removed.dtype == np.float32
    assert np.array_equal(removed, 1.0 * before - after)
    assert removed.std() > 5


def test_nothing_is_removed_where_nothing_was_measured(rwe):
    frame = sky(40).astype(np.float32)
    frame[3, 4:6] = np.nan, np.inf
    np.save("in.npy", frame)
    assert rwe(f"denoise in.npy out.npy --save-removed gone.npy {FLAGS}").code == 0
    removed, known = np.load("gone.npy"), np.isfinite(frame)
    assert not removed[~known].any()
    assert np.array_equal(removed[known], frame[known] - np.load("out.npy")[known])


@pytest.mark.parametrize("streamed", [False, True])
def test_a_stack_has_a_plane_for_each_of_its_own(rwe, monkeypatch, streamed):
    monkeypatch.setattr(streaming, "_MAX_BYTES_IN_MEMORY", 0 if streamed else 1 << 30)
    tifffile.imwrite("in.tif", MOVIE, photometric="minisblack")
    assert rwe(f"denoise in.tif out.tif --save-removed gone.tif {FLAGS}").code == 0
    assert np.array_equal(tifffile.imread("gone.tif"), 1.0 * MOVIE - tifffile.imread("out.tif"))


def test_a_film_has_a_page_for_each_frame(rwe):
    header = b"YUV4MPEG2 W40 H40 F25:1 Ip A1:1 Cmono\n"
    film = header + b"".join(b"FRAME\n" + frame.tobytes() for frame in MOVIE)
    done = rwe(f"denoise - - --save-removed gone.npy {FLAGS}", stdin=film)
    frames = np.frombuffer(done.data[len(header) :], np.uint8).reshape(5, -1)[:, 6:]
    assert np.array_equal(np.load("gone.npy").reshape(5, -1), 1.0 * MOVIE.reshape(5, -1) - frames)


@pytest.mark.parametrize("more", ["", "--sequence"])
def test_a_folder_gets_a_file_for_each_input_and_a_resumed_run_completes_it(rwe, put, get, more):
    for number, frame in enumerate(MOVIE[:2]):
        put(f"in/{number}.png", frame)
    command = f"denoise in out --save-removed in/gone -r --skip-existing --json {FLAGS} {more}"
    assert rwe(command).code == 0
    Path("in/gone/1.tif").unlink()
    assert [it["status"] for it in rwe(command).records] == ["skipped", "ok"]
    for number, frame in enumerate(MOVIE[:2]):
        expected = 1.0 * frame - get(f"out/{number}.png")
        assert np.array_equal(tifffile.imread(f"in/gone/{number}.tif"), expected)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.tif out.tif --save-removed gone.png", "PNG holds no floats"),
        ("a.tif out.tif --save-removed -", "needs a name"),
        ("a.tif out.tif --save-removed gone", "end the name in .tif"),
        ("a.tif out.tif --save-removed a.tif", "a.tif"),
        ("a.tif out.tif --save-removed out.tif", "the removed part of a.tif"),
        ("a.tif b.tif out --save-removed gone.tif", "several images need a folder"),
    ],
)
def test_a_name_that_cannot_work_is_refused_before_anything_is_written(
    rwe, put, tree, words, cause
):
    put("a.tif", MOVIE[0])
    put("b.tif", MOVIE[1])
    before = tree()
    assert cause in rwe(f"denoise {words}").error(2)
    assert tree() == before
