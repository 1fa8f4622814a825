import io
import struct

import numpy as np
import pytest
import rawpy
import tifffile
from files.cameras import NEUTRAL, X_TRANS, dng, filtered
from files.helpers import QUICK, fill, noise, opened, rewritten, tiff
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from rwe_cli import files

SCENE = np.broadcast_to([0.6, 0.2, 0.05], (36, 48, 3))
SHOWN = 1.055 * SCENE[0, 0] ** (1 / 2.4) - 0.055  # by the definition of sRGB


def developed(data, change=None):
    return tifffile.imread(io.BytesIO(rewritten(data, change, "TIFF")))


@settings(QUICK, max_examples=12)
@given(
    pattern=st.sampled_from(["RGGB", "BGGR", "GRBG", "GBRG"]),
    black=st.tuples(*[st.integers(250, 262)] * 4),
    preview=st.booleans(),
)
def test_the_mosaic_is_read_above_black_and_developed_as_libraw_does(pattern, black, preview):
    values = noise((36, 48), "u2", 4095)
    data = dng(values, pattern, black, preview=preview)
    (plane,) = files.read(data).planes
    assert (plane.mosaic, plane.saturation) == (pattern, 4095 - max(black))
    assert np.array_equal(plane.samples[0], values - np.tile(np.reshape(black, (2, 2)), (18, 24)))
    with rawpy.imread(io.BytesIO(data)) as raw:
        fixed = {"no_auto_bright": True, "adjust_maximum_thr": 0, "gamma": (2.4, 12.92)}
        expected = raw.postprocess(use_camera_wb=True, output_bps=16, **fixed)
    assert np.array_equal(developed(data), expected)


def test_the_changed_mosaic_is_what_gets_developed():
    data = dng(noise((36, 48), "u2", 4095), black=[95] * 4)
    result = developed(data, lambda _: np.rint(4000 * filtered(SCENE)).astype("i4")[None])
    assert np.abs(result / 65535 - SHOWN).max() < 0.01
    assert not developed(data, fill(-50)).any()


def test_an_active_area_with_odd_margins_keeps_its_colours():
    values = np.pad(4095 * filtered(SCENE), ((1, 1), (3, 1)))
    data = dng(values, tags=[(50829, "I", 4, (1, 3, 37, 51))])
    plane = files.read(data).planes[0]
    expected = np.rint(4095 * filtered(SCENE, plane.mosaic))[: plane.size[0], : plane.size[1]]
    assert np.array_equal(plane.samples[0], expected)


@pytest.mark.parametrize("linear", [False, True])
def test_a_sensor_without_a_bayer_pattern_is_developed_first(linear):
    scene = np.broadcast_to(SCENE[0, 0], (516, 516, 3))  # LibRaw develops X-Trans in tiles of 512
    values = scene * NEUTRAL if linear else filtered(scene, X_TRANS)
    (plane,) = files.read(dng(4095 * values, X_TRANS)).planes
    assert plane.mosaic is None
    assert np.abs(np.median(plane.samples, (1, 2)) / 65535 - SHOWN).max() < 0.01


@pytest.mark.parametrize("orientation", range(1, 9))
def test_the_result_is_upright_and_names_its_camera(orientation):
    values = noise((36, 48), "u2", 4095)
    image = opened(rewritten(dng(values), format="BMP")).convert("RGB")
    image.getexif()[274] = orientation
    data = dng(values, tags=[(274, "H", 1, orientation)])
    assert files.read(data).planes[0].orientation == orientation
    assert np.array_equal(opened(rewritten(data, format="BMP")), ImageOps.exif_transpose(image))
    tags = Image.open(io.BytesIO(rewritten(data, format="JPEG"))).getexif()
    assert (tags[271], tags.get(274, 1)) == ("Maker", 1)


def test_losses_are_those_of_the_developed_image():
    picture = files.read(dng(noise((36, 48), "u2", 4095)))
    assert files.check_conversion(picture, "TIFF") == []
    assert "16-bit values are scaled" in files.check_conversion(picture, "JPEG")[0]
    with pytest.raises(files.FileError, match="cannot hold colour"):
        files.check_conversion(picture, "PGM")


def test_a_raw_files_preview_is_never_taken_for_its_image(tmp_path):
    (tmp_path / "a.nef").write_bytes(tiff(noise((8, 8, 3))))
    with pytest.raises(files.FileError, match="camera raw"):
        files.read(tmp_path / "a.nef")


@pytest.mark.parametrize("black", [0, 512])
def test_highlights_that_clip_below_the_white_level_stay_white(black):
    values = black + (3600 - black) * filtered(np.full((36, 48, 3), 0.2))
    values[:, 24:] = 3600
    data = dng(values, black=[black] * 4)
    assert files.read(data).planes[0].saturation == 3600 - black
    result = developed(data) / 65535
    assert result[:, 30:].min() > 0.995
    assert np.abs(result[:, :18] - (1.055 * 0.2 ** (1 / 2.4) - 0.055)).max() < 0.01


@pytest.mark.parametrize(("orientation", "turns"), [(1, 0), (6, -1)])
@pytest.mark.parametrize("area", [[], [(50829, "I", 4, (2, 4, 36, 48))]])
def test_the_default_crop_of_a_dng_is_applied(orientation, turns, area):
    values = noise((36, 48), "u2", 4095)
    crop = [(50719, "I", 2, (6, 2)), (50720, "I", 2, (36, 30)), (274, "H", 1, orientation)]
    expected = np.rot90(developed(dng(values, tags=area))[2:32, 6:42], turns)
    assert np.array_equal(developed(dng(values, tags=area + crop)), expected)


def test_exif_and_xmp_describe_the_developed_image():
    packet, entry = b'<x tiff:Orientation="%d">rights</x>', struct.Struct("<HHII").pack
    tags = [(700, "B", len(packet % 6), packet % 6), (34666, "I", 1, 0)]
    data = dng(noise((36, 48), "u2", 4095), tags=tags)  # tifffile writes no pointer to EXIF
    data = data.replace(entry(34666, 4, 1, 0), entry(34665, 4, 1, len(data)))
    data += b"\2\0" + entry(40961, 3, 1, 65535) + entry(40965, 4, 1, len(data) + 30) + bytes(4)
    data += b"\1\0" + struct.pack("<HHI4s", 1, 2, 4, b"R03") + bytes(4)
    image = Image.open(io.BytesIO(rewritten(data, format="JPEG")))
    exif = image.getexif()
    assert (exif.get_ifd(34665)[40961], exif.get_ifd(40965)[1]) == (1, "R98")
    assert image.info["xmp"] == packet % 1
