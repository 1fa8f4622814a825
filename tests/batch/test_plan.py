import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr
from files.helpers import dicom, noise
from pydicom import uid

from rwe_cli.batch.errors import PlanError
from rwe_cli.batch.plan import plan_outputs, plan_pairs


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "in/a.png", "in/a.JPG", "in/sub/a.png", "in/.git/x.png", "in/clean/old.png":
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(b"planning opens no file")


def targets(plan):
    return [task.target.as_posix() for task in plan.tasks]


def test_an_output_folder_inside_the_input_is_not_read_under_any_name():
    os.symlink("in/clean", "link")
    plan = plan_outputs(["in"], "link", recursive=True)
    assert targets(plan) == ["link/a.JPG", "link/a.png", "link/sub/a.png"]


def test_pipes_and_linked_folders_are_passed_over():
    os.mkfifo("in/sub/pipe.png")
    os.symlink("..", "in/sub/circle")
    plan = plan_outputs(["in/sub"], "out", recursive=True)
    assert targets(plan) == ["out/a.png"]
    assert plan.passed_over == {"other file": 1, "linked folder": 1}


@pytest.mark.parametrize("output", ["new/", "in/clean"])
def test_one_file_goes_into_a_folder_that_exists_or_ends_in_a_slash(output):
    assert targets(plan_outputs(["in/a.png"], output)) == [Path(output, "a.png").as_posix()]


@pytest.mark.parametrize(
    ("names", "output", "extension", "message"),
    [
        (["in/a.png", "in/sub/a.png"], "out", None, "in/a.png and in/sub/a.png would both"),
        (["in"], "out", "tif", "would both be written to out/a.tif"),
        (["in"], "in", None, "both an input and an output"),
        (["in"], "in/sub/..", None, "both an input and an output"),
        (["in/a.png", "in/a.JPG"], "in/sub/a.png", None, "need a folder"),
        (["in"], "new.png", None, "need a folder"),
        (["in"], "-", None, "need a folder"),
        (["-"], "out/", None, "no name"),
        (["."], "out", None, "no image files found; add --recursive"),
    ],
)
def test_bad_plans_are_refused(names, output, extension, message):
    with pytest.raises(PlanError, match=message):
        plan_outputs(names, output, extension=extension)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_to_the_input_is_the_input(link):
    link("in/a.png", "link.png")
    with pytest.raises(PlanError, match="both an input and an output"):
        plan_outputs(["in/a.png"], "link.png")


def test_an_empty_output_does_not_count_as_done():
    Path("in/clean/a.JPG").touch()
    Path("in/clean/a.png").write_bytes(b"x")
    plan = plan_outputs(["in"], "in/clean", skip_existing=True)
    assert [task.done for task in plan.tasks] == [False, True]


def test_double_extensions_are_found_and_replaced_whole():
    for name in "scans/a.b.nii.gz", "scans/c.FITS.FZ", "scans/d.tar.gz":
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()
    assert targets(plan_outputs(["scans"], "out")) == ["out/a.b.nii.gz", "out/c.FITS.FZ"]
    assert targets(plan_outputs(["scans"], "out", extension="tif")) == ["out/a.b.tif", "out/c.tif"]
    assert targets(plan_outputs(["in/sub"], "out", extension=".fits.gz")) == ["out/a.fits.gz"]


def test_dicom_is_known_without_an_extension_but_its_backup_is_not_read():
    Path("series").mkdir()
    for name in "1.2.840.7", "1.2.840.8", "IM1", "IM1~", "IM1.~1~":
        Path("series", name).write_bytes(bytes(128) + b"DICM")
    Path("series/README").write_text("not a picture")
    names = ["out/1.2.840.7", "out/1.2.840.8", "out/IM1"]
    assert targets(plan_outputs(["series"], "out")) == names
    assert targets(plan_outputs(["series"], "out", extension="png")) == [f"{n}.png" for n in names]
    assert [plan_outputs(["series/IM1"], name).tasks[0].format for name in names] == [None] * 3
    with pytest.raises(PlanError, match="unknown image format"):
        plan_outputs(["series/IM1"], "out.pgn")


def test_formats_that_are_only_read_become_tiff_without_colliding():
    Path("card").mkdir()
    for name in "a.CR2", "a.JPG", "b.dng", "b.heic", "c.nef", "C.tif":
        Path("card", name).touch()
    names = ["C.tif", "a.tif", "a.JPG", "b.dng.tif", "b.heic.tif", "c.nef.tif"]
    assert targets(plan_outputs(["card"], "out")) == [f"out/{name}" for name in names]
    pair = plan_outputs(["card/a.CR2", "card/a.JPG"], "out", extension="png")
    assert targets(pair) == ["out/a.CR2.png", "out/a.png"]
    for output, extension in ("out.dng", None), ("out/", "heic"):
        with pytest.raises(PlanError, match="read but not written"):
            plan_outputs(["card/b.dng"], output, extension=extension)


def test_raw_files_are_passed_over_without_their_library(monkeypatch):
    Path("in/a.cr2").touch()
    monkeypatch.setattr("rwe_cli.files.formats.find_spec", lambda name: None)
    plan = plan_outputs(["in"], "out")
    assert targets(plan) == ["out/a.JPG", "out/a.png"]
    assert ["`raw` extra" in remedy for remedy in plan.remedies()] == [True]


def test_a_studys_reports_and_dose_grids_are_passed_over():
    Path("study").mkdir()
    classes = {"IM1": uid.CTImageStorage, "IM2": uid.BasicTextSRStorage, "a.dcm": uid.RTDoseStorage}
    for name, kind in classes.items():
        Path("study", name).write_bytes(dicom(noise((4, 4)), SOPClassUID=kind))
    plan = plan_outputs(["study"], "out")
    assert (targets(plan), plan.passed_over) == (["out/IM1"], {"non-image DICOM file": 2})


def test_a_folder_of_saved_masks_is_not_read():
    plan = plan_outputs(["in"], "in/clean", recursive=True, masks="in/sub/")
    assert targets(plan) == ["in/clean/a.JPG", "in/clean/a.png"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.zarr b.zarr c.zarr", "need a folder"),
        ("a.zarr b.zarr bare/", "need a folder"),
        ("in bare", "need a folder"),
        ("in c.zarr/clean/", "inside the Zarr store"),
        ("a.zarr c.zarr/out.tif", "inside the Zarr store"),
        ("a.zarr c.zarr/out.zarr", "inside the Zarr store"),
        ("a.zarr c.zarr --save-mask c.zarr/mask.zarr", "inside the output c.zarr"),
        ("a.zarr new.zarr --save-mask new.zarr/mask.tif", "inside the output new.zarr"),
        ("a.zarr bare --format tif", "disagree"),
    ],
)
def test_no_output_lands_inside_a_store(rwe, tree, words, cause):
    for name in "a.zarr", "b.zarr", "c.zarr", "bare":
        zarr.create_array(name, data=noise((8, 8)))
    before = tree()
    assert cause in rwe(f"denoise {words}").error(2)
    assert tree() == before


def test_an_array_may_be_added_to_a_group():
    zarr.create_group("group.zarr")
    assert targets(plan_outputs(["in/a.png"], "group.zarr/a.zarr")) == ["group.zarr/a.zarr"]


def test_backups_and_containers_without_an_image_are_passed_over():
    for name, shape in ("a.zarr", (8, 8)), ("a.zarr~", (8, 8)), ("log.zarr", (50,)):
        zarr.create_array(f"data/{name}", data=np.ones(shape))
    for name, shape in ("b.h5", (8, 8)), ("log.h5", (50,)), ("table.h5", (50, 6)):
        with h5py.File(f"data/{name}", "w") as file:
            file["values"] = np.ones(shape)
    Path("data/cut.h5").write_bytes(Path("data/b.h5").read_bytes()[:100])
    plan = plan_outputs(["data"], "out", recursive=True)
    assert targets(plan) == ["out/a.zarr", "out/b.h5", "out/cut.h5"]
    assert plan.passed_over == {"other file": 1, "non-image Zarr file": 1, "non-image HDF5 file": 2}


def touch(*names):
    for name in names:
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).touch()


def test_a_sidecar_keeps_its_extension_in_another_format():
    touch("data/x.png", "data/x.h5", "data/x.exr", "data/y.h5")
    names = ["x.exr.tif", "x.h5.tif", "x.tif", "y.tif"]
    assert targets(plan_outputs(["data"], "out", extension="tif")) == [f"out/{it}" for it in names]


@pytest.mark.parametrize(
    ("references", "images", "pairs"),
    [
        ("x.png x.h5", "x.tif", {"x.tif": "x.png"}),
        ("x.png", "x.png x.h5", {"x.png": "x.png"}),
        ("x.png", "x.tif x.h5.tif", {"x.tif": "x.png"}),
        ("x.png x.h5", "x.tif x.h5.tif", {"x.tif": "x.png", "x.h5.tif": "x.h5"}),
        ("x.h5", "x.tif", {"x.tif": "x.h5"}),
    ],
)
def test_a_sidecar_pairs_only_with_its_own_name(references, images, pairs):
    touch(*(f"clean/{it}" for it in references.split()), *(f"out/{it}" for it in images.split()))
    tasks = plan_pairs("clean", ["out"], recursive=False).tasks
    assert {task.source.name: task.problem or task.reference.name for task in tasks} == pairs
