from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import rwe_cli

CLEAN = np.add.outer(np.arange(40) * 2, np.arange(48) + 60).astype(np.uint8)
NOISY = rwe_cli.add_noise(CLEAN, sigma=3, seed=0)
BAD = np.zeros(CLEAN.shape, bool)
BAD[5:11, 8:14] = True
STAINED = NOISY + 20 * BAD.astype(np.uint8)  # too wide and too faint to be taken for a defect
HITS = np.zeros(CLEAN.shape, bool)
HITS[[7, 20, 33], [40, 9, 25]] = True
STRUCK = np.where(HITS, 250, NOISY).astype(np.uint8)


def stain_left(result):
    return abs((result - CLEAN.astype(float))[..., BAD].mean(axis=-1)).max()


def test_one_mask_mends_every_file_plane_and_channel(rwe, put, get):
    put("mask.png", BAD)
    put("in/grey.png", STAINED)
    put("in/colour.png", np.dstack([STAINED, STAINED + 1, STAINED - 1]))
    tifffile.imwrite("in/stack.tif", np.stack([STAINED] * 2), photometric="minisblack")
    assert rwe("denoise in out --mask mask.png").code == 0
    colour = get("out/colour.png").transpose(2, 0, 1)
    for result in get("out/grey.png"), colour, tifffile.imread("out/stack.tif"):
        assert stain_left(result) < 5
    assert np.array_equal(get("out/grey.png"), rwe_cli.denoise(STAINED, mask=BAD))
    assert stain_left(rwe_cli.denoise(STAINED)) > 15


def test_a_stack_of_masks_goes_plane_by_plane(rwe):
    np.save("in.npy", np.stack([STAINED] * 2))
    np.save("mask.npy", np.stack([BAD, np.zeros_like(BAD)]))
    assert rwe("denoise in.npy out.npy --mask mask.npy").code == 0
    first, second = np.load("out.npy")
    assert stain_left(first) < 5 < 15 < stain_left(second)


@pytest.mark.parametrize(
    ("extension", "read"), [("npy", np.load), ("tif", tifffile.imread), ("fits", fits.getdata)]
)
def test_the_saved_mask_holds_every_change_of_every_plane(rwe, extension, read):
    stack = np.stack([STRUCK, NOISY, STRUCK[::-1]])
    write = {"npy": np.save, "tif": tifffile.imwrite, "fits": fits.writeto}[extension]
    write(f"in.{extension}", stack, **{"photometric": "minisblack"} if extension == "tif" else {})
    words = f"denoise in.{extension} out.{extension} --only impulses --save-mask m.{extension}"
    (record,) = rwe(f"{words} --json").records
    mask, changed = read(f"m.{extension}") != 0, read(f"out.{extension}") != stack
    assert mask[0][HITS].all()
    assert mask[2][HITS[::-1]].all()
    assert not (changed & ~mask).any()
    assert 6 <= record["defects"] <= mask.sum() < 0.01 * mask.size
    assert record["changed"] == pytest.approx(changed.mean())
    assert f"{record['defects']} hot pixels" in record["summary"]


def test_a_folder_of_masks_mirrors_the_tree_and_a_lacking_one_is_not_skipped(rwe, put, tree):
    put("in/a.png", STRUCK)
    put("in/sub/b.jpg", STRUCK)
    words = "denoise in out -r --save-mask masks --skip-existing --json"
    rwe(words)
    assert list(tree("masks")) == ["a.png", "sub/b.tif"]
    Path("masks/sub/b.tif").unlink()
    assert [record["status"] for record in rwe(words).records] == ["skipped", "ok"]
    assert list(tree("masks")) == ["a.png", "sub/b.tif"]


@pytest.mark.parametrize(("orientation", "turns"), [(6, 1), (3, 2)])
def test_masks_fit_the_picture_as_it_is_shown(rwe, put, get, orientation, turns):
    exif = Image.Exif()
    exif[0x0112] = orientation
    put("in.png", np.rot90(STAINED, turns), exif=exif)
    put("mask.png", BAD)
    rwe("denoise in.png out.png --mask mask.png --save-mask saved.png")
    assert stain_left(np.rot90(get("out.png"), -turns)) < 5
    assert get("saved.png")[BAD].all()


def test_a_sensor_s_mask_fits_a_portrait_picture_as_it_is_stored(rwe, put, get):
    exif = Image.Exif()
    exif[0x0112] = 6
    put("in.png", STAINED, exif=exif)
    put("mask.png", BAD)
    rwe("denoise in.png out.png --mask mask.png")
    assert stain_left(get("out.png")) < 5


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        ("in out --mask absent.png", 1, "absent.png: "),
        ("in/a.png o.png --mask small.png", 1, "is 48x40 but the mask small.png is 9x5"),
        ("in/a.png o.png --mask two.npy", 1, "has 1 plane(s) but the mask two.npy has 2"),
        ("two.npy o.npy --save-mask m.png", 1, "m.png: "),
        ("in/a.png o.png --save-mask absent/m.png", 1, "absent/m.png: "),
        ("in/a.png small.png --mask small.png", 2, "both an input and an output"),
        ("in/a.png o.png --mask small.png --save-mask small.png", 2, "both an input and an output"),
    ],
)
def test_a_mask_that_cannot_serve_is_one_line_and_nothing_is_written(
    rwe, put, tree, words, code, message
):
    for name, samples in ("in/a.png", NOISY), ("in/b.png", NOISY), ("small.png", BAD[:5, :9]):
        put(name, samples)
    np.save("two.npy", np.stack([NOISY] * 2))
    before = tree()
    assert message in rwe(f"denoise {words}").error(code)
    assert tree() == before


def test_a_user_s_own_mask_is_not_lost_to_a_slip(rwe, put):
    put("in.png", STRUCK)
    mine = put("mask.png", BAD).read_bytes()
    for _ in range(2):
        rwe("denoise in.png out.png --save-mask mask.png")
    assert [path.read_bytes() for path in Path().glob("*~")] == [mine]


def test_estimate_leaves_masked_samples_out(rwe, put):
    wild = np.arange(48) < 32
    put("in.png", np.where(wild, rwe_cli.add_noise(CLEAN, sigma=25, seed=1), NOISY))
    put("mask.png", np.tile(wild, (40, 1)))
    (record,) = rwe("estimate in.png --mask mask.png --json").records
    assert record["sigma"] == pytest.approx(3, rel=0.25)


@pytest.mark.parametrize("name", ["m.png", "m.fits", "m.npy"])
def test_a_saved_colour_mask_can_be_given_back(rwe, put, get, name):
    put("in.png", np.dstack([NOISY, STRUCK, NOISY + 9]))
    rwe(f"denoise in.png out.png --only impulses --save-mask {name}")
    assert rwe(f"denoise in.png out.png --only noise --mask {name} --save-mask again.png").code == 0
    assert get("again.png")[HITS].tolist() == [[0, 255, 0]] * 3


def test_protected_pixels_are_copied_and_the_others_are_denoised(rwe, put, get):
    protected = BAD.copy()
    protected[20, 9] = True  # a hit
    put("keep.png", protected)
    put("in.png", STRUCK)
    (record,) = rwe("denoise in.png out.png --protect keep.png --save-mask m.png --json").records
    result, repaired = get("out.png"), get("m.png") != 0
    assert np.array_equal(result[protected], STRUCK[protected])
    assert np.std((result - CLEAN.astype(float))[~protected]) < 1.5
    assert np.array_equal(repaired, HITS & ~protected)
    assert (record["defects"], record["suspects"]) == (2, 0)
    assert np.array_equal(result, rwe_cli.denoise(STRUCK, protect=protected))


def test_protected_pixels_inform_their_neighbours():
    frame, protected = NOISY.copy(), np.zeros_like(BAD)
    frame[10:30, 10:30] += 60
    protected[10:30, 10:30] = True
    protected[20, 20] = False
    hole = np.zeros_like(BAD)
    hole[20, 20] = True
    result = rwe_cli.denoise(np.where(hole, 0, frame), mask=hole, protect=protected)
    assert abs(int(result[20, 20]) - int(CLEAN[20, 20]) - 60) < 6


@given(st.integers(0, 99), st.sampled_from(["u1", "f4"]), st.sampled_from(["none", "RGGB"]))
@settings(max_examples=8)
def test_protection_outranks_a_mask_and_any_noise(seed, dtype, mosaic):
    protected, bad = np.random.default_rng(seed).random((2, 39, 47)) < 0.2
    frame = STRUCK[:39, :47].astype(dtype)
    result, repaired = rwe_cli.denoise(
        frame, mask=bad, protect=protected, mosaic=mosaic, preset="fast", return_mask=True
    )
    assert np.array_equal(result[protected], frame[protected])
    assert not repaired[protected].any()
    assert repaired[bad & ~protected].all()


def test_a_protection_that_cannot_be_used_is_named(rwe, put):
    put("in.png", NOISY)
    put("small.png", BAD[:9])
    assert "small.png is 48x9" in rwe("denoise in.png out.png --protect small.png").err
    assert "--protect needs a name" in rwe("denoise in.png out.png --protect -").err
    assert rwe("denoise in.png small.png --protect small.png").code != 0
    assert not Path("out.png").exists()
    with pytest.raises(ValueError, match="protect has shape"):
        rwe_cli.denoise(NOISY, protect=BAD[:9])
