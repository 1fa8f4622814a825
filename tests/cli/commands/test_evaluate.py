import csv
import math
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage.color import rgb2ycbcr
from skimage.metrics import peak_signal_noise_ratio, structural_similarity

from rwe_cli import add_noise


def test_scores_agree_with_scikit_image(rwe, put, colour):
    noisy = add_noise(colour, sigma=12, rvin=0.05, seed=0)
    put("clean.png", colour)
    put("noisy.png", noisy)
    first, same = rwe("evaluate clean.png noisy.png clean.png --json").records
    expected = structural_similarity(
        colour, noisy, gaussian_weights=True, use_sample_covariance=False, channel_axis=2
    )
    assert first["psnr"] == pytest.approx(peak_signal_noise_ratio(colour, noisy), abs=1e-6)
    assert first["ssim"] == pytest.approx(expected, abs=1e-6)
    assert (first["reference"], first["image"], first["range"]) == (
        "clean.png",
        "noisy.png",
        [0, 255],
    )
    assert (same["psnr"], same["ssim"]) == (None, pytest.approx(1))


def test_the_table_shows_scores_and_the_range_used(rwe, put, grey):
    name = "long" * 30 + ".png"
    data = put("a.png", grey // 2).read_bytes()
    put(name, grey // 2 + 1)
    rows = [row.split() for row in rwe(f"evaluate - {name} a.png", stdin=data).out.splitlines()[2:]]
    assert [(row[0], row[1], row[3]) for row in rows] == [
        (name, "48.13", "0..255"),
        ("a.png", "inf", "0..255"),
    ]
    assert "42.08" in rwe(f"evaluate a.png {name} --range 0 127").out


def test_csv_keeps_names_from_being_formulas(rwe, put, grey):
    put("a,b.png", grey // 2)
    put("=1+1.png", grey // 2 + 1)
    (row,) = csv.DictReader(rwe("evaluate a,b.png =1+1.png --csv").out.splitlines())
    assert (row["reference"], row["image"], row["range_high"]) == ("a,b.png", "./=1+1.png", "255")
    assert float(row["psnr"]) == pytest.approx(48.13, abs=0.005)


def test_images_of_different_size_are_refused(rwe, put, grey):
    put("a.png", grey)
    put("b.png", grey[:10, :20])
    assert "b.png: is 20x10 grey but the reference is 80x64" in rwe("evaluate a.png b.png").error(1)


def test_different_depths_get_a_warning(rwe, put, grey):
    put("a.png", grey)
    put("b.png", grey.astype(np.uint16) * 257)
    assert "uint16 values but the reference uint8" in rwe("evaluate a.png b.png").err


def test_alpha_and_what_it_hides_are_left_out(rwe, put, colour):
    alpha = np.full(colour.shape[:2], 200, np.uint8)
    alpha[:9] = 0
    other = colour // 2 + 1
    other[:9] = 255
    put("a.png", np.dstack([colour // 2, alpha]))
    put("b.png", np.dstack([other, alpha // 3]))
    assert rwe("evaluate a.png b.png --json").records[0]["psnr"] == pytest.approx(48.13, abs=0.005)


def test_a_stack_is_scored_whole_without_its_nan(rwe):
    clean = np.full((2, 16, 16), 0.5, np.float32)
    other = clean + np.float32([0, 0.25])[:, None, None]
    other[:, 0, 0] = np.nan
    tifffile.imwrite("a.tif", clean, photometric="minisblack")
    tifffile.imwrite("b.tif", other, photometric="minisblack")
    tifffile.imwrite("one.tif", clean[0])
    (record,) = rwe("evaluate a.tif b.tif --json").records
    assert record["psnr"] == pytest.approx(-10 * math.log10(0.25**2 / 2))
    assert "plane" in rwe("evaluate a.tif one.tif").error(1)


def test_images_are_compared_as_they_are_seen(rwe, put, grey):
    exif = Image.Exif()
    exif[0x0112] = 6  # to be turned clockwise
    put("turned.png", np.rot90(grey), exif=exif)
    put("plain.png", grey)
    (record,) = rwe("evaluate plain.png turned.png --json").records
    assert (record["status"], record["psnr"]) == ("ok", None)


def test_folders_are_paired_by_relative_name(rwe, put, grey):
    for offset, (clean, other) in enumerate([("a.png", "a.png"), ("s/a.png", "s/a.tif")], 1):
        put(f"clean/{clean}", grey // 4 + 50 * offset)
        put(f"out/{other}", grey // 4 + 51 * offset)
    rows = [row.split()[:2] for row in rwe("evaluate clean out -r").out.splitlines()[2:]]
    assert rows == [["out/a.png", "48.13"], ["out/s/a.tif", "42.11"], ["mean", "45.12"]]
    assert rwe("evaluate clean out/a.png --json").records[0]["reference"] == "clean/a.png"


def test_a_file_without_a_partner_fails_and_the_rest_are_scored(rwe, put, grey):
    for name in "clean/a.png", "clean/lost.png", "out/a.png", "out/extra.png":
        put(name, grey)
    result = rwe("evaluate clean out --json")
    statuses = {Path(record["image"]).name: record["status"] for record in result.records}
    assert result.code == 1
    assert statuses == {"a.png": "ok", "extra.png": "failed", "lost.png": "failed"}


def test_grey_stored_as_rgb_compares_with_grey_and_with_colour(rwe, put, grey):
    rgb = np.dstack([grey // 2] * 3)
    put("rgb.png", rgb)
    put("grey.png", grey // 2 + 1)
    put("tinted.png", rgb + np.uint8([3, 0, 0]))
    scores = [r["psnr"] for r in rwe("evaluate rgb.png grey.png tinted.png --json").records]
    assert scores == pytest.approx([48.13, 48.13 - 10 * math.log10(3)], abs=0.005)
    assert "3 channels" in rwe("evaluate grey.png tinted.png").error(1)


def test_another_bit_depth_in_the_same_type_is_warned_of(rwe, put):
    Path("twelve.pgm").write_bytes(b"P5 2 1 4095\n\x0f\xff\x00\x00")
    put("sixteen.png", np.array([[65535, 0]], np.uint16))
    (record,) = rwe("evaluate twelve.pgm sixteen.png --json").records
    assert "another bit depth" in record["warnings"][0]


def test_luma_and_crop_agree_with_scikit_image(rwe, put, colour):
    noisy = add_noise(colour, sigma=12, seed=0)
    put("clean.png", colour)
    put("noisy.png", noisy)
    x, y = (rgb2ycbcr(rgb)[3:-3, 3:-3, 0] for rgb in (colour, noisy))
    (record,) = rwe("evaluate clean.png noisy.png --luma --crop 3 --json").records
    assert record["psnr"] == pytest.approx(peak_signal_noise_ratio(x, y, data_range=255))
    assert record["ssim"] == pytest.approx(
        structural_similarity(
            x, y, data_range=255, gaussian_weights=True, use_sample_covariance=False
        )
    )
    assert "--crop 24 leaves nothing" in rwe("evaluate clean.png noisy.png --crop 24").error(1)


def test_luma_takes_grey_as_it_is_stored_and_refuses_inks(rwe, put, grey):
    for name, samples in ("a", grey // 2), ("b", grey // 2 + 1):
        put(f"{name}.png", samples)
        put(f"{name}.tif", np.dstack([samples] * 3))
    Image.new("CMYK", (9, 9)).save("inks.tif")
    plain, rgb = (rwe(f"evaluate a.{e} b.{e} --luma --json").records[0] for e in ("png", "tif"))
    assert (plain["psnr"], rgb["psnr"]) == pytest.approx((48.13, 49.45), abs=0.005)  # 255 / 219
    assert "--luma needs" in rwe("evaluate inks.tif inks.tif --luma").error(1)


def test_each_folder_gets_its_own_mean(rwe, put):
    for name in "1.png", "sub/2.png":
        for folder, level in ("clean", 100), ("a", 101), ("b", 110):
            put(f"{folder}/{name}", np.full((16, 16), level, np.uint8))
    means = [
        line.split()[:4] for line in rwe("evaluate clean a b -r").out.splitlines() if "mean" in line
    ]
    assert means == [
        ["mean", "of", "a/", "48.13"],
        ["mean", "of", "b/", "28.13"],
    ]  # 20 log(255 / error)


def test_per_plane_scores_each_plane_of_a_stack_on_one_range(rwe, grey):
    clean = np.stack([grey * 1.0, grey * 2.0, np.full(grey.shape, np.nan)])
    np.save("a.npy", clean)
    np.save("b.npy", clean + np.array([1, 4, 0])[:, None, None])
    rows = rwe("evaluate a.npy b.npy --per-plane --json").records
    peak = np.nanmax(clean) - np.nanmin(clean)
    assert [(row["plane"], row["component"], row["psnr"]) for row in rows] == [
        (1, None, pytest.approx(20 * math.log10(peak))),
        (2, None, pytest.approx(20 * math.log10(peak / 4))),
        (3, None, None),
    ]


@pytest.mark.parametrize(("colours", "sizes"), [("420", (256, 64, 64)), ("444alpha", (256,) * 4)])
def test_per_plane_keeps_the_components_of_a_film_apart(rwe, colours, sizes):
    def film(*frames):
        planes = (zip(errors, sizes, strict=False) for errors in frames)
        bodies = (b"FRAME\n" + b"".join(bytes([100 + e]) * n for e, n in it) for it in planes)
        return f"YUV4MPEG2 W16 H16 F1:1 C{colours}\n".encode() + b"".join(bodies)

    errors = (1, 2, 3, 9), (4, 5, 6, 9)
    Path("a.y4m").write_bytes(film((0,) * 4, (0,) * 4))
    Path("b.y4m").write_bytes(film(*errors))
    expected = 20 * np.log10(255 / np.array(errors)[:, :3])
    rows = list(csv.DictReader(rwe("evaluate a.y4m b.y4m --per-plane --csv").out.splitlines()))
    assert [row["plane"] + row["component"] for row in rows] == [
        "1Y",
        "1Cb",
        "1Cr",
        "2Y",
        "2Cb",
        "2Cr",
    ]
    assert [float(row["psnr"]) for row in rows] == pytest.approx(expected.ravel())
    means = [it.split()[:3] for it in rwe("evaluate a.y4m b.y4m --per-plane").out.splitlines()[-3:]]
    pairs = zip(("Y", "Cb", "Cr"), expected.mean(0), strict=True)
    assert means == [["mean", name, f"{value:.2f}"] for name, value in pairs]
