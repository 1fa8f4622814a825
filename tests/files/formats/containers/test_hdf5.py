"""HDF5 files are made and read with h5py."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from files.helpers import noise
from stacks import movie

from rwe_cli import denoise, files

QUICK = "--preset fast --sigma 10 --only noise"
STACK = movie(6, "u2")


def denoised(stack):
    return denoise(stack, preset="fast", sigma=10, only="noise")


@pytest.fixture
def file(rwe):
    with h5py.File("in.h5", "w") as made:
        yield made


def run(rwe, file, flags=""):
    file.close()
    return rwe(f"denoise in.h5 out.h5 {QUICK} {flags}")


@pytest.mark.parametrize("flags", ["", "--dtype float32", "--max-pixels 2000"])
def test_storage_attributes_links_and_other_arrays_are_kept(rwe, file, flags):
    layout = {"chunks": (4, 8, 10), "compression": "gzip", "compression_opts": 7}
    layout |= {"shuffle": True, "fletcher32": True, "maxshape": (None, 16, 24), "fillvalue": 9}
    image = file.create_dataset("scan/image", data=STACK, **layout)
    image.attrs["units"], image.attrs["size"], file.attrs["title"] = "counts", [1.5, 2], "test"
    file["z"], file["scan/labels"], file["table"] = np.arange(6), STACK, noise((100, 3))
    file["z"].make_scale()
    image.dims[0].attach_scale(file["z"])
    file["hard"], file["soft"] = image, h5py.SoftLink("/scan/image")
    file["outside"] = h5py.ExternalLink("absent.h5", "/data")
    assert run(rwe, file, flags).code == 0
    with h5py.File("out.h5") as out:
        image = out["scan/image"]
        assert {name: getattr(image, name) for name in layout} == layout
        assert image.dtype == ("f4" if "dtype" in flags else "u2")
        assert abs(image[()] - denoised(STACK).astype(float)).mean() <= (1.5 if flags else 0)
        assert (image.attrs["units"], image.attrs["size"].tolist()) == ("counts", [1.5, 2])
        assert (out.attrs["title"], image.dims[0][0].name) == ("test", "/z")
        assert out["hard"] == out["soft"] == image
        assert out.get("outside", getlink=True).filename == "absent.h5"
        assert np.array_equal(out["scan/labels"], STACK)
        assert np.array_equal(out["table"], noise((100, 3)))


@pytest.mark.parametrize("key", ["entry/data/image_key", "entry/instrument/detector/image_key"])
def test_nxtomo_flat_and_dark_frames_are_copied(rwe, file, key):
    stack = np.concatenate([noise((2, 16, 24), "u2", 4000), STACK])
    file["entry/instrument/detector/data"] = stack
    file["entry/data/data"] = h5py.SoftLink("/entry/instrument/detector/data")
    file["entry/data"].attrs.update({"NX_class": "NXdata", "signal": np.bytes_("data")})
    file[key], file["entry/sample/photo"] = [2, 1, 0, 0, 0, 0, 0, 0], noise((20, 20))
    file["entry-2/image_key"] = [1] * 8
    assert run(rwe, file).code == 0
    with h5py.File("out.h5") as out:
        result = out["entry/data/data"][()]
    assert np.array_equal(result[:2], stack[:2])
    assert np.array_equal(result[2:], denoised(STACK))


def test_data_exchange_flats_and_darks_are_copied_even_if_named(rwe, file):
    for name in "data", "data_white", "data_dark":
        file[f"exchange/{name}"] = STACK
    assert run(rwe, file).code == 0
    with h5py.File("out.h5") as out:
        assert np.array_equal(out["exchange/data"], denoised(STACK))
        assert np.array_equal([out["exchange/data_white"], out["exchange/data_dark"]], [STACK] * 2)
    assert "flat fields" in run(rwe, file, "--dataset exchange/data_white").err
    assert Path("out.h5").read_bytes() == Path("in.h5").read_bytes()


def test_an_enumeration_holds_labels(rwe, file):
    file.create_dataset("phases", data=STACK % 2, dtype=h5py.enum_dtype({"air": 0, "rock": 1}))
    assert "labels" in run(rwe, file).err
    assert Path("out.h5").read_bytes() == Path("in.h5").read_bytes()


def test_an_ambiguous_file_lists_its_arrays_and_dataset_chooses(rwe, file):
    file["a"], file["group/b"], file["name"] = STACK[0], STACK, "text"
    line = run(rwe, file).error(1)
    assert "--dataset; it holds /a (16x24 uint16), /group/b (6x16x24 uint16)" in line
    assert "/c is not in" in run(rwe, file, "--dataset c").error(1)
    assert "/name is not an image" in run(rwe, file, "--dataset name").error(1)
    assert not Path("out.h5").exists()
    assert run(rwe, file, "--dataset /group/b").code == 0
    with h5py.File("out.h5") as out:
        assert np.array_equal(out["a"], STACK[0])
        assert np.array_equal(out["group/b"], denoised(STACK))
    scores = [rwe(f"evaluate in.h5 out.h5 --json --dataset {it}") for it in ("a", "group/b")]
    assert [result.records[0]["ssim"] == 1 for result in scores] == [True, False]


@pytest.mark.parametrize("kind", ["link", "link through a soft one", "virtual", "storage"])
def test_nothing_outside_the_file_is_read_or_written(rwe, file, tree, kind):
    with h5py.File("other.h5", "w") as other:
        other["data"] = STACK
    group = file.create_group("entry")
    group.attrs["signal"] = "data"
    if kind == "link":
        group["data"] = h5py.ExternalLink("other.h5", "/data")
    elif kind == "virtual":
        layout = h5py.VirtualLayout(STACK.shape, STACK.dtype)
        layout[:] = h5py.VirtualSource("other.h5", "data", STACK.shape)
        group.create_virtual_dataset("data", layout)
    elif kind == "storage":
        group.create_dataset("data", data=STACK, external=[("raw.bin", 0, STACK.nbytes)])
    else:
        file["far"], group["data"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/far/data")
    file.close()
    before = tree()
    for flags in "", "--dataset entry/data":
        assert "another file" in run(rwe, file, flags).error(1)
    assert tree() == before


def test_a_fill_value_is_no_data_and_a_user_block_is_kept(rwe):
    stack = STACK.astype(">f4")
    stack[2, 4:6, 4:6] = -999
    with h5py.File("in.h5", "w", userblock_size=512) as file:
        file["data"] = stack
        file["data"].attrs["_FillValue"] = -999
    with open("in.h5", "r+b") as stream:
        stream.write(b"MATLAB")
    assert rwe(f"denoise in.h5 out.h5 {QUICK}").code == 0
    assert Path("out.h5").read_bytes().startswith(b"MATLAB")
    with h5py.File("out.h5") as out:
        assert out["data"].dtype == ">f4"
        assert np.array_equal(out["data"][()] < -100, stack == -999)


@pytest.mark.parametrize(
    ("shape", "chunks"),
    [((60000, 60000), (8, 8)), ((10**9, 8, 8), (1, 8, 8)), ((3000, 1000, 1000), (1000,) * 3)],
)
def test_a_header_cannot_ask_for_more_memory(file, shape, chunks):
    file.create_dataset("data", shape, "u1", chunks=chunks)
    file.close()
    with (
        pytest.raises(files.FileError, match="--max-pixels"),
        files.opened(Path("in.h5"), max_pixels=10**7),
    ):
        pass


def test_through_a_pipe(rwe, file):
    file["data"] = STACK
    file.close()
    Path("out.h5").write_bytes(rwe(f"denoise - - {QUICK}", stdin=Path("in.h5").read_bytes()).data)
    with h5py.File("out.h5") as out:
        assert np.array_equal(out["data"], denoised(STACK))


def result(name="data", path="out.h5"):
    with h5py.File(path) as out:
        return out[name][...]


def virtual(group, name, source, path, like):
    layout = h5py.VirtualLayout(like.shape, like.dtype)
    layout[:] = h5py.VirtualSource(source, path, like.shape)
    group.create_virtual_dataset(name, layout)


@pytest.mark.parametrize("kind", ["virtual", "link"])
def test_files_that_a_copy_would_not_find_are_named(rwe, file, kind):
    with h5py.File("angles.h5", "w") as other:
        other["data"] = np.arange(6)
    file["data"] = STACK
    if kind == "link":
        file["angles"] = h5py.ExternalLink("angles.h5", "data")
    else:
        virtual(file, "angles", "angles.h5", "data", np.arange(6))
    assert run(rwe, file).err == ""
    assert result("angles").tolist() == list(range(6))
    assert "need angles.h5 beside the output" in rwe(f"denoise in.h5 far/ {QUICK}").err
    shutil.copy("angles.h5", "far")
    assert rwe(f"denoise in.h5 far/ {QUICK}").err == ""


def test_a_virtual_image_within_the_file_is_read_and_its_source_is_kept(rwe, file):
    file["frames"] = STACK
    virtual(file, "data", ".", "frames", STACK)
    virtual(file, "lost", ".", "absent", STACK)
    assert run(rwe, file, "--dataset data").code == 0
    assert np.array_equal([result(), result("frames")], [denoised(STACK), STACK])
    assert "absent, which is not in the file" in run(rwe, file, "--dataset lost").error(1)


def test_references_and_large_attributes_follow_a_dataset_that_becomes_floats(rwe):
    with h5py.File("in.h5", "w", libver="latest") as file:
        image, other = file.create_dataset("data", data=STACK), file.create_group("other")
        image.attrs["log"], image.attrs["itself"] = np.arange(10_000.0), image.ref
        file.attrs["main"], other.attrs["corner"] = image.ref, image.regionref[0, :2, :3]
        rows = [(1, image.ref), (2, other.ref), (3, h5py.Reference())]
        file["table"] = np.array(rows, [("number", "i4"), ("object", h5py.ref_dtype)])
    assert rwe(f"denoise in.h5 out.h5 {QUICK} --dtype float32").code == 0
    with h5py.File("out.h5") as out:
        image, corner = out["data"], out["other"].attrs["corner"]
        assert out[out.attrs["main"]] == out[image.attrs["itself"]] == out[corner] == image
        assert np.array_equal(image[corner].squeeze(), image[0, :2, :3])
        assert [it and out[it].name for it in out["table"]["object"][:2]] == ["/data", "/other"]
        assert np.array_equal(image.attrs["log"], np.arange(10_000))


@pytest.mark.parametrize("naming", ["labels", "scales", "NXdata"])
def test_bands_that_are_stored_last_are_planes(rwe, file, naming):
    image, names = file.create_dataset("data", data=np.moveaxis(STACK, 0, 2)), ["y", "x", "band"]
    for axis, name, length in zip(image.dims, names, image.shape, strict=True):
        if naming == "labels":
            axis.label = name
        elif naming == "scales":
            file.create_dataset(name, data=np.arange(length)).make_scale()
            axis.attach_scale(file[name])
    file.attrs.update({"NX_class": "NXdata", "axes": names} if naming == "NXdata" else {})
    assert run(rwe, file).code == 0
    assert np.array_equal(np.moveaxis(result(), 2, 0), denoised(STACK))


def test_nexus_default_chooses_and_other_signals_may_lie_elsewhere(rwe, file):
    file.attrs["default"], file.create_group("entry").attrs["default"] = "entry", "b"
    for name, data in ("a", STACK), ("b", STACK), ("c", h5py.ExternalLink("diode.h5", "data")):
        file[f"entry/{name}/data"] = data
        file[f"entry/{name}"].attrs["signal"] = "data"
    h5py.h5d.create(file.id, b"taken", h5py.h5t.UNIX_D32LE, h5py.h5s.create_simple((3,)))
    assert run(rwe, file).code == 0
    assert np.array_equal([result(f"entry/{it}/data") for it in "ab"], [STACK, denoised(STACK)])
    with h5py.File("in.h5", "r+") as again:
        del again.attrs["default"], again["entry/b"]
    assert run(rwe, file).code == 0
    assert np.array_equal(result("entry/a/data"), denoised(STACK))


@pytest.mark.parametrize(
    ("name", "attributes", "copied"),
    [
        ("label_free/image", {}, False),
        ("label-free", {}, False),
        ("mask_study/frames", {}, False),
        ("cell_labels/nuclei", {}, True),
        ("mask_nuclei/0", {}, True),
        ("image", {"IMAGE_SUBCLASS": np.bytes_("IMAGE_INDEXED")}, True),
        ("cover", {"flag_meanings": "water land"}, True),
    ],
)
def test_labels_are_known_by_name_or_by_attribute(file, name, attributes, copied):
    file.create_dataset(name, data=STACK).attrs.update(attributes)
    file.close()
    assert bool(files.read(Path("in.h5"), dataset=name).metadata.not_image) == copied


def test_a_lone_table_is_denoised_only_by_name_but_a_narrow_image_comes_back(rwe, file):
    file["positions"] = table = noise((200, 6))
    assert "--dataset; it holds /positions" in run(rwe, file).error(1)
    assert run(rwe, file, "--dataset positions").code == 0
    np.save("in.npy", table)
    for name in "narrow.h5", "narrow.zarr":
        assert rwe(f"denoise in.npy {name} {QUICK}").code == 0
        assert np.array_equal(files.read(Path(name)).planes[0].samples[0], result("positions"))


def test_the_other_levels_of_an_imaris_file_get_a_warning(rwe, file):
    file["DataSet/ResolutionLevel 0/Data"], file["DataSet/ResolutionLevel 1/Data"] = STACK, STACK
    file.close()
    flags = "--dataset", "DataSet/ResolutionLevel 0/Data"
    assert "other resolution levels" in rwe(f"denoise in.h5 out.h5 {QUICK}", *flags).err


@pytest.mark.parametrize(("extension", "block"), [("nc", 0), ("mat", 512)])
def test_hdf5_is_known_by_its_content_and_keeps_its_extension(rwe, extension, block):
    with h5py.File(f"in.{extension}", "w", userblock_size=block) as file:
        file["data"] = STACK
    assert rwe(f"denoise in.{extension} out.{extension} {QUICK}").code == 0
    assert np.array_equal(result(path=f"out.{extension}"), denoised(STACK))
    np.save("in.npy", STACK)
    assert "unknown image format" in rwe(f"denoise in.npy out.{extension}").error(2)
