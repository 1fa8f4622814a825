"""What a user or a header says of an image reaches the engine, and what was done comes back."""

import numpy as np
import pytest
import tifffile
from astropy.io import fits

import rwe_cli

RANDOM = np.random.default_rng(0)
SCENE = np.add.outer(np.linspace(100, 500, 48), np.linspace(0, 300, 56))
FRAME = (4 * RANDOM.poisson(SCENE / 4)).astype(np.uint16)
FRAME[[9, 30], [40, 11]] = 4000
FRAME[20, 20] = 777
RAW = (SCENE * np.tile([[0.5, 1], [1, 0.25]], (24, 28)) + RANDOM.normal(0, 9, SCENE.shape)).astype(
    "u2"
)


@pytest.mark.parametrize(
    "known",
    [
        {"strength": 0.5},
        {"only": "impulses"},
        {"only": "noise"},
        {"saturation": 600},
        {"mosaic": "GRBG"},
        {"nodata": 777},
        {"dtype": "float32"},
    ],
    ids=str,
)
def test_each_flag_acts_as_its_keyword_does(rwe, known):
    np.save("in.npy", FRAME)
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in known.items()]
    assert rwe("denoise in.npy out.npy", *flags).code == 0
    result = np.load("out.npy")
    assert np.array_equal(result, rwe_cli.denoise(FRAME, **known))
    assert not np.array_equal(result, rwe_cli.denoise(FRAME))


def test_sigma_zero_is_only_impulses(rwe):
    np.save("in.npy", FRAME)
    assert rwe("denoise in.npy - --sigma 0").data == rwe("denoise in.npy - --only impulses").data


def test_nodata_may_be_repeated_negative_or_too_large_for_a_float(rwe):
    marked, top = FRAME.astype(np.int64), 2**63 - 1
    marked[:4], marked[-4:] = -1, top
    np.save("in.npy", marked)
    (record,) = rwe(f"denoise in.npy out.npy --nodata -1 --nodata {top} --json").records
    assert record["nodata"] == [-1, top]
    assert np.array_equal(np.load("out.npy")[[3, -4]], marked[[3, -4]])
    table = rwe(f"estimate in.npy --csv --nodata -1 --nodata {top}").out.splitlines()
    assert [line.split(",")[8] for line in table] == ["nodata", f"-1 {top}"]


def test_float32_is_in_the_file_s_own_units_in_another_format_too(rwe, put):
    put("in.png", FRAME)
    result = rwe("denoise in.png out.tif --dtype float32 --reference in.png --json")
    floats = tifffile.imread("out.tif")
    assert (floats.dtype, result.records[0]["status"]) == (np.float32, "ok")
    assert np.median(floats) == pytest.approx(np.median(SCENE), rel=0.01)
    assert np.mean(floats % 1 != 0) > 0.9


@pytest.mark.parametrize(("flags", "pattern"), [("", "GRBG"), ("BGGR", "BGGR"), ("none", None)])
def test_the_header_s_mosaic_holds_unless_the_user_names_another(rwe, flags, pattern):
    header = fits.Header({"BAYERPAT": "GRBG", "ROWORDER": "BOTTOM-UP"})
    fits.writeto("in.fits", RAW, header)
    for words in "estimate in.fits", "denoise in.fits out.fits --reference in.fits --report r.svg":
        (record,) = rwe(f"{words} --json {'--mosaic' * bool(flags)} {flags}").records
        assert (record["status"], record["mosaic"]) == ("ok", pattern)


def test_a_mosaic_named_for_a_colour_picture_is_one_line(rwe, put, colour):
    put("in.png", colour)
    assert "mosaic" in rwe("denoise in.png out.png --mosaic RGGB").error(1)


def test_a_fits_result_says_in_its_history_what_was_done(rwe):
    fits.writeto("in.fits", FRAME)
    (record,) = rwe("denoise in.fits out.fits --json").records
    cards = [card.split(" ", 2) for card in fits.getheader("out.fits")["HISTORY"]]
    assert cards[0][:2] == ["rwe", rwe_cli.__version__]
    assert " ".join(card[2] for card in cards) == f"denoised: {record['summary']}"


def test_an_unchanged_file_is_copied_and_the_line_says_why(rwe, put, tree):
    put("in.png", np.add.outer(np.arange(40), np.arange(50)).astype(np.uint8))
    (record,) = rwe("denoise in.png out.png --json").records
    assert (record["changed"], record["defects"]) == (0, 0)
    assert "noise" in record["reason"]
    assert f": unchanged: {record['reason']}" in rwe("denoise in.png out.png").out
    assert tree()["out.png"] == tree()["in.png"]


def test_a_band_of_labels_has_no_say_in_the_figures_and_a_channel_in_the_mask(rwe):
    labels = (SCENE > 400).astype(np.uint16) + (SCENE > 600)
    bands = np.dstack([FRAME, FRAME[::-1], FRAME[:, ::-1], labels])
    tifffile.imwrite("in.tif", bands, photometric="rgb", extrasamples=["unspecified"])
    (record,) = rwe("denoise in.tif out.tif --save-mask m.tif --json").records
    assert record["sigma"] == pytest.approx(np.sqrt(4 * 450), rel=0.2)
    assert rwe("denoise in.tif out.tif --mask m.tif --only noise --save-mask again.tif").code == 0
    mask = tifffile.imread("m.tif")
    assert (mask.shape, mask[9, 40].tolist()) == (bands.shape, [255, 0, 0, 0])
    assert np.array_equal(tifffile.imread("again.tif"), mask)
