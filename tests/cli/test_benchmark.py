import csv
from pathlib import Path

import pytest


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
