"""The sheet is compared with what `rwe denoise` writes for the whole file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import tifffile
from frames import corrupt
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import gaussian_filter

from rwe_cli import add_noise
from rwe_cli.batch.review.display import Stretch
from rwe_cli.batch.review.places import telling_places
from rwe_cli.checking import crops
from rwe_cli.engine import pipeline

EXAMPLES = Path(__file__).parents[3] / "examples"
CAMERA = np.array(Image.open(EXAMPLES / "camera.png"))
CAT = np.array(Image.open(EXAMPLES / "chelsea.png").convert("RGB"))
REGION, WINDOW = "--region 41,29,64,50", np.s_[29:79, 41:105]


@pytest.fixture
def in_crops(monkeypatch):
    """Treat a small image as a large one, of which only the crops are denoised."""
    monkeypatch.setattr(crops, "_MAX_WHOLE", 0)


def panels(sheet, height, width):
    """Return the panels of the first row, which are the first rectangles without any ground."""
    filled = (sheet != sheet[0, 0]).any(2)
    square = np.lib.stride_tricks.sliding_window_view
    full = square(square(filled, height, 0).mean(2), width, 1).mean(2)
    top = full.max(1).argmax()
    lefts = [
        x for x in range(full.shape[1]) if full[top, x] == full[top, max(x - 8, 0) : x + 9].max()
    ]
    return [sheet[top : top + height, x : x + width] for x in lefts if full[top, x] > 0.9]


def rms(a, b):
    return np.sqrt(np.mean(np.square(np.atleast_3d(a) - 1.0 * np.atleast_3d(b))))


def camera_noise(clean, sigma):
    white = np.random.default_rng(0).standard_normal(clean.shape)
    noise = gaussian_filter(white, (0.7, 0.7, 0))
    return (clean + sigma * noise / noise.std()).round().clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize(
    ("image", "flags"),
    [
        (add_noise(CAMERA[100:260, 180:350], sigma=20, spin=0.1, seed=0), "--preset fast"),
        (camera_noise(CAT[60:220, 100:270], 10), ""),
        (add_noise(CAT[60:221, 100:271, 1], sigma=15, seed=0), "--mosaic RGGB --sigma 15"),
        (camera_noise(CAT[60:220, 100:270], 2), ""),
    ],
    ids=["impulses", "camera", "mosaic", "faint"],
)
def test_a_crop_shows_what_denoise_gives(rwe, put, get, in_crops, image, flags):
    put("in.png", image)
    assert rwe(f"preview in.png s.png {REGION} --strength 0.5 --strength 1.5 {flags}").code == 0
    before, *shown = panels(get("s.png"), 50, 64)
    assert rms(before, image[WINDOW]) == 0
    for strength, panel in zip((0.5, 1.5), shown, strict=True):
        whole = get(rwe(f"denoise in.png - --strength {strength} {flags}").data)[WINDOW]
        assert rms(panel, whole) <= 0.15 * rms(before, whole)


def test_a_small_turned_image_is_shown_upright_and_exactly(rwe, put, get, grey):
    (exif := Image.Exif())[274] = 6
    put("in.png", add_noise(grey, sigma=20, seed=0), exif=exif)
    (record,) = rwe("preview in.png s.png --json --region 3,10,40,60").records
    assert record["strengths"] == [0.5, 0.75, 1, 1.5]
    shown = panels(get("s.png"), 60, 40)
    assert len(shown) == 5
    assert rms(shown[3], np.rot90(get(rwe("denoise in.png -").data), -1)[10:70, 3:43]) == 0
    assert rwe("preview in.png s.png --json --strength 1").records[0]["backups"] == []


def test_a_stack_shows_its_middle_plane_denoised_with_the_others(rwe, get, grey):
    stack = add_noise(np.stack([grey] * 5), sigma=25, seed=0)
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    rwe("preview in.tif s.png --strength 1")
    assert rwe("denoise in.tif out.tif --json").records[0]["planes"] == "joint"
    assert rms(panels(get("s.png"), 64, 80)[1], tifffile.imread("out.tif")[2]) == 0


def test_the_line_says_why_nothing_changes(rwe, put, in_crops):
    put("in.png", np.add.outer(np.arange(40), np.arange(50)).astype(np.uint8))
    (record,) = rwe("preview in.png s.png --strength 1 --json").records
    assert rwe("denoise in.png out.png --json").records[0]["reason"] in record["summary"]


def test_a_result_that_denoise_withholds_is_shown_unchanged(rwe, put, get, in_crops, monkeypatch):
    def overeager(planes, missing, options, *rest, real=pipeline.analyse):
        return replace(real(planes, missing, replace(options, sigma=50), *rest), options=options)

    monkeypatch.setattr(pipeline, "analyse", overeager)
    random = np.random.default_rng(0)
    points = (random.random((128, 128)) < 0.12) * random.exponential(250, (128, 128))
    put("in.png", corrupt(5 + gaussian_filter(points, 0.7), 0.5))
    reason = rwe("denoise in.png out.png --json").records[0]["reason"]
    (record,) = rwe(f"preview in.png s.png {REGION} --strength 1 --strength 0.9 --json").records
    assert f"unchanged at 1: {reason}" in record["summary"]
    before, withheld, asked_for = panels(get("s.png"), 50, 64)
    assert rms(before, withheld) == 0 < rms(before, asked_for)


def test_floats_with_gaps_and_repairs_alone(rwe, grey):
    image = add_noise(grey, spin=0.05, seed=0) / np.float32(255)
    image[:9] = np.nan
    np.save("in.npy", image)
    (record,) = rwe("preview in.npy s.png --only impulses --json").records
    assert (record["status"], record["strengths"], record["warnings"]) == ("ok", [1], [])


@settings(max_examples=12)
@given(st.permutations(range(4)), st.booleans())
def test_each_place_is_found_and_a_blank_border_is_none(order, transposed):
    random = np.random.default_rng(0)
    noise = random.normal(0, 2, (4, 150, 150))
    texture = 400 * gaussian_filter(random.standard_normal((150, 150)), 3)
    calm, busy, dark = 150 + noise[0], 130 + texture + noise[1], 30 + texture / 8 + noise[2]
    image = np.hstack([(calm, busy, dark, 0 * calm)[it] for it in order]).astype(np.float32)
    image = (image.T if transposed else image)[None]
    places = telling_places(image, np.isfinite(image), Stretch(), 120)
    for kind, name in enumerate(["calmest", "busiest", "darkest"]):
        span = places[name][not transposed]
        assert span.stop - span.start == 120
        assert (span.start + 60) // 150 == order.index(kind)


@pytest.mark.parametrize(
    ("words", "code", "said"),
    [
        ("in.png in.png", 2, "both an input and an output"),
        ("in.png mask.png --mask mask.png", 2, "both an input and an output"),
        ("in.png s.jpg", 2, "PNG"),
        (". s.png", 2, "folder"),
        ("in.png s.png --strength 1 --strength -1", 2, "--strength must be above zero"),
        ("in.png s.png --strength 2 --only impulses", 2, "--strength has no use"),
        ("in.png s.png --region 70,0,20,20", 1, "beyond the image, which is 80x64"),
        ("in.png s.png --region 0,0,0,5", 1, "above zero"),
        ("in.png gone/s.png", 1, "gone/s.png: "),
        ("gone.png s.png", 1, "gone.png: "),
    ],
)
def test_bad_input_gets_one_line_and_nothing_is_written(rwe, put, tree, grey, words, code, said):
    put("in.png", grey), put("mask.png", 0 * grey)
    before = tree()
    assert said in rwe(f"preview {words}").error(code)
    assert tree() == before


def test_a_profile_from_a_config_file_is_used_and_recorded(rwe, put, get, grey):
    put("run/flat.png", add_noise(np.full((128, 128), 120, np.uint8), sigma=12, seed=1))
    put("in.png", add_noise(grey, sigma=12, seed=0))
    assert rwe("estimate run/flat.png --calibrate flat --save-profile run/p.json").code == 0
    Path("run/c.toml").write_text("profile = 'p.json'")
    (record,) = rwe("preview in.png s.png --strength 1 --config run/c.toml --json").records
    assert record["settings"]["profile"] == str(Path("run/p.json").resolve())
    whole = get(rwe("denoise in.png - --profile run/p.json").data)
    assert rms(panels(get("s.png"), 64, 80)[1], whole) == 0
    assert rms(whole, get(rwe("denoise in.png -").data)) > 0
