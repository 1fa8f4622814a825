"""No-data, sign and packing, by the CF conventions and xarray's encodings of them in Zarr."""

import base64
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st
from stacks import movie

from rwe_cli import files
from rwe_cli.files.formats.containers.encoding import Encoding

QUICK = "--preset fast --sigma 10 --only noise"
HOLES = np.random.default_rng(0).random((16, 24)) < 0.05
NETCDF_FLOAT = 9.969209968386869e36


def holed(dtype, marker):
    return np.where(HOLES, np.array(marker, dtype), movie(1)[0].astype(dtype) + 1)


def stored(name, values, attributes, **layout):
    if name.endswith(".zarr"):
        zarr.create_array(name, data=values, attributes=attributes, **layout)
    else:
        with h5py.File(name, "w") as file:
            file.create_dataset("data", data=values, **layout).attrs.update(attributes)
    return Path(name)


def loaded(name):
    if name.endswith(".zarr"):
        return (array := zarr.open_array(name))[...], dict(array.attrs)
    with h5py.File(name) as file:
        return file["data"][...], dict(file["data"].attrs)


XARRAY = {"_ARRAY_DIMENSIONS": ["y", "x"]}
PACKED = {"scale_factor": 0.5, "add_offset": 100.0}
MARKED = [
    ("h5", "i2", -9, {"_FillValue": np.int16([-9]), "missing_value": np.int16([-1, -2])}, {}),
    ("h5", "i2", -2, {"_FillValue": np.int16(-9), "missing_value": np.int16([-1, -2])}, {}),
    ("h5", "f4", -999.9, {"missing_value": -999.9}, {}),
    ("h5", ">i4", -2147483647, {"_FillValue": np.int32(-2147483647)}, {}),
    ("h5", "i2", -99, {"missing_value": "-99"}, {}),
    ("h5", "i2", 700, {"valid_range": np.int16([0, 500])}, {}),
    ("h5", "i2", -3, {"valid_min": np.int16(0)}, {}),
    ("h5", "f8", 501, {"valid_max": 500.0}, {}),
    ("h5", "i2", 700, {"valid_range": [100.0, 350.0], **PACKED}, {}),
    ("h5", "i2", -1, {"_FillValue": np.int16(-1), "_Unsigned": "true"}, {}),
    ("h5", "f4", NETCDF_FLOAT, {}, {"fillvalue": NETCDF_FLOAT}),
    ("h5", "i2", -32767, {}, {"fillvalue": -32767}),
    ("zarr", "i2", -9, XARRAY, {"zarr_format": 2, "fill_value": -9}),
    ("zarr", "i2", -1, XARRAY | {"_Unsigned": "true"}, {"zarr_format": 2, "fill_value": -1}),
    ("zarr", "f4", -999, {"_FillValue": "AAAAAAA4j8A="}, {}),
    ("zarr", "i2", -9, {"_FillValue": -9}, {}),
    ("zarr", "f4", -999.9, {"missing_value": -999.9}, {}),
]


@pytest.mark.parametrize(("extension", "dtype", "marker", "attributes", "layout"), MARKED)
def test_no_data_is_hidden_and_stays_no_data_as_floats(
    rwe, extension, dtype, marker, attributes, layout
):
    source = stored(f"in.{extension}", holed(dtype, marker), attributes, **layout)
    assert np.array_equal(files.read(source).planes[0].hidden, HOLES)
    assert rwe(f"denoise {source} out.{extension} {QUICK} --dtype float32").code == 0
    (plane,) = files.read(Path(f"out.{extension}")).planes
    assert plane.samples.dtype == "f4"
    assert np.array_equal(plane.hidden, HOLES)


@pytest.mark.parametrize(
    ("name", "attributes", "layout"),
    [
        ("in.h5", {}, {"fillvalue": 0}),
        ("in.h5", {"missing_value": "none", "valid_range": [9, 1], "_FillValue": 0.5}, {}),
        ("in.zarr", {}, {"zarr_format": 2, "fill_value": 0}),
        ("in.zarr", {}, {"dimension_names": ("y", "x"), "fill_value": 0}),
    ],
)
def test_a_plain_fill_value_is_a_measurement(rwe, name, attributes, layout):
    assert files.read(stored(name, holed("i2", 0), attributes, **layout)).planes[0].hidden is None


def test_large_integers_are_compared_exactly():
    encoding = Encoding.of(np.dtype("i8"), {"_FillValue": np.int64(2**62 + 1)})
    assert encoding.missing(np.int64([2**62, 2**62 + 1])).tolist() == [False, True]


def test_floats_get_a_fill_value_of_their_own_type(rwe):
    stored("in.h5", holed("i2", -9), {"_FillValue": np.int16([-9])})
    stored("in.zarr", holed("i2", -9), {"_FillValue": -9})
    stored("two.zarr", holed("i2", -9), XARRAY, zarr_format=2, fill_value=-9)
    for name in "in.h5", "in.zarr", "two.zarr":
        assert rwe(f"denoise {name} out-{name} {QUICK} --dtype float32").code == 0
    fill = loaded("out-in.h5")[1]["_FillValue"]
    assert (fill.dtype, fill.tolist()) == ("f4", [-9])
    assert struct.unpack("<d", base64.b64decode(loaded("out-in.zarr")[1]["_FillValue"])) == (-9,)
    assert json.loads(Path("out-two.zarr/.zarray").read_text())["fill_value"] == -9
    assert loaded("out-two.zarr")[1] == XARRAY


@pytest.mark.parametrize("extension", ["h5", "zarr"])
def test_a_result_never_reads_as_no_data_and_its_old_range_is_dropped(rwe, extension):
    values = movie(1)[0].astype("i2") - 25
    values[values == 0], values[0, 0] = 1, 0
    attributes = {"_FillValue": 0, "actual_range": [int(values.min()), int(values.max())]}
    stored(f"in.{extension}", values, attributes)
    assert rwe(f"denoise in.{extension} out.{extension} {QUICK}").code == 0
    result, attributes = loaded(f"out.{extension}")
    assert np.argwhere(result == 0).tolist() == [[0, 0]]
    assert {-1, 1} <= set(result.flat)
    assert attributes == {"_FillValue": 0}


@given(
    st.sampled_from(["u1", "i2", "f4"]),
    st.lists(st.integers(0, 9), max_size=4),
    st.integers(0, 2),
    st.integers(7, 9),
)
def test_results_move_to_a_valid_value_nearby(dtype, markers, low, high):
    encoding = Encoding.of(np.dtype(dtype), {"missing_value": markers, "valid_range": [low, high]})
    values, hidden = np.arange(12).astype(dtype), np.arange(12) == 11
    moved = encoding.kept_valid(values, hidden)
    valid = [low <= it <= high and it not in markers for it in range(11)]
    assert all(low <= it <= high and it not in markers for it in moved[:11].tolist())
    assert moved[[*valid, True]].tolist() == values[[*valid, True]].tolist()


def test_unsigned_bytes_are_denoised_across_128(rwe):
    values = movie(1)[0] + 100
    stored("in.h5", values.view("i1"), {"_Unsigned": np.bytes_("true")})
    stored("plain.h5", values, {})
    for name in "in.h5", "plain.h5":
        assert rwe(f"denoise {name} out-{name} {QUICK}").code == 0
    assert np.array_equal(loaded("out-in.h5")[0], loaded("out-plain.h5")[0].view("i1"))


def test_another_format_is_told_to_lack_the_packing_and_the_marker(rwe):
    stored("in.h5", holed("i2", -9), {"_FillValue": -9, **PACKED})
    warning = rwe(f"denoise in.h5 out.npy {QUICK}").err
    assert "-9 as no-data, scale_factor 0.5 and add_offset 100" in warning
