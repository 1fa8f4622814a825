"""`rwe estimate --save-profile`, and `--profile` for each kind of input."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files.helpers import y4m
from PIL import Image
from sensors import GAIN, counted, exposures, flat, scene
from stacks import gain

from rwe_cli import Profile, denoise, measure_profile

CLEAN = scene()[40:104, 40:104]
FAST = "--preset fast --profile p.json"


@pytest.fixture
def white(tmp_path):
    profile = measure_profile(exposures(flat(120), 10), calibrate="flat")
    profile.save(tmp_path / "p.json")
    return profile


def test_a_dark_and_a_flat_give_one_profile_for_a_folder(rwe, put, get):
    put("darks/a.png", counted(flat(0)))
    put("flat.png", counted(flat(900), 1))
    (row,) = rwe("estimate darks flat.png --calibrate flat --save-profile p.json --json").records
    assert (row["model"], row["gain"]) == ("poisson", pytest.approx(GAIN, rel=0.1))
    assert (row["inputs"], row["profile"]) == ([str(Path("darks/a.png")), "flat.png"], "p.json")
    assert json.loads(Path("p.json").read_text())["version"] == 1
    for seed in range(2):
        put(f"in/{seed}.png", counted(4 * CLEAN, seed))
    records = rwe(f"denoise in out {FAST} --json").records
    assert [it["gain"] for it in records] == [pytest.approx(row["gain"])] * 2
    assert np.array_equal(
        get("out/1.png"), denoise(get("in/1.png"), preset="fast", profile="p.json")
    )


def test_the_planes_of_one_file_are_repeats_and_each_channel_is_its_own(rwe):
    stack = np.stack([exposures(CLEAN, 3, 4), exposures(CLEAN.T, 9, 4, seed=1)], 1)
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TCYX"})
    (row,) = rwe("estimate in.tif --calibrate repeats --save-profile p.json --json").records
    assert row["channels"] == pytest.approx([3, 9], rel=0.05)
    assert rwe(f"denoise in.tif out.tif {FAST} --json").records[0]["warnings"] == []
    assert gain(tifffile.imread("out.tif")[:, 1], stack[:, 1], CLEAN.T) > 6


def test_a_film_has_a_profile_for_luma_and_each_chroma_plane(rwe, white):
    parts = [exposures(CLEAN, 8, 4), *(exposures(flat(128, 32), s, 4, seed=s) for s in (3, 5))]
    Path("in.y4m").write_bytes(film := y4m(list(zip(*parts, strict=True)), "C420jpeg"))
    assert "3 components of 1 channel" in rwe(f"denoise in.y4m out.y4m {FAST}").error(1)
    (row,) = rwe("estimate in.y4m --calibrate repeats --save-profile p.json --json").records
    assert row["channels"] == pytest.approx([8, 3, 5], rel=0.05)
    result = rwe(f"denoise - - {FAST}", stdin=film)
    assert "warning" not in result.err
    luma = np.frombuffer(result.data.partition(b"FRAME\n")[2][: 64 * 64], "u1").reshape(64, 64)
    assert gain(luma, parts[0][0], CLEAN) > 6


def test_a_region_is_where_it_is_displayed(rwe, put):
    clean, exif = scene(), Image.Exif()
    clean[:64, :96], exif[0x0112] = 90, 6  # displayed at the top right, 64 wide and 96 high
    put("in.png", exposures(clean, 4)[0], exif=exif)
    for flags in "--calibrate flat", "", "--save-profile p.json":
        (row,) = rwe(f"estimate in.png --region 128,0,64,96 {flags} --json").records
        assert row["sigma"] == pytest.approx(4, rel=0.05)
    assert Profile.load("p.json").method == "estimate"
    assert "has detail" in rwe("estimate in.png --calibrate flat --region 0,0,128,192").error(1)


def test_check_and_preview_take_a_profile(rwe, put, white):
    put("in.png", exposures(scene(96), 25)[0])
    for words in "check in.png", "preview in.png sheet.png --strength 1":
        (record,) = rwe(f"{words} {FAST} --json").records
        assert "as strong as the profile's" in record["warnings"][0]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("denoise a.png o.png --profile none.json", 1, "none.json: no such file"),
        ("denoise a.png o.png --profile a.png", 1, "a.png: is not a noise profile"),
        ("denoise a.png o.png --profile .", 1, "directory"),
        ("denoise a.png o.png --profile -", 2, "needs a name"),
        ("denoise a.png o.png --profile p.json --preset paper", 2, "paper preset"),
        ("denoise deep.png o.png --profile p.json", 1, "deep.png: --profile is of uint8 samples"),
        ("estimate a.png --save-profile deep.png", 2, "a profile is no image"),
        ("estimate a.png --save-profile none/o.json", 1, "none"),
        ("estimate a.png deep.png --calibrate flat", 1, "deep.png: is 64x64 uint16 but a.png is"),
        ("estimate a.png none.png --calibrate flat", 1, "none.png"),
        ("estimate a.png a.png --calibrate repeats --save-profile o.json", 1, "copies"),
        ("estimate a.png --region 10,10,64,64", 1, "beyond the image"),
    ],
)
def test_errors_name_their_cause_and_write_nothing(rwe, put, white, tree, words, code, cause):
    put("a.png", exposures(CLEAN, 10)[0])
    put("deep.png", counted(CLEAN))
    before = tree()
    assert cause in rwe(words).error(code)
    assert tree() == before
