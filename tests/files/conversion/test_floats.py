"""Results stored as float32, in the file's own units."""

import io

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from files.helpers import noise, npy, saved, smooth, tiff
from PIL import Image

from rwe_cli import files


def plus_a_quarter(data, format=None):
    picture = files.read(data).as_float32()
    result = picture.with_samples([plane.samples + 0.25 for plane in picture.planes])
    return io.BytesIO(files.encode(result.with_history("denoised"), format or picture.format))


@pytest.mark.parametrize(("format", "read"), [("TIFF", tifffile.imread), ("NPY", np.load)])
def test_a_conversion_keeps_the_units(format, read):
    values = noise((5, 6), "u2")
    result = read(plus_a_quarter(saved(values, "PNG"), format))
    assert result.dtype == np.float32
    assert np.array_equal(result, values + 0.25)


@pytest.mark.parametrize("format", ["PNG", "JPEG", "PGM"])
def test_a_format_of_integers_is_refused_before_the_work(format):
    picture = files.read(saved(noise((5, 6)), "PNG")).as_float32()
    for step in files.check_conversion, files.encode:
        with pytest.raises(files.FileError, match=f"{format} cannot hold float32"):
            step(picture, format)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "lzw", "predictor": True, "tile": (16, 16)},
        {"photometric": "miniswhite"},
        {"imagej": True, "truncate": True},
        {"ome": True},
    ],
)
@pytest.mark.parametrize("dtype", ["u1", "i2"])
def test_tiff_stacks(options, dtype):
    values = noise((5, 6, 7), dtype)
    with tifffile.TiffFile(plus_a_quarter(tiff(values, resolution=(3, 3), **options))) as file:
        assert file.asarray().dtype == np.float32
        assert np.array_equal(file.asarray(), values + 0.25)
        assert file.pages[0].resolution == (3, 3)
        assert 'Type="float"' in (file.ome_metadata or 'Type="float"')


def test_tiff_palette_alpha_and_no_data():
    image = Image.fromarray(smooth()).quantize(8)
    assert np.array_equal(
        tifffile.imread(plus_a_quarter(saved(image, "TIFF"))), np.array(image.convert("RGB")) + 0.25
    )
    data = tiff(np.uint8([[[1, 2, 3, 255], [4, 5, 6, 0]]]), photometric="rgb", extrasamples=[2])
    assert tifffile.imread(plus_a_quarter(data)).ravel().tolist() == [
        1.25,
        2.25,
        3.25,
        1,
        4,
        5,
        6,
        0,
    ]
    data = tiff(np.int16([[-99, 4]]), extratags=[(42113, "s", 0, "-99", True)])
    assert tifffile.imread(plus_a_quarter(data)).tolist() == [[-99, 4.25]]


def test_npy_keeps_its_shape_and_order():
    values = np.asfortranarray(noise((3, 5, 6, 1), ">i2"))
    result = np.load(plus_a_quarter(npy(values)))
    assert result.flags.f_contiguous
    assert np.array_equal(result, values + 0.25)


@pytest.mark.parametrize("kind", [fits.ImageHDU, fits.CompImageHDU])
def test_fits_loses_its_scaling_and_blank_becomes_nan(kind):
    unit, stream = kind(np.int16([[-1, 10, 4]])), io.BytesIO()
    unit.header.update(BSCALE=0.5, BZERO=100.0, BLANK=-1, OBJECT="M13")
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(stream)
    data, header = fits.getdata(plus_a_quarter(stream.getvalue()), header=True)
    assert (header["BITPIX"], header["OBJECT"], "BLANK" in header) == (-32, "M13", False)
    assert np.array_equal(data, [[np.nan, 105.25, 102.25]], equal_nan=True)
