"""Zarr stores are made and read with the zarr package."""

import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from files.helpers import noise
from files.mutations import mutated
from hypothesis import given, settings
from hypothesis import strategies as st
from stacks import movie

from rwe_cli import denoise, files
from rwe_cli.files.formats.containers import arrays

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")
QUICK = "--preset fast --sigma 10 --only noise"
STACK = movie(6, "u2")


def denoised(stack):
    return denoise(stack, preset="fast", sigma=10, only="noise")


def halved(stack):
    return stack.reshape(len(stack), -1, 2, stack.shape[2] // 2, 2).mean((2, 4))


def ome_image(group, levels, **more):
    """Give a group the attributes of OME-Zarr 0.4 or 0.5, by its version of Zarr."""
    for number, level in enumerate(levels):
        group.create_array(str(number), data=level, chunks=(2, 8, 8))
    axes = [{"name": name, "type": "space"} for name in "zyx"]
    datasets = [{"path": str(number)} for number in range(len(levels))]
    ome = {"multiscales": [{"axes": axes, "datasets": datasets}], **more}
    group.attrs.update({"ome": ome} if group.metadata.zarr_format == 3 else ome)


@pytest.mark.parametrize(
    "layout",
    [
        {"zarr_format": 2, "order": "F", "compressors": {"id": "zlib", "level": 3}},
        {"zarr_format": 2, "chunk_key_encoding": {"name": "v2", "separator": "/"}},
        {"shards": (4, 16, 16), "dimension_names": ("z", "y", "x"), "fill_value": 7},
    ],
)
def test_an_array_keeps_its_metadata_and_the_names_of_its_chunks(rwe, tree, layout):
    zarr.create_array("in.zarr", data=STACK, chunks=(4, 8, 8), attributes={"a": [1]}, **layout)
    assert rwe(f"denoise in.zarr out.zarr {QUICK}").code == 0
    assert np.array_equal(zarr.open_array("out.zarr"), denoised(STACK))
    before, after = tree("in.zarr"), tree("out.zarr")
    assert before.keys() == after.keys()
    assert all(after[name] == before[name] for name in before if name[0] in ".z")

    assert rwe(f"denoise in.zarr floats.zarr {QUICK} --dtype float32").code == 0
    old, new = zarr.open_array("in.zarr"), zarr.open_array("floats.zarr")
    for name in "chunks", "shards", "compressors", "fill_value":
        assert getattr(new, name) == getattr(old, name)
    assert (new.dtype, dict(new.attrs)) == ("f4", {"a": [1]})
    assert tree("floats.zarr").keys() == before.keys()
    assert np.allclose(new[:].clip(0), denoised(STACK), atol=0.51)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("floats", ["", "--dtype float32"])
def test_ome_zarr_gets_a_new_pyramid_and_keeps_its_labels(rwe, tree, version, floats):
    root = zarr.create_group("in.zarr", zarr_format=version)
    ome_image(root, [STACK, STACK[:, ::2, ::2], STACK[:, ::4, ::4]])
    ome_image(root.create_group("labels").create_group("cells"), [STACK % 3], **{"image-label": {}})
    zarr.consolidate_metadata("in.zarr")
    assert rwe(f"denoise in.zarr out.zarr {QUICK} {floats}").code == 0
    out = zarr.open_consolidated("out.zarr")
    full, half, quarter = (out[name][:] for name in "012")
    assert {it.dtype for it in (full, half, quarter)} == {np.dtype("f4" if floats else "u2")}
    assert np.allclose(full.clip(0), denoised(STACK), atol=0.51)
    assert np.allclose(half, halved(full), atol=0.001 if floats else 0.5)
    assert np.allclose(quarter, halved(half), atol=0.001 if floats else 0.5)
    assert tree("out.zarr/labels") == tree("in.zarr/labels")
    assert dict(out.attrs) == dict(root.attrs)
    assert "labels" in rwe("denoise in.zarr same.zarr --dataset labels/cells").err
    assert tree("same.zarr") == tree("in.zarr")


def test_only_an_output_that_rwe_wrote_is_replaced_without_a_backup(rwe, tree):
    zarr.create_array("in.zarr", data=STACK)
    zarr.create_array("out.zarr", data=noise((9, 9)), chunks=(3, 3))
    foreign = tree("out.zarr")
    assert "skipped" in rwe("denoise in.zarr out.zarr --skip-existing").out
    assert "out.zarr~" in rwe(f"denoise in.zarr out.zarr {QUICK} --strength 2").err
    assert rwe(f"denoise in.zarr out.zarr {QUICK}").code == 0
    assert np.array_equal(zarr.open_array("out.zarr"), denoised(STACK))
    assert tree("out.zarr~") == foreign
    if hasattr(os, "listxattr") and os.listxattr("out.zarr"):
        assert sorted(os.listdir()) == ["in.zarr", "out.zarr", "out.zarr~"]


def test_a_store_in_a_folder_counts_as_one_file(rwe, tree):
    zarr.create_array("in/a.zarr", data=STACK)
    assert (
        rwe(f"denoise in out {QUICK}").code == rwe(f"denoise in out {QUICK} --format npy").code == 0
    )
    assert np.array_equal(zarr.open_array("out/a.zarr"), np.load("out/a.npy"))
    before = tree()
    assert "inside" in rwe("denoise in/a.zarr in/a.zarr/b.zarr").error(2)
    assert "Zarr is a folder" in rwe("denoise in/a.zarr -").error(1)
    assert tree() == before


def test_an_ambiguous_store_lists_its_arrays(rwe, tree):
    root = zarr.create_group("in.zarr", zarr_format=2)
    for name in "a", "b":
        root.create_array(name, data=STACK)
    Path("in.zarr/names").mkdir()
    odd = {"shape": [2], "chunks": [2], "dtype": "|O", "filters": [{"id": "unknown"}]}
    Path("in.zarr/names/.zarray").write_text(json.dumps(odd))
    assert "/a (6x16x24 uint16), /b (6x16x24" in rwe("denoise in.zarr out.zarr").error(1)
    assert rwe(f"denoise in.zarr out.zarr {QUICK} --dataset b").code == 0
    assert np.array_equal(zarr.open_array("out.zarr/b"), denoised(STACK))
    for name in "a", "names":
        assert tree(f"out.zarr/{name}") == tree(f"in.zarr/{name}")


@pytest.mark.parametrize("path", ["../other.zarr", "link"])
def test_a_pyramid_level_outside_the_store_is_not_followed(rwe, tree, path):
    zarr.create_array("other.zarr", data=STACK[:, ::2, ::2])
    root = zarr.create_group("in.zarr", zarr_format=2)
    root.create_array("0", data=STACK)
    root.attrs["multiscales"] = [{"datasets": [{"path": "0"}, {"path": path}]}]
    os.symlink("../other.zarr", "in.zarr/link")
    before = tree()
    assert "outside the store" in rwe("denoise in.zarr out.zarr").error(1)
    assert tree() == before


def test_a_shard_too_large_to_write_is_refused(rwe):
    shape = 4000, 1000, 1000
    zarr.create_array("in.zarr", shape=shape, dtype="u1", chunks=(1, 1000, 1000), shards=shape)
    assert "shards holds 4,000,000,000 values" in rwe("denoise in.zarr out.zarr").error(1)


def test_a_missing_library_names_its_extra(rwe, monkeypatch):
    zarr.create_array("in.zarr", data=STACK)
    monkeypatch.setattr("rwe_cli.files.formats.find_spec", lambda name: None)
    assert "`zarr` extra, or `pip install zarr`" in rwe("denoise in.zarr out.tif").error(1)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", [2, 3])
def test_damaged_metadata_and_chunks_give_an_image_or_one_line(tmp_path, version):
    source, target, messages = tmp_path / "in.zarr", tmp_path / "out.zarr", []
    ome_image(zarr.create_group(source, zarr_format=version), [STACK[:2, :8], STACK[:2, :8:2, ::2]])
    paths = sorted(path for path in source.rglob("*") if path.is_file())
    for seed in range(60):
        data = (path := paths[seed % len(paths)]).read_bytes()
        path.write_bytes(mutated(data, seed))
        try:
            picture = files.read(source, max_pixels=10**6)
            files.write_zarr(picture.with_samples([~it.samples for it in picture.planes]), target)
        except files.FileError as error:
            messages.append(str(error))
        path.write_bytes(data)
        shutil.rmtree(target, ignore_errors=True)
    assert len(messages) > 20
    assert [message for message in messages if "\n" in message or "memory to" in message] == []


@settings(max_examples=50)
@given(
    st.lists(st.tuples(st.integers(1, 9), st.integers(1, 9)), min_size=2, max_size=4),
    st.integers(18, 27),
)
def test_regions_are_whole_chunks_that_cover_an_array_once(axes, power):
    shape, chunks = zip(*axes, strict=True)
    covered = np.zeros(shape, int)
    for region in arrays.regions(shape, chunks, 1 << power):
        covered[region] += 1
        assert all(span.start % chunk == 0 for span, chunk in zip(region, chunks, strict=True))
    assert (covered == 1).all()


def linked_store():
    """A store whose chunks are relative links into a folder of objects, as git-annex keeps it."""
    root = zarr.create_group("set/in.zarr")
    for name, values in ("image", STACK), ("times", np.arange(1, 7)), ("angles", np.arange(2, 8)):
        root.create_array(name, data=values)
    for number, name in enumerate(("image/c/0/0/0", "times/c/0", "angles/c")):
        stored = (chunk := Path("set/in.zarr", name)).rename(f"set/{number}")
        chunk.symlink_to(os.path.relpath(stored, chunk.parent))


def test_links_to_chunks_keep_their_values_in_another_folder(rwe, tree):
    linked_store()
    before = tree("set")
    assert rwe(f"denoise set/in.zarr out.zarr {QUICK}").code == 0
    out = zarr.open_group("out.zarr")
    assert np.array_equal(out["image"], denoised(STACK))
    assert (out["times"][:].tolist(), out["angles"][0]) == ([1, 2, 3, 4, 5, 6], 2)
    assert tree("set") == before


def test_a_broken_link_is_never_read_as_zeros(rwe):
    linked_store()
    os.remove("set/1")
    assert "times/c/0 is a broken link" in rwe(f"denoise set/in.zarr out.zarr {QUICK}").err
    assert Path("out.zarr/times/c/0").resolve() == Path("set/1").resolve()
    os.remove("set/0")
    assert "image/c/0/0/0 is a broken link" in rwe("denoise set/in.zarr out.npy").error(1)


@pytest.mark.parametrize("floats", ["", "--dtype float32"])
def test_files_beside_the_chunks_are_copied_and_no_chunk_is_left_undefined(rwe, tree, floats):
    stack = STACK * (np.arange(6) > 0).reshape(6, 1, 1).astype("u2")
    layout = {"zarr_format": 2, "chunks": (1, 16, 24), "config": {"write_empty_chunks": True}}
    zarr.create_array("in.zarr", data=stack, fill_value=None, **layout)
    Path("in.zarr/README.md").write_text("how it was taken")
    assert rwe(f"denoise in.zarr out.zarr {QUICK} {floats}").code == 0
    assert tree("out.zarr").keys() == tree("in.zarr").keys() > {"README.md", "0.0.0"}


@pytest.mark.parametrize("version", [2, 3])
def test_only_the_image_needs_its_codec(rwe, tree, version):
    root = zarr.create_group("in.zarr", zarr_format=version)
    for name in "a", "b":
        root.create_array(name, data=STACK)
    path = Path("in.zarr/b", ".zarray" if version == 2 else "zarr.json")
    metadata = json.loads(path.read_text())
    odd = {"compressor": {"id": "vendor"}} if version == 2 else {"codecs": [{"name": "vendor"}]}
    path.write_text(json.dumps(metadata | odd))
    assert rwe(f"denoise in.zarr out.zarr {QUICK} --dataset a").code == 0
    assert tree("out.zarr/b") == tree("in.zarr/b")
    line = rwe("denoise in.zarr out.zarr --dataset b").error(1)
    assert ("vendor" in line, "damaged" in line) == (True, False)


def test_labels_are_copied_at_every_level_even_as_floats(rwe, tree):
    ome_image(
        zarr.create_group("in.zarr"), [STACK % 3, STACK[:, ::2, ::2] % 3], **{"image-label": {}}
    )
    assert rwe("denoise in.zarr out.zarr --dataset / --dtype float32").code == 0
    assert tree("out.zarr") == tree("in.zarr")


@pytest.mark.parametrize(
    ("shape", "chunks", "cause"),
    [
        ((100_000, 20_000, 20_000), (1, 1000, 1000), "values, over the limit of 1,000,000,000,000"),
        ((40_000, 1000, 1000), (1, 10, 10), "400,000,000 chunks, over the limit of 100,000,000"),
        ((5000, 5000), (1, 1), "chunks in each plane, over the limit of 250,000"),
    ],
)
def test_a_header_that_asks_for_endless_work_is_refused(rwe, shape, chunks, cause):
    zarr.create_array("in.zarr", shape=shape, dtype="u1", chunks=chunks)
    assert cause in rwe("denoise in.zarr out.zarr").error(1)


def test_a_replaced_store_keeps_its_permissions_with_or_without_an_extension(rwe):
    np.save("in.npy", STACK)
    for strength in 2, 1:
        assert rwe(f"denoise in.npy out {QUICK} --format zarr --strength {strength}").code == 0
        mode = os.stat("out").st_mode & 0o777
        os.chmod("out", 0o750)
    assert mode == 0o750
    assert np.array_equal(zarr.open_array("out"), denoised(STACK))


def test_a_full_disk_is_named_while_other_arrays_are_copied(rwe, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    zarr.create_array("in.zarr", data=STACK)
    monkeypatch.setattr(shutil, "copyfile", full)
    assert "free some space" in rwe(f"denoise in.zarr out.zarr {QUICK}").error(1)
