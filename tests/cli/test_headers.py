"""Flags and results are in the terms of the file's own header."""

import io
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pydicom
import pytest
import rasterio
import tifffile
from astropy.io import fits
from astropy.wcs import WCS
from files.cameras import dng, filtered, heic
from files.helpers import dicom, rewritten, smooth

from rwe_cli import add_noise, psnr
from rwe_cli.batch.review import report

FAST = "--preset fast --threads 1"


@pytest.fixture
def noisy(grey):
    return add_noise(grey[:32, :40], sigma=10, seed=0)


def test_a_negative_is_denoised_as_the_counts_that_it_stores(rwe, noisy):
    counts, results = noisy.astype("u2") * 8 + 1, []
    counts[9, 9] = 0
    for polarity in "MONOCHROME1", "MONOCHROME2":
        Path("in.dcm").write_bytes(dicom(counts, polarity, 12))
        assert rwe(f"denoise in.dcm out.dcm --nodata 0 {FAST}").code == 0
        results.append(pydicom.dcmread("out.dcm").pixel_array)
    assert np.array_equal(*results)
    assert results[0][9, 9] == 0


def test_a_negative_and_a_map_compare_with_their_conversions(rwe, noisy):
    for options in {"photometric": "MONOCHROME1"}, {"Modality": "RTDOSE"}:
        Path("a.dcm").write_bytes(data := dicom(noisy, **options))
        Path("a.png").write_bytes(rewritten(data, format="PNG"))
        assert rwe("evaluate a.dcm a.png --json").records[0]["ssim"] == pytest.approx(1)


@pytest.mark.parametrize("rows", [31, 32])
def test_a_fits_mosaic_is_named_as_in_its_header(rwe, noisy, rows):
    fits.writeto("named.fits", noisy[:rows], fits.Header({"BAYERPAT": "RGGB"}))
    fits.writeto("bare.fits", noisy[:rows])
    (named,), (given,) = (
        rwe(f"estimate {words} --json").records
        for words in ("named.fits", "bare.fits --mosaic RGGB")
    )
    assert named["mosaic"] == "RGGB"
    assert named == given | {"input": "named.fits"}


def test_a_fits_mask_may_be_named_as_one(rwe, noisy):
    bad, image = np.zeros((2, *noisy.shape), "u1"), noisy.copy()
    bad[0, 4, 4] = bad[1, 9, 9] = 1
    for name, extension, arrays in ("in", "SCI", [image] * 2), ("bad", "BPM", bad):
        units = [fits.ImageHDU(array, name=extension) for array in arrays]
        fits.HDUList([fits.PrimaryHDU(), *units]).writeto(f"{name}.fits")
    assert rwe(f"denoise in.fits out.fits --mask bad.fits --save-mask m.fits {FAST}").code == 0
    assert fits.getdata("m.fits")[bad > 0].all()


def test_the_mask_of_a_volume_is_saved_as_nifti(rwe, noisy):
    affine = np.diag([2.0, 3, 4, 1])
    nibabel.Nifti1Image(np.dstack([noisy, noisy[::-1]]).astype("f4"), affine).to_filename("in.nii")
    assert rwe(f"denoise in.nii out.nii --save-mask m.nii {FAST}").code == 0
    mask = nibabel.load("m.nii")
    assert (mask.shape, mask.affine.tolist()) == ((32, 40, 2), affine.tolist())


def test_a_saved_mask_lies_on_its_image(rwe, noisy):
    affine, place = np.diag([2.0, 3, 4, 1]), rasterio.Affine(10, 0, 5e5, 0, -10, 4e6)
    header = nibabel.Nifti1Header(endianness=">")
    nibabel.Nifti1Image(noisy[None].astype("f4"), affine, header).to_filename("in.nii")
    mrcfile.write("in.mrc", noisy.astype("f4"), voxel_size=1.25)
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 250.4, "CRVAL2": 36.5}
    fits.writeto("in.fits", noisy, fits.Header(sky))
    with rasterio.open("in.tif", "w", "GTiff", 40, 32, 1, "EPSG:32633", place, "uint8") as file:
        file.write(noisy, 1)
    for kind in "nii", "mrc", "fits", "tif":
        assert rwe(f"denoise in.{kind} out.{kind} --save-mask m.{kind} {FAST}").code == 0
    mask = nibabel.load("m.nii")
    assert (mask.shape, mask.affine.tolist()) == ((1, 32, 40), affine.tolist())
    with mrcfile.open("m.mrc") as file:
        assert file.voxel_size.x == 1.25
    assert WCS(fits.getheader("m.fits")).wcs.crval.tolist() == [250.4, 36.5]
    with rasterio.open("m.tif") as file:
        assert (file.transform, file.crs.to_epsg()) == (place, 32633)


def test_a_raw_file_is_denoised_before_it_is_developed(rwe):
    light = 3000 * filtered((smooth(48, 48) / 255) ** 2.2)
    light[:12, :12] = 9000  # clipped
    random = np.random.default_rng(0)
    counts = 16 * random.poisson(light / 16) + random.normal(0, 8, light.shape)
    for name, values in ("clean", light), ("noisy", counts):
        Path(f"{name}.dng").write_bytes(dng((values + 256).clip(0, 4095), black=[256] * 4))
    (record,) = rwe(f"denoise noisy.dng out/ --json {FAST}").records
    assert (record["mosaic"], record["warnings"]) == ("RGGB", [])
    before, after = rwe("evaluate clean.dng noisy.dng out/noisy.tif --json").records[:2]
    assert after["psnr"] > before["psnr"] + 3
    assert tifffile.imread("out/noisy.tif")[2:8, 2:8].min() > 65000


def test_heic_goes_to_a_pipe_as_tiff(rwe, colour):
    noisy = add_noise(colour, sigma=15, seed=0)
    result = tifffile.imread(io.BytesIO(rwe(f"denoise - - {FAST}", stdin=heic(noisy)).data))
    assert psnr(colour, result) > psnr(colour, noisy) + 3


def test_a_negative_is_scored_and_reported_as_it_is_shown(rwe, put, grey, noisy, monkeypatch):
    pages = []
    monkeypatch.setattr(report, "draw_report", lambda *given: pages.append(given) or b"page")
    Path("in.dcm").write_bytes(dicom(255 - noisy, "MONOCHROME1"))
    put("clean.png", clean := grey[:32, :40])
    words = f"denoise in.dcm out.png --reference clean.png --report page.png --json {FAST}"
    (record,), ((_, before, after, *_),) = rwe(words).records, pages
    assert np.array_equal(before.samples[0], noisy)
    assert record["psnr"] == pytest.approx(psnr(clean, after.image[0]))
    assert record["psnr"] > psnr(clean, noisy)
