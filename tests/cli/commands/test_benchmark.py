import csv
import shlex
import statistics
import sys
from pathlib import Path

import numpy as np
import pytest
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
