import re
from dataclasses import replace

import numpy as np
import pytest
from frames import corrupt, photograph, sky, star
from scipy.ndimage import gaussian_filter
from skimage import data

from rwe_cli.batch.jobs.words import doubts, grain_left, summary
from rwe_cli.engine.model.results import Noise, Repairs

NOTHING = {"sigma": 0, "spin": 0, "rvin": 0, "model": "gaussian", "mosaic": None, "nodata": []}
NOTHING |= {"changed": 0.5, "reason": None}


@pytest.mark.parametrize(
    ("found", "repairs", "words"),
    [
        (
            {"model": "correlated", "sigma": 6.04},
            Repairs(defects=214),
            "camera noise, about 6 levels; 214 hot pixels or other defects repaired",
        ),
        ({"model": "poisson", "sigma": 7712}, Repairs(), "photon noise, about 7700 levels"),
        (
            {"sigma": 1.02},
            Repairs(defects=1),
            "white noise, about 1 level; 1 hot pixel or other defect repaired",
        ),
        (
            {"spin": 0.5, "rvin": 0.0031},
            Repairs(impulses=4900),
            "salt and pepper and random impulses repaired in 49% of the pixels",
        ),
        (
            {"model": "speckle", "sigma": 30, "mosaic": "RGGB", "nodata": [-1.0, 65535]},
            Repairs(),
            "speckle, about 30 levels; RGGB mosaic; -1 and 65535 kept as no-data",
        ),
        ({"rvin": 0.009}, Repairs(defects=87), "87 hot pixels or other defects repaired"),
        ({"rvin": 0.01}, Repairs(impulses=4), "random impulses repaired in 0.04% of the pixels"),
        (
            {"rvin": 0.3},
            Repairs(defects=8, impulses=3000),
            "random impulses repaired in 30% of the pixels; 8 hot pixels or other defects repaired",
        ),
        ({"rvin": 1e-5, "changed": 2e-6}, Repairs(), "0.0002% of the values changed"),
        ({"sigma": 3, "changed": 0, "reason": "dithered"}, Repairs(), "unchanged: dithered"),
        (
            {"changed": 0},
            Repairs(suspects=9),
            "unchanged: nothing to remove; 9 suspect pixels left (give --defects all to repair)",
        ),
    ],
)
def test_the_line_says_what_was_found_and_done(found, repairs, words):
    assert summary(NOTHING | found, None, True, repairs, 10_000) == words


def test_floats_have_no_levels_and_noise_that_stays_is_not_named():
    floats = summary(NOTHING | {"sigma": 0.0314}, None, False, Repairs(), 9)
    assert floats == "white noise, about 0.031"
    assert "noise" not in summary(NOTHING | {"sigma": 9}, "impulses", True, Repairs(5), 9)


def test_a_pixel_that_is_hot_in_several_channels_counts_once(rwe, put, get):
    frame = np.dstack([sky(96, seed) / 8 for seed in range(3)]).astype(np.uint8)
    frame[10:90:20, 15:90:20, :2] = 255
    put("in.png", frame)
    (record,) = rwe("denoise in.png out.png --only impulses --defects all --json").records
    changed = get("out.png") != frame
    assert changed.any(2).sum() == 16
    assert record["summary"] == "16 hot pixels or other defects repaired"
    assert record["defects"] == changed.sum()


def test_the_share_of_impulses_is_that_of_the_pixels_that_changed(rwe, put, get):
    put("in.png", noisy := corrupt(photograph(96), 5, 0, 0.1))
    (record,) = rwe("denoise in.png out.png --only impulses --json").records
    (share,) = re.findall(r"([\d.]+)% of the pixels", record["summary"])
    assert float(share) == pytest.approx(100 * np.mean(get("out.png") != noisy), rel=0.05)


def test_the_flag_that_the_line_names_repairs_the_suspects(rwe):
    np.save("in.npy", frame := sky() + 6000 * star(96, 30.3, 50.4, 0.65))
    (left,) = rwe("denoise in.npy left.npy --only impulses --json").records
    assert f"{left['suspects']} suspect pixels left (give --defects all" in left["summary"]
    assert np.array_equal(np.load("left.npy"), frame)
    (done,) = rwe("denoise in.npy done.npy --only impulses --defects all --json").records
    assert np.sum(np.load("done.npy") != frame) == left["suspects"] == done["defects"]
    assert done["suspects"] == 0


def test_noise_is_not_named_where_only_defects_changed(rwe, put, get):
    frame = data.coins()[:128, :128].copy()
    frame[10:120:25, 12:120:25] = 255
    put("in.png", frame)
    (record,) = rwe("denoise in.png out.png --json").records
    changed = np.sum(get("out.png") != frame)
    assert record["summary"].startswith(f"{changed} hot pixels or other defects repaired")
    assert "noise," not in record["summary"]


NO_GRAIN = pytest.mark.xfail(
    reason="the noise net measures no grain here", raises=AssertionError, strict=True
)


@pytest.mark.parametrize(
    "image",
    [
        pytest.param(data.coins()[:128, :128], marks=NO_GRAIN),
        corrupt(data.coins()[100:228, 150:278], 2),
    ],
    ids=["clean", "grainy"],
)
def test_grain_that_is_measured_and_left_is_named_with_a_flag_that_removes_it(rwe, put, image):
    put("in.png", image)
    (left,) = rwe("denoise in.png left.png --json").records
    assert left["changed"] == 0
    assert "grain" in left["summary"]
    (level,) = re.findall(r"unchanged: grain of about ([\d.]+) .*--noise-model", left["summary"])
    assert float(level) == pytest.approx(left["sigma"], rel=0.05)
    (forced,) = rwe("denoise in.png forced.png --json --noise-model correlated").records
    assert forced["changed"] > 0.3


def test_the_words_for_grain_and_for_doubt():
    assert grain_left(0.4, True) == grain_left(0, False) == []
    assert grain_left(3.04, True) == [
        "grain of about 3 levels left (give --noise-model correlated to remove)"
    ]
    sure = Noise(5, 0, 0)
    kept, unsure = (replace(sure, doubtful=True, reason=reason) for reason in ("particles", None))
    assert doubts([sure]) == []
    assert doubts([sure, unsure]) == ["in doubt (give --only impulses to keep all detail)"]
    assert doubts([sure, kept, kept])[0].startswith("2 of 3 planes left as signal")


def test_the_glints_of_a_sharp_photograph_are_counted_and_not_mentioned(rwe, put):
    put("in.png", data.rocket()[200:420, 180:460])
    (record,) = rwe("denoise in.png out.png --json").records
    assert record["suspects"] > 0
    assert "suspect" not in record["summary"]


@pytest.mark.parametrize(
    ("flags", "hot", "copied"),
    [("", False, True), ("--quality 90", False, False), ("--defects all", True, False)],
)
def test_a_jpeg_is_not_encoded_again_for_a_change_that_nobody_sees(rwe, put, flags, hot, copied):
    image = corrupt(gaussian_filter(photograph(96), 3), 0.7)
    image[40, 40] += 150 * hot * (image[40, 40] < 100).astype(np.uint8)
    source = put("in.jpg", image, quality=100)
    (record,) = rwe(f"denoise in.jpg out.jpg --sigma 0.7 --json {flags}").records
    assert (source.with_name("out.jpg").read_bytes() == source.read_bytes()) == copied
    assert (record["changed"] == 0) == ("give --format png" in record["summary"]) == copied
    assert rwe("denoise in.jpg out.png --sigma 0.7 --json").records[0]["changed"] > 0.1
