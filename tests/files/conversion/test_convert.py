"""From one format to another: what carries over, what is warned of and what is refused."""

import io

import imagecodecs
import numpy as np
import pytest
import tifffile
from files.helpers import (
    PROFILE,
    QUICK,
    camera_exif,
    noise,
    npy,
    opened,
    png,
    rewritten,
    saved,
    shown,
    smooth,
    tiff,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

from rwe_cli import files

TAGGED = ["PNG", "TIFF", "JPEG", "WebP"]
FORMATS = sorted(set(files.EXTENSIONS.values()))


def warnings_for(data, format):
    return " | ".join(files.check_conversion(files.read(data), format))


@pytest.mark.parametrize("target", TAGGED)
@pytest.mark.parametrize("source", TAGGED)
def test_metadata_carries_over(source, target):
    data = saved(smooth(), source, exif=camera_exif(6), icc_profile=PROFILE)
    assert warnings_for(data, target) == ""
    output = opened(rewritten(data, format=target))
    exif = output.getexif()
    assert output.info["icc_profile"] == PROFILE
    assert (exif[271], exif[274]) == ("Maker", 6)
    assert exif.get_ifd(0x8769)[0x9003] == "2001:02:03 04:05:06"
    assert exif.get_ifd(0x8825)[1] == "N"


@pytest.mark.parametrize("target", [*TAGGED, "BMP"])
@pytest.mark.parametrize("source", ["PNG", "TIFF", "JPEG", "BMP"])
def test_resolution_carries_over(source, target):
    output = opened(rewritten(saved(smooth(), source, dpi=(254, 127)), format=target))
    dpi = (
        [output.getexif()[code] for code in (282, 283)] if target == "WebP" else output.info["dpi"]
    )
    assert [float(value) for value in dpi] == pytest.approx([254, 127], abs=0.01)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_pixels_turn_where_orientation_cannot_be_stored(orientation):
    data = saved(noise((4, 6, 3)), "PNG", exif=camera_exif(orientation), dpi=(254, 127))
    expected = ImageOps.exif_transpose(opened(data))
    output = opened(rewritten(data, format="BMP"))
    assert np.array_equal(output, expected)
    assert round(output.info["dpi"][0]) == (127 if orientation > 4 else 254)
    upright = files.encode(files.read(data).upright(), "PNG")
    assert np.array_equal(ImageOps.exif_transpose(opened(upright)), expected)


@settings(QUICK, max_examples=250)
@given(
    shape=st.tuples(st.integers(1, 2), st.integers(1, 6), st.integers(1, 6), st.integers(1, 4)),
    dtype=st.sampled_from(["?", "u1", "u2", "i2", "u4", "f2", "f4", "f8"]),
    format=st.sampled_from(FORMATS),
)
def test_a_conversion_is_exact_or_announced(tmp_path_factory, shape, dtype, format):
    values = noise(shape) > 99 if dtype == "?" else noise(shape, dtype)
    picture = files.read(npy(values))
    try:
        warnings = files.check_conversion(picture, format)
    except files.FileError:
        with pytest.raises(files.FileError):
            files.encode(picture, format)
        return
    if format == "Zarr":
        files.write_zarr(picture, folder := tmp_path_factory.mktemp("store"))
    result = files.read(folder if format == "Zarr" else files.encode(picture, format))
    assert {plane.size for plane in result.planes} == {shape[1:3]}
    if not warnings and format != "JPEG" and not (shape[3] == 2 or format == "FITS"):
        for before, after in zip(picture.planes, result.planes, strict=True):
            assert np.array_equal(*np.broadcast_arrays(before.samples, after.samples))


@pytest.mark.parametrize(
    ("data", "format", "words"),
    [
        (npy(noise((5, 5), "u2")), "JPEG", "bit depth"),
        (npy(noise((5, 5), "f4")), "PNG", "bit depth"),
        (npy(noise((5, 5), "f8")), "PFM", "bit depth"),
        (npy(np.full((5, 5), np.nan)), "PNG", "NaN"),
        (npy(noise((5, 5, 4))), "JPEG", "alpha"),
        (npy(noise((5, 5, 4))), "GIF", "partial transparency"),
        (tiff(noise((5, 5, 4)), photometric="separated"), "PNG", "CMYK"),
        (tiff(noise((5, 5)), imagej=True), "PNG", "ImageJ"),
        (saved(smooth(), "PNG", icc_profile=PROFILE), "PPM", "ICC profile"),
        (png(noise((1, 1, 1)), 8, 0, (b"gAMA", (100000).to_bytes(4))), "JPEG", "gamma"),
        (saved([smooth(), smooth() // 2], "GIF"), "TIFF", "frame timing"),
        (tiff(smooth(), extratags=[(700, "B", 70000, bytes(70000), True)]), "JPEG", "XMP"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_losses_are_named(data, format, words):
    assert words in warnings_for(data, format)


@pytest.mark.parametrize(
    ("data", "format", "words"),
    [
        (npy(noise((3, 5, 5))), "PNG", "3 pages"),
        (saved([smooth(), smooth() // 2], "GIF"), "JPEG", "2 frames"),
        (saved([noise((5, 5)), noise((6, 6))], "TIFF"), "NPY", "different sizes"),
        (npy(smooth()), "PGM", "colour"),
        (npy(noise((5, 5))), "PBM", "bit depth"),
        (npy(noise((1, 20000))), "WebP", "16383"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_are_named(data, format, words):
    with pytest.raises(files.FileError, match=words):
        warnings_for(data, format)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (npy(np.array([[0, 0.25, 1, np.nan]])), [0, 16384, 65535, 0]),
        (npy(np.array([[-10.0, 0, 30, np.inf]])), [0, 16384, 65535, 65535]),
        (npy(np.int16([[-32768, 0, 32767]])), [0, 32768, 65535]),
        (b"P2 3 1 4095 0 1365 4095", [0, 21845, 65535]),
    ],
    ids=["unit", "own range", "signed", "12 bits"],
)
def test_other_types_are_scaled_to_16_bits(data, expected):
    assert imagecodecs.png_decode(rewritten(data, format="PNG")).tolist() == [expected]


def test_16_bits_are_rounded_to_8():
    output = rewritten(npy(np.uint16([[0, 128, 129, 65535]])), format="BMP")
    assert shown(output, "L").ravel().tolist() == [0, 0, 1, 255]


@pytest.mark.parametrize("format", ["PNG", "TIFF", "BMP", "GIF", "WebP", "PGM", "PPM"])
@pytest.mark.parametrize("depth", [1, 2, 4])
def test_few_greys_look_the_same(depth, format):
    data = png(noise((5, 9, 1), top=2**depth - 1), depth, 0)
    assert np.array_equal(shown(rewritten(data, format=format)), shown(data))


def test_alpha_is_laid_on_white():
    data = npy(np.uint8([[[0, 50, 100, 0], [0, 50, 100, 51]]]))
    assert shown(rewritten(data, format="PPM"), "RGB").ravel().tolist() == [255] * 3 + [
        204,
        214,
        224,
    ]


def test_cmyk_looks_the_same_as_rgb():
    data = saved(Image.frombytes("CMYK", (5, 4), noise(80).tobytes()), "TIFF")
    assert np.abs(shown(rewritten(data, format="PNG")).astype(int) - shown(data)).max() <= 1


def test_a_hyperstack_keeps_its_axes_in_tiff():
    values = noise((2, 3, 4, 5), "i2")
    output = tifffile.imread(io.BytesIO(rewritten(npy(values), format="TIFF")))
    assert np.array_equal(output, values)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8"])
@pytest.mark.parametrize(
    ("format", "expected"),
    [("PNG", [100, 300, 1100]), ("PFM", [100, 300, 1100]), ("BMP", [0, 51, 255])],
)
def test_wide_integers_keep_their_values_or_are_scaled_by_their_own_range(dtype, format, expected):
    data = npy(np.array([[100, 300, 1100]], dtype))
    assert files.read(rewritten(data, format=format)).planes[0].samples.tolist() == [[expected]]
    assert ("100..1100 are scaled" in warnings_for(data, format)) == (format == "BMP")


def test_the_alpha_of_wide_integers_stays_opaque():
    data = npy(np.int64([[[9, 8, 7, 255], [9, 8, 7, 0]]]))
    assert shown(rewritten(data, format="TGA")).ravel().tolist() == [9, 8, 7, 255, 9, 8, 7, 0]
