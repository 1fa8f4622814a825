import io

import numpy as np
import pillow_heif
import pytest
import tifffile
from files.cameras import heic
from files.helpers import PROFILE, camera_exif, noise, opened, rewritten, smooth
from PIL import Image, ImageCms, ImageOps

from rwe_cli import files


@pytest.mark.parametrize("shape", [(21, 35), (21, 35, 3), (20, 34, 4)])
@pytest.mark.parametrize(("dtype", "top"), [("u1", 255), ("u2", 1023)])
def test_every_bit_is_read(shape, dtype, top):
    pixels = noise(shape, dtype, top)
    data = heic(pixels)
    assert np.array_equal(files.read(data).planes[0].pixels().squeeze(), pixels)
    written = tifffile.imread(io.BytesIO(rewritten(data, format="TIFF")))
    assert np.array_equal(written, np.rint(pixels * (np.iinfo(dtype).max / top)))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_it_is_turned_once_and_keeps_its_profile_and_exif(orientation):
    image = Image.fromarray(smooth())
    image.getexif()[274] = orientation
    data = heic(smooth(), exif=camera_exif(orientation), icc_profile=PROFILE)
    assert files.check_conversion(files.read(data), "PNG") == []
    output = opened(rewritten(data, format="PNG"))
    assert np.array_equal(ImageOps.exif_transpose(output), ImageOps.exif_transpose(image))
    assert output.info["icc_profile"] == PROFILE
    assert output.getexif().get_ifd(0x8769)[0x9003] == "2001:02:03 04:05:06"


def test_display_p3_by_number_becomes_a_profile():
    data = heic(smooth(), color_primaries=12, transfer_characteristics=13)
    profile = io.BytesIO(opened(rewritten(data, format="PNG")).info["icc_profile"])
    red = Image.new("RGB", (1, 1), (234, 51, 35))  # sRGB's red, in Display P3
    shown = ImageCms.profileToProfile(red, profile, ImageCms.createProfile("sRGB"))
    assert shown.getpixel((0, 0)) == pytest.approx((255, 0, 0), abs=4)


def test_the_loss_of_an_hdr_curve_is_announced():
    data = heic(noise((16, 16, 3), "u2", 1023), color_primaries=9, transfer_characteristics=16)
    assert "PQ transfer curve" in files.check_conversion(files.read(data), "TIFF")[-1]


def test_every_image_is_a_plane_with_the_primary_one_first():
    file = pillow_heif.from_pillow(Image.fromarray(smooth()))
    file.add_from_pillow(Image.fromarray(smooth(16, 20)))
    file.save(stream := io.BytesIO(), primary_index=1)
    assert [plane.size for plane in files.read(stream.getvalue()).planes] == [(16, 20), (24, 32)]


def test_it_is_not_written():
    with pytest.raises(files.FileError, match="read but not written"):
        rewritten(heic(smooth()))


def test_a_grey_png_never_gets_an_rgb_profile():
    grey = noise((16, 16))
    by_number = heic(grey, color_primaries=12, transfer_characteristics=13)
    image = opened(rewritten(by_number, format="PNG"))
    assert (image.mode, image.info.get("icc_profile")) == ("L", None)
    image = opened(rewritten(heic(grey, icc_profile=PROFILE), format="PNG"))
    assert (image.mode, image.info["icc_profile"]) == ("RGB", PROFILE)
