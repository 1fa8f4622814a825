import csv

import numpy as np
import pytest
import tifffile

from rwe_cli import add_noise

RAMP = np.tile(np.linspace(70, 180, 128), (128, 1)).astype(np.uint8)


def test_the_noise_added_is_found_in_each_file_s_own_units(rwe, put):
    put("in/8.png", add_noise(RAMP, sigma=12, spin=0.2, rvin=0.1, seed=0))
    put("in/16.png", add_noise(RAMP.astype(np.uint16) * 257, sigma=12 * 257, spin=0.2, seed=0))
    deep, shallow = rwe("estimate in --json").records
    assert (shallow["input"], shallow["model"], shallow["gain"]) == ("in/8.png", "gaussian", None)
    assert shallow["sigma"] == pytest.approx(12, rel=0.15)
    assert deep["sigma"] == pytest.approx(12 * 257, rel=0.15)
    assert (shallow["spin"], shallow["rvin"]) == pytest.approx((0.2, 0.1), abs=0.04)


def test_table_csv_and_denoise_report_the_same_noise(rwe, put):
    put("in.png", add_noise(RAMP, sigma=12, spin=0.2, seed=0))
    sigma = rwe("estimate in.png --json").records[0]["sigma"]
    (row,) = csv.DictReader(rwe("estimate in.png --csv").out.splitlines())
    assert float(row["sigma"]) == sigma
    assert f"{sigma:.4g}" in rwe("estimate in.png").out
    assert rwe("denoise in.png out.png --json").records[0]["sigma"] == pytest.approx(sigma)


def test_shot_noise_is_reported_with_its_gain_and_offset(rwe, put):
    electrons = np.tile(np.linspace(5, 400, 192), (192, 1))
    put("in.png", (400 + 8 * np.random.default_rng(0).poisson(electrons)).astype(np.uint16))
    (record,) = rwe("estimate in.png --json").records
    assert record["model"] == "poisson"
    assert record["gain"] == pytest.approx(8, rel=0.2)
    assert record["gain"] * 2000 + record["offset"] == pytest.approx(8 * 1600, rel=0.2)
    assert "gain" in rwe("estimate in.png").out
    assert "gain" not in rwe("estimate in.png --noise-model gaussian").out


def test_a_stack_reports_its_median_plane(rwe):
    tifffile.imwrite(
        "in.tif", np.stack([add_noise(RAMP, sigma=s, seed=s) for s in (3, 25, 10, 4, 20)])
    )
    assert rwe("estimate in.tif --json").records[0]["sigma"] == pytest.approx(10, rel=0.15)
