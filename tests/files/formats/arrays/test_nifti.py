import gzip
from pathlib import Path

import nibabel
import numpy as np
import pytest
from files.helpers import QUICK, fill, mirror, noise, npy, rewritten
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli import files

SHIPPED = Path(nibabel.__file__).parent / "tests" / "data"
AFFINE = np.array([[0, -0.5, 0, 10], [0.5, 0, 0, -20], [0, 0, 2, 5], [0, 0, 0, 1]])


def made(values, kind=nibabel.Nifti1Image, order="<", **fields):
    image = kind(values, AFFINE, kind.header_class(endianness=order), dtype=values.dtype)
    for name, value in fields.items():
        image.header[name] = value
    return image.to_bytes()


def parsed(data):
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    return (nibabel.Nifti2Image if b"n+2" in data[:8] else nibabel.Nifti1Image).from_bytes(data)


@QUICK
@given(
    shape=st.lists(st.integers(2, 5), min_size=2, max_size=5),
    dtype=st.sampled_from(["u1", "i2", "u2", "i4", "f4", "f8"]),
    kind=st.sampled_from([nibabel.Nifti1Image, nibabel.Nifti2Image]),
    order=st.sampled_from("<>"),
    slope=st.sampled_from([1, 0.25]),
)
def test_only_the_voxels_change(shape, dtype, kind, order, slope):
    values, scaling = noise(shape, dtype), {"scl_slope": slope, "scl_inter": 0}
    data = made(values, kind, order, **scaling)
    samples = np.concatenate([plane.samples for plane in files.read(data).planes])
    assert np.array_equal(samples.ravel(), parsed(data).get_fdata().ravel("F"))
    assert rewritten(data, mirror) == made(values[::-1], kind, order, **scaling)


@pytest.mark.parametrize(
    "name", ["anatomical.nii", "functional.nii", "example_nifti2.nii.gz", "standard.nii.gz"]
)
def test_nibabels_own_files_gain_one_mark(name):
    old, data = nibabel.load(SHIPPED / name), (SHIPPED / name).read_bytes()
    for action in "added noise", "added noise", "denoised":
        picture = files.read(data)
        picture = picture.with_samples([mirror(plane.samples) for plane in picture.planes])
        data = files.encode(picture.with_history(action), picture.format)
    new, described = parsed(data), bool(old.header["descrip"].item())
    assert np.array_equal(new.get_fdata(), old.get_fdata()[::-1])
    assert np.array_equal(new.affine, old.affine)
    assert new.header.extensions[described:] == old.header.extensions
    assert (new.header["descrip"] == old.header["descrip"]) == described
    assert files.written_by_rwe(data)


def test_a_single_slice_on_any_axis_is_one_plane():
    assert [plane.size for plane in files.read(made(noise((1, 6, 5)))).planes] == [(5, 6)]


def test_colour():
    values = noise((4, 5, 2, 3)).view([(name, "u1") for name in "RGB"])[..., 0]
    assert rewritten(made(values), mirror) == made(values[::-1])


def test_declared_labels_are_copied():
    data = made(noise((4, 5, 2)), intent_code=1002)
    assert rewritten(data, fill(1)) == data
    assert "labels" in files.check_conversion(files.read(data), "NIfTI")[0]


def test_floats_lose_the_scaling():
    picture = files.read(made(np.int16([[2], [4]]), scl_slope=0.5, scl_inter=10)).as_float32()
    new = parsed(files.encode(picture.with_samples([picture.planes[0].samples + 0.125]), "NIfTI"))
    assert (new.get_data_dtype(), new.get_fdata().tolist()) == (np.float32, [[11.125], [12.125]])


def test_conversion_and_refusals():
    values = noise((2, 3, 5, 6), "i2")
    assert np.array_equal(parsed(rewritten(npy(values), format="gzipped NIfTI")).dataobj, values.T)
    causes = {
        "pair": SHIPPED / "nifti1.hdr",
        "CIFTI": SHIPPED / "row_major.dconn.nii",
        "complex": made(np.ones((2, 2), "c8")),
    }
    for cause, source in causes.items():
        with pytest.raises(files.FileError, match=cause):
            files.read(source)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4"])
@pytest.mark.parametrize("intercept", [-128, 128, -32768, 32768])
def test_an_intercept_that_looks_like_a_change_of_sign(dtype, intercept):
    values, scaling = noise((4, 5), dtype), {"scl_slope": 1, "scl_inter": intercept}
    data = made(values, **scaling)
    assert np.array_equal(files.read(data).planes[0].samples[0].T, parsed(data).get_fdata())
    assert rewritten(data, mirror) == made(values[::-1], **scaling)


@pytest.mark.parametrize("intent", ["p value", "t test", "displacement vector", "fnirt disp field"])
def test_maps_and_fields_are_copied(intent):
    data = made(noise((4, 5, 2), "f4"), intent_code=nibabel.nifti1.intent_codes.code[intent])
    assert rewritten(data, fill(1)) == data
    assert intent in files.check_conversion(files.read(data), "TIFF")[0]


@pytest.mark.filterwarnings("ignore:Using large vector")
def test_a_first_axis_that_is_kept_in_glmin():
    values = noise((33000, 1, 1, 2))
    assert np.array_equal(parsed(rewritten(made(values), mirror)).dataobj, values[::-1])
