from pathlib import Path

import numpy as np
import pytest
import tifffile

from rwe_cli import add_noise


def test_the_command_gives_what_the_function_gives(rwe, put, get, colour):
    put("in.png", colour)
    (record,) = rwe("add-noise in.png o.png --sigma 30 --spin .5 --rvin .1 --seed 7 --json").records
    assert np.array_equal(get("o.png"), add_noise(colour, sigma=30, spin=0.5, rvin=0.1, seed=7))
    expected = {"input": "in.png", "output": "o.png", "status": "ok", "seed": 7, "range": [0, 255]}
    assert expected.items() <= record.items()


def test_a_random_seed_is_reported_and_repeats_the_noise(rwe, put, grey):
    data = put("in.png", grey).read_bytes()
    first, second = (rwe("add-noise --sigma 9", stdin=data) for _ in range(2))
    seed = first.err.partition("seed ")[2].partition(",")[0]
    assert first.data != second.data
    assert rwe("add-noise in.png --sigma 9 --seed", seed).data == first.data


def test_standard_output_keeps_the_format_unless_told(rwe, put, grey):
    data = put("in.bmp", grey).read_bytes()
    assert rwe("add-noise --sigma 9", stdin=data).data.startswith(b"BM")
    assert rwe("add-noise --sigma 9 --format png", stdin=data).data.startswith(b"\x89PNG")


def test_sixteen_bits_and_range(rwe, put, get, grey):
    put("in.png", grey.astype(np.uint16) * 16)
    rwe("add-noise in.png full.png --spin 1")
    rwe("add-noise in.png twelve.png --spin 1 --range 0 4095")
    assert set(get("full.png").ravel()) == {0, 65535}
    assert set(get("twelve.png").ravel()) == {0, 4095}
    assert "--range" in rwe("add-noise in.png o.png --spin 1 --range 0 1e6").error(1)


def test_alpha_and_what_it_hides_are_left_alone(rwe, put, get, colour):
    alpha = np.broadcast_to(np.arange(64, dtype=np.uint8) // 8 * 30, (48, 64))
    put("in.png", np.dstack([colour, alpha]))
    assert rwe("add-noise in.png out.png --spin 1").code == 0
    out = get("out.png")
    assert np.array_equal(out[..., 3], alpha)
    assert np.array_equal(out[alpha == 0, :3], colour[alpha == 0])
    assert set(out[alpha > 0, :3].ravel()) == {0, 255}


def test_a_float_stack_has_one_range_and_keeps_its_nan(rwe):
    stack = np.stack([np.full((20, 20), level, np.float32) for level in (0.5, 3, 3, 9, 0.75)])
    stack[0, 5, 5] = np.nan
    tifffile.imwrite("in.tif", stack)
    assert rwe("add-noise in.tif out.tif --spin 1 --json").records[0]["range"] == [0.5, 9]
    out = tifffile.imread("out.tif")
    assert np.array_equal(np.isnan(out), np.isnan(stack))
    assert set(out[1].ravel()) == {0.5, 9}
    assert not np.array_equal(out[1], out[2])


@pytest.mark.parametrize(
    ("words", "warning"),
    [
        ("out.jpg --spin 0.1", "destroys impulses"),
        ("out.webp --spin 0.1 --quality 80", "destroys impulses"),
        ("out.png --sigma 0.1", "0..255"),
        ("out.png", "no noise was asked for"),
    ],
)
def test_warnings_and_quiet(rwe, put, colour, words, warning):
    put("in.png", colour)
    loud, quiet = rwe(f"add-noise in.png {words}"), rwe(f"add-noise in.png {words} --quiet")
    assert loud.code == quiet.code == 0
    assert warning in loud.err
    assert quiet.out + quiet.err == ""


def test_no_noise_changes_nothing_and_warns_of_nothing(rwe, put, get, colour):
    put("in.png", colour)
    assert rwe("add-noise in.png out.webp --sigma 0").err == ""
    assert np.array_equal(get("out.webp"), colour)


def test_quality_reaches_the_file(rwe, put, colour):
    put("in.png", colour)
    rwe("add-noise in.png high.jpg --sigma 9")
    rwe("add-noise in.png low.jpg --sigma 9 --quality 20")
    assert Path("low.jpg").stat().st_size < Path("high.jpg").stat().st_size / 2


def test_each_file_of_a_folder_has_noise_fixed_by_the_seed_and_its_name(rwe, put, tree, grey):
    for name in "a.png", "b.png", "sub/a.png":
        put(f"in/{name}", grey)
    rwe("add-noise in all --recursive --sigma 9 --seed 3")
    rwe("add-noise in/b.png one/ --sigma 9 --seed 3")
    rwe("add-noise in/b.png other/ --sigma 9 --seed 4")
    assert len(set(tree("all").values())) == 3
    assert tree("all")["b.png"] == tree("one")["b.png"] != tree("other")["b.png"]


def test_the_saved_mask_marks_the_impulses_and_changes_no_noise(rwe, put, get):
    put("in/a.png", np.full((64, 64, 3), 128, np.uint8))
    rwe("add-noise in plain --sigma 2 --spin 0.1 --rvin 0.2 --seed 1")
    rwe("add-noise in out --sigma 2 --spin 0.1 --rvin 0.2 --seed 1 --save-mask masks")
    noisy, mask = get("out/a.png"), get("masks/a.png") > 0
    assert np.array_equal(noisy, get("plain/a.png"))
    assert mask.mean() == pytest.approx(1 - 0.9 * 0.8, abs=0.015)
    assert abs(noisy[~mask] - 128.0).max() < 12


def test_float_noise_is_neither_rounded_nor_clipped(rwe, put):
    put("in.png", np.full((128, 128), 250, np.uint8))
    rwe("add-noise in.png out.npy --sigma 30 --seed 1 --dtype float32")
    expected = 250 + np.random.default_rng(1).normal(0, 30, (128, 128))
    assert np.array_equal(np.load("out.npy"), expected.astype(np.float32))
    assert "holds no floats" in rwe("add-noise in.png out.png --sigma 3 --dtype float32").error(2)


def test_a_folder_of_masks_inside_the_input_is_not_read(rwe, put, grey):
    put("in/a.png", grey)
    words = "add-noise in out -r --spin 0.1 --save-mask in/masks --skip-existing --json"
    assert [[it["status"] for it in rwe(words).records] for _ in "12"] == [["ok"], ["skipped"]]
