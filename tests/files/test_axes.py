"""The named axes of files that each format's own library wrote."""

import io

import nibabel
import numpy as np
import pydicom
import pytest
import tifffile
from astropy.io import fits
from files.helpers import dicom, npy

from rwe_cli import files


def axes_of(data):
    return " ".join(f"{name}{length}" for name, length in files.read(data).axes if length > 1)


def tiff(shape, **options):
    stream = io.BytesIO()
    values = np.random.default_rng(0).integers(0, 4000, shape, np.uint16)
    tifffile.imwrite(stream, values, **({"photometric": "minisblack"} | options))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("kind", "names", "expected"),
    [
        ("imagej", "TZCYX", "T2 Z3 C4"),
        ("ome", "TZCYX", "T2 Z3 C4"),
        ("ome", "CTZYX", "C2 T3 Z4"),
        ("shaped", "PECYX", "Q2 E3 C4"),
    ],
)
def test_tiff_hyperstacks(kind, names, expected):
    assert axes_of(tiff((2, 3, 4, 6, 7), metadata={"axes": names}, **{kind: True})) == expected


def test_tiff_pages_and_bands():
    assert axes_of(tiff((5, 6, 7), metadata=None)) == "Q5"
    assert axes_of(tiff((5, 6, 7), planarconfig="separate")) == "Q5"
    assert axes_of(tiff((3, 6, 7, 5), planarconfig="contig")) == "Q3 C5"
    assert (
        axes_of(tiff((2, 6, 7, 3), photometric="rgb", ome=True, metadata={"axes": "TYXS"})) == "T2"
    )


@pytest.mark.parametrize(
    ("shape", "expected"),
    [((6, 7), ""), ((6, 7, 3), "Z3"), ((6, 7, 1, 4), "T4"), ((6, 7, 3, 4, 2), "C2 T4 Z3")],
)
def test_nifti(shape, expected):
    assert axes_of(nibabel.Nifti1Image(np.ones(shape, "f4"), np.eye(4)).to_bytes()) == expected


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ({"CTYPE3": "VOPT-F2W", "CTYPE4": "STOKES"}, "C2 E3"),
        ({"CTYPE3": "STOKES", "CTYPE4": "UTC"}, "T2 C3"),
        ({"CTYPE3": 7}, "Q2 Q3"),
    ],
)
def test_fits(cards, expected):
    stream = io.BytesIO()
    fits.PrimaryHDU(np.ones((2, 3, 6, 7), "f4"), fits.Header(cards)).writeto(stream)
    assert axes_of(stream.getvalue()) == expected


@pytest.mark.parametrize(
    ("depths", "expected"), [([0, 1, 2] * 2, "Q2 Z3"), ([0, 0, 1, 1, 2, 2], "Z3 Q2"), ([], "Q6")]
)
def test_dicom_frames(depths, expected):
    groups = [pydicom.Dataset() for _ in depths]
    for group, depth in zip(groups, depths, strict=True):
        group.PlanePositionSequence = [pydicom.Dataset()]
        group.PlanePositionSequence[0].ImagePositionPatient = [0, 0, depth]
    data = dicom(np.ones((6, 5, 7), "u2"), PerFrameFunctionalGroupsSequence=groups)
    assert axes_of(data) == expected


def test_a_dicom_slice_lies_along_its_own_normal():
    place = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "ImagePositionPatient": [12.5, 3, 4]}
    values = np.ones((5, 7), "u2")
    assert files.read(dicom(values, InstanceNumber=9, **place)).position == ("1.2.3", -12.5, 9)
    assert files.read(dicom(values)).position is None


def test_an_array_names_no_axis():
    assert axes_of(npy(np.ones((2, 3, 6, 7)))) == "Q2 Q3"
