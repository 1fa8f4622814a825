import csv
import re
import shlex
import statistics
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import median_filter
from skimage.metrics import peak_signal_noise_ratio


@pytest.fixture(autouse=True)
def folder(put, grey, colour):
    put("clean/a.png", grey[:32, :32])
    put("clean/b.png", colour[:24, :24])


def test_rows_are_what_the_three_commands_give_and_the_mean_is_theirs(rwe):
    *rows, mean = rwe("benchmark clean --noise 10,0.2,0.1 --seed 5 --json").records
    rwe("add-noise clean noisy --sigma 10 --spin 0.2 --rvin 0.1 --seed 5")
    rwe("denoise noisy out")
    expected = rwe("evaluate clean out --json").records
    assert [(r["image"], r["psnr"], r["ssim"]) for r in rows] == [
        (r["reference"], r["psnr"], r["ssim"]) for r in expected
    ]
    assert (mean["image"], mean["images"]) == ("mean", 2)
    for key in "psnr", "ssim", "seconds":
        assert 0 < mean[key] == pytest.approx((rows[0][key] + rows[1][key]) / 2)


def test_every_noise_meets_every_method_and_weights_go_to_the_paper_preset(rwe):
    result = rwe(
        "benchmark clean/a.png --noise 10,0.2,0 --noise 5,0,0.1 --preset fast --preset paper "
        "--weights pareto --weights detect --outer 1 --inner 2 --csv"
    )
    rows = [row for row in csv.DictReader(result.out.splitlines()) if row["image"] != "mean"]
    methods = [("fast", ""), ("paper", "pareto"), ("paper", "detect")]
    assert [(float(row["sigma"]), row["preset"], row["weights"]) for row in rows] == [
        (sigma, *method) for sigma in (10, 5) for method in methods
    ]
    assert len({row["psnr"] for row in rows}) == 6


def test_the_table_has_the_paper_s_noise_and_outlives_a_bad_file(rwe):
    Path("clean/bad.png").write_text("not a picture")
    result = rwe("benchmark clean")
    means = [line.split()[1:4] for line in result.out.splitlines() if line.startswith("mean")]
    assert result.code == 1
    assert result.err.count("clean/bad.png") == 1
    assert means == [["30", "0.5", "0"], ["30", "0", "0.3"], ["30", "0.3", "0.4"]]


def program(name, code):
    """A --command that runs this Python code on the image `im`, and saves it."""
    script = "import sys; from PIL import Image, ImageFilter; im = Image.open(sys.argv[1]); "
    script += f"{code}; im.save(sys.argv[2][4:])"
    return f"--command={name}={shlex.join([sys.executable, '-c', script])} {{in}} out={{out}}"


def test_another_program_is_scored_on_the_same_noise_whatever_the_names(rwe, put, get, grey):
    put('it\'s a "folder"/$(a) b;c.png', grey)
    median = program("pillow", "im = im.filter(ImageFilter.MedianFilter(3))")
    result = rwe(
        "benchmark --noise 5,0.1,0 --preset fast --json --save kept", median, 'it\'s a "folder"'
    )
    ours, _, theirs, _ = result.records
    noisy = get("kept/5-0.1-0/noisy/$(a) b;c.png")
    expected = median_filter(noisy, 3, mode="nearest")
    assert np.array_equal(get("kept/5-0.1-0/pillow/$(a) b;c.png"), expected)
    assert (theirs["preset"], theirs["psnr"]) == (
        "pillow",
        pytest.approx(peak_signal_noise_ratio(grey, expected)),
    )
    saved = get("kept/5-0.1-0/fast/$(a) b;c.png")
    assert ours["psnr"] == pytest.approx(peak_signal_noise_ratio(grey, saved))


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        (program("x", "sys.exit('no licence')"), "x ended with exit code 1: no licence"),
        (program("x", "sys.exit(0)"), "x wrote nothing"),
        (program("x", "im = im.resize((9, 9))"), "x wrote an image that is 9x9"),
        (program("x", "im = im.convert('I;16')"), "x wrote another bit depth"),
        (program("x", "open(sys.argv[2][4:], 'w').write('?'); sys.exit()"), "cannot be read"),
        ("--command=x=no-such-program {in} {out}", "x cannot start no-such-program"),
    ],
    ids=["fails", "silent", "size", "depth", "garbage", "absent"],
)
def test_a_failed_command_is_a_failed_row_and_the_run_goes_on(rwe, command, cause):
    result = rwe(
        "benchmark clean/a.png --noise 5,0.1,0 --preset median --csv", command, program("y", "pass")
    )
    rows = [row for row in csv.DictReader(result.out.splitlines()) if row["image"] != "mean"]
    assert [(row["preset"], row["status"]) for row in rows] == [
        ("median", "ok"),
        ("x", "failed"),
        ("y", "ok"),
    ]
    assert cause in result.error(1)


@pytest.mark.parametrize(
    "command",
    [
        "tool {in} {out}",
        "a=tool {in}",
        "a='tool {in} {out}",
        "fast=t {in} {out}",
        "../a=t {in} {out}",
    ],
)
def test_a_malformed_command_is_wrong_usage(rwe, command):
    assert "--command" in rwe("benchmark clean --command", command).error(2)


def test_repeats_give_the_mean_and_standard_deviation_of_single_seeds(rwe):
    line = "benchmark clean --noise 10,0.2,0.1 --preset median --json"
    singles = [rwe(f"{line} --seed {seed}").records for seed in (4, 5, 6)]
    for row, *alone in zip(rwe(f"{line} --seed 4 --repeats 3").records, *singles, strict=True):
        values = [each["psnr"] for each in alone]
        assert row["psnr"] == pytest.approx(statistics.mean(values))
        assert row["psnr_sd"] == pytest.approx(statistics.stdev(values))


def test_the_median_baseline_replaces_salt_and_pepper_in_any_range(rwe, put, grey):
    put("deep/a.png", grey.astype(np.uint16) * 257)
    put("flat/a.png", grey)
    deep, flat = (
        rwe(f"benchmark {name} --noise 0,0.2,0 --preset median --json").records[0]
        for name in ("deep", "flat")
    )
    assert deep["psnr"] == pytest.approx(flat["psnr"], abs=0.01)
    assert flat["psnr"] > 25  # the noisy image has about 12 dB


def test_saved_images_cannot_land_on_the_inputs(rwe, tree):
    before = tree()
    assert "choose another folder" in rwe("benchmark clean --save .").error(2)
    assert tree() == before


def test_a_mean_row_has_the_keys_of_every_row_and_says_what_it_leaves_out(rwe):
    line = "benchmark clean --noise 5,0.1,0 --preset median --json"
    row, _, mean = rwe(line).records
    assert set(mean) == {*row, "images"}
    assert (mean["status"], mean["error"], mean["warnings"]) == ("mean", None, [])
    Path("clean/bad.png").write_text("not a picture")
    assert rwe(line).records[-1]["warnings"] == ["the mean leaves out 1 image that failed"]


def test_the_blend_can_be_left_out(rwe):
    line = "benchmark clean/a.png --noise 25,0.1,0 --json"
    usual, forced, without = (rwe(line, *it).records[0] for it in ([], ["--blend"], ["--no-blend"]))
    assert without["settings"]["blend"] is False
    assert usual["psnr"] == forced["psnr"] != without["psnr"]


def test_every_row_records_its_seed_its_flags_and_the_version(rwe):
    line = "benchmark clean/a.png --noise 5,0.1,0 --preset fast --seed 3 --outer 1 --range 0 255"
    version, command = rwe("--version").out.split()[1], "--command=gone=no-such-program {in} {out}"
    ours = {"preset": "fast", "outer": 1, "range": [0, 255]}
    theirs = {"command": "gone=no-such-program '{in}' '{out}'", "range": [0, 255]}
    rows = rwe(line, command, "--json").records
    assert [(row["seed"], row["settings"], row["version"]) for row in rows] == [
        (3, settings, version) for settings in (ours, ours, theirs)
    ]
    for row in csv.DictReader(rwe(line, "--csv").out.splitlines()):
        assert (row["seed"], row["version"]) == ("3", version)
        assert row["settings"] == "preset=fast outer=1 range=0,255"
    assert rwe(line).out.endswith(f"rwe {version}; 1 image; seed 3; outer=1 range=0,255.\n")


def test_a_command_is_told_the_noise(rwe):
    tell = program("told", "open('told', 'w').write(' '.join(sys.argv[3:]))")
    words = "--sigma={sigma} {spin},{rvin} {other}"
    result = rwe("benchmark clean/a.png --noise 25,0.1234567,0 --preset median", f"{tell} {words}")
    assert result.code == 0
    assert Path("told").read_text() == "--sigma=25 0.1234567,0 {other}"


@pytest.mark.parametrize("known", [False, True])
def test_float_noise_is_not_clipped_and_known_noise_is_stated(rwe, get, known):
    noise = "--sigma 40 --spin 0.1 --rvin 0"
    line = "benchmark clean/a.png --noise 40,0.1,0 --preset fast --dtype float32 --save kept --json"
    row, _ = rwe(line + " --known-noise" * known).records
    rwe(f"add-noise clean noisy {noise} --seed 0 --dtype float32 --format tif")
    rwe(f"denoise noisy/a.tif out.tif --preset fast {noise * known}")
    noisy = get("kept/40-0.1-0/noisy/a.png.tif")
    assert np.array_equal(noisy, get("noisy/a.tif"))
    assert noisy.min() < 0
    assert (noisy % 1).any()
    expected = peak_signal_noise_ratio(1.0 * get("clean/a.png"), get("out.tif"), data_range=255)
    assert row["psnr"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("flags", ["", "--repeats 2", "--repeats 2 --dtype float32"])
def test_evaluate_gives_the_saved_images_their_scores(rwe, put, grey, flags):
    put("clean/a.jpg", grey[:20, :30])
    turned = Image.Exif()
    turned[274] = 6
    put("clean/sub/turned.jpg", grey[:20, :30], exif=turned)
    tifffile.imwrite("clean/inks.tif", np.dstack([grey[:16, :16]] * 4), photometric="separated")
    tifffile.imwrite("clean/negative.tif", grey[:16, :16], photometric="miniswhite")
    tifffile.imwrite("clean/stack.tif", np.stack([grey[:16, :16], grey[16:32, :16]]))
    line = f"benchmark clean -r --noise 5,0.1,0 --preset median --save kept --json {flags}"
    *rows, _ = rwe(line).records
    result = rwe("evaluate clean kept/5-0.1-0/median -r --json")
    assert result.code == 0
    expected = sorted((row["image"], it["psnr"]) for row in rows for it in row.get("runs", [row]))
    found = sorted((row["reference"], row["psnr"]) for row in result.records)
    assert found == [(name, pytest.approx(psnr)) for name, psnr in expected]


def test_a_table_holds_the_means_of_every_noise_and_method(rwe):
    line = (
        "benchmark clean --noise 5,0.1,0 --noise 9,0,0.1 --preset median --preset fast --repeats 2"
    )
    means = [row for row in rwe(line, "--json").records if row["image"] == "mean"]
    lines = rwe(line, "--table=markdown").out.replace("**", "").splitlines()
    for name, text in ("median", lines[2]), ("fast", lines[4]):
        cells = [f"{it['psnr']:.2f} ± {it['psnr_sd']:.2f}" for it in means if it["preset"] == name]
        assert text == f"| {name} | PSNR (dB) | {cells[0]} | {cells[1]} |"
    assert "2 images; seeds 0 to 1" in lines[-1]
    assert "choose one" in rwe(line, "--table=latex", "--csv").error(2)


def test_the_figure_has_the_same_crop_of_each_image_with_its_score(rwe, put, get, grey):
    clean = np.full((200, 300), 90, "u1")
    clean[120:184, 200:280] = grey
    put("one.png", clean)
    line = "benchmark one.png --noise 5,0.1,0 --preset median --save kept --json --figure"
    assert rwe(line, "f.png").code == rwe(line, "f.svg").code == 0
    text, figure = Path("f.svg").read_text(), get("f.png")[..., 0]
    x0, x1, y0, y1 = map(int, re.search(r"x (\d+) to (\d+), y (\d+) to (\d+)", text).groups())
    assert x0 <= 200 < 279 <= x1
    assert y0 <= 120 < 183 <= y1
    saved = [get(f"kept/5-0.1-0/{name}/one.png") for name in ("noisy", "median")]
    for column, image in enumerate([clean, *saved]):
        panel = figure[12:396, 12 + 396 * column :][:, :384]
        assert np.array_equal(panel[2::4, 2::4], image[y0 : y1 + 1, x0 : x1 + 1])
    for image in saved:
        assert f"{peak_signal_noise_ratio(clean, image):.2f} dB" in text


def test_a_figure_s_name_is_checked_first_and_no_image_is_lost_to_it(rwe, tree, put, grey):
    before = tree()
    assert "both an input" in rwe("benchmark clean --figure clean/a.png").error(2)
    assert ".png, .pdf or .svg" in rwe("benchmark clean --figure f.txt").error(2)
    assert "a.png" in rwe("benchmark clean --figure clean/a.png/f.png").error(2)
    assert tree() == before
    mine = put("mine.png", grey).read_bytes()
    assert rwe("benchmark clean --noise 5,0.1,0 --preset median --figure mine.png").code == 0
    assert Path("mine.png~").read_bytes() == mine
