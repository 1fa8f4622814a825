"""What holds for every format."""

import gzip
import os
import struct
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from files.cameras import dng, heic
from files.helpers import dicom, mirror, noise, npy, png, rewritten, saved, smooth, tiff

from rwe_cli import files

FORMATS = ["PNG", "TIFF", "JPEG", "WebP", "BMP", "GIF", "PGM", "PAM", "PFM", "NPY", "FITS"]
FORMATS += ["JPEG 2000", "J2K", "AVIF", "QOI", "SGI", "PCX", "TGA"]
FORMATS += ["DICOM", "NIfTI", "MRC", "gzipped NIfTI", "gzipped FITS", "OpenEXR", "HDF5"]
READ_ONLY = {"HEIC": heic, "camera raw": dng}
FORMATS += READ_ONLY


def sample(format):
    if format in READ_ONLY:
        return READ_ONLY[format](noise((48, 64)))
    if format == "DICOM":
        return dicom(noise((48, 64)))
    return rewritten(npy(noise((48, 64))), format=format)


@pytest.mark.parametrize("format", FORMATS)
def test_content_decides_the_format(format, tmp_path):
    path = tmp_path / "misnamed.jpg"
    path.write_bytes(sample(format))
    assert files.read(path).format == format


@pytest.mark.parametrize("format", [name for name in FORMATS if name not in ("DICOM", *READ_ONLY)])
def test_unchanged_samples_give_back_the_file(format):
    data = sample(format)
    picture = files.read(data)
    assert files.encode(picture.with_samples([picture.planes[0].samples.copy()]), format) == data
    assert rewritten(data, mirror) == rewritten(data, mirror) != data


def test_samples_changed_in_place_are_noticed():
    picture = files.read(npy(noise((3, 5))))
    samples = picture.planes[0].samples
    samples[:] = 7
    assert files.encode(picture.with_samples([samples]), "NPY") == npy(np.full((3, 5), 7, "u1"))


def test_samples_of_another_type_are_a_programming_error():
    picture = files.from_samples(noise((1, 3, 5)))
    with pytest.raises(ValueError, match="uint8"):
        picture.with_samples([noise((1, 3, 5), "f4")])


@pytest.mark.parametrize("format", FORMATS)
def test_a_cut_file_is_one_line_and_prints_nothing(format, capfd):
    data = sample(format)
    for length in [*range(40), *range(40, len(data) * 2 // 3, 97)]:
        with pytest.raises(files.FileError, match=r"\A[^\n]+; [^\n]+\Z"):
            files.read(data[:length])
    assert capfd.readouterr() == ("", "")


def test_a_stack_cut_between_its_pages_is_not_a_shorter_stack():
    data = saved([noise((20, 20))] * 4, "TIFF")
    with pytest.raises(files.FileError, match="cut short"):
        files.read(data[: len(data) // 2])


@pytest.mark.parametrize("format", FORMATS)
def test_pixel_limit(format):
    assert files.read(sample(format), max_pixels=48 * 64).planes[0].size == (48, 64)
    with pytest.raises(files.FileError, match=r"3,072 pixels.*--max-pixels"):
        files.read(sample(format), max_pixels=48 * 64 - 1)


@pytest.mark.parametrize("format", ["PNG", "TIFF", "GIF", "WebP"])
def test_pixel_limit_counts_every_frame(format):
    with pytest.raises(files.FileError, match="--max-pixels"):
        files.read(saved([smooth(), smooth() // 2], format), max_pixels=1000)


def huge_headers():
    side, dot = 60000, noise((1, 1))
    jpeg, bmp, gif = (saved(dot, format) for format in ("JPEG", "BMP", "GIF"))
    frame = jpeg.index(b"\xff\xc0") + 5
    one, huge = (struct.pack("<HII", 4, 1, length) for length in (1, side))
    yield png(dot[..., None], 8, 0, size=(side, side))
    yield jpeg[:frame] + struct.pack(">HH", side, side) + jpeg[frame + 4 :]
    yield bmp[:18] + struct.pack("<ii", side, side) + bmp[26:]
    yield gif[:6] + struct.pack("<HH", side, side) + gif[10:]
    yield tiff(dot, metadata=None).replace(one, huge, 2)
    yield b"P5 60000 60000 255 "
    yield npy(dot).replace(b"(1, 1), }        ", b"(60000, 60000), }")


@pytest.mark.parametrize("header", [*huge_headers()], ids=lambda header: header[:2].hex())
def test_a_huge_image_is_refused_without_reading_it(header, tmp_path):
    path = tmp_path / "huge"
    with path.open("wb") as stream:
        stream.write(header)
        stream.truncate(50_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(files.FileError, match="3,600,000,000 pixels"):
            files.read(path)
        assert tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_damaged_files_take_little_memory_and_time():
    script = Path(__file__).with_name("mutations.py")
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    run = subprocess.run(
        [sys.executable, script, "0", "40"], env=env, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, ""), run.stdout.splitlines()[-1:]


@pytest.mark.parametrize(
    ("name", "extra"),
    [("a.dcm", "dicom"), ("a.nii.gz", "nifti"), ("a.mrc", "mrc"), ("a.h5", "hdf5")],
)
def test_a_missing_library_names_its_extra(monkeypatch, name, extra):
    data = sample(files.format_for(name))
    monkeypatch.setattr("rwe_cli.files.formats.find_spec", lambda name: None)
    for attempt, argument in (files.format_for, name), (files.read, data):
        with pytest.raises(files.FileError, match=f"`{extra}` extra, or `pip install"):
            attempt(argument)


def test_unreadable_inputs(tmp_path):
    causes = {
        b"": "empty",
        b"BM is not a bitmap at all": "not an image",
        gzip.compress(b"text"): "gunzip",
    }
    for source, cause in (
        causes | {tmp_path / "gone": "No such file", tmp_path: "directory"}
    ).items():
        with pytest.raises(files.FileError, match=cause):
            files.read(source)


def test_names_and_extensions():
    names = ["a.b/x.OME.TIF", "png", ".Jpeg"]
    assert [files.format_for(name) for name in names] == ["TIFF", "PNG", "JPEG"]
    for name in ("out.xyz", "out", "a.png/out", ""):
        with pytest.raises(files.FileError, match=r"use one of \.png"):
            files.format_for(name)


def test_png_loads_no_other_format_library():
    script = (
        "import sys; from rwe_cli import files; "
        "files.encode(files.read(sys.stdin.buffer.read()).upright(), 'PNG'); "
        "print({'PIL', 'tifffile', 'astropy', 'imageio', 'scipy'} & {*sys.modules})"
    )
    data = saved(smooth(), "PNG", exif=b"II*\0\x08\0\0\0\1\0\x12\x01\3\0\1\0\0\0\6" + bytes(7))
    result = subprocess.run([sys.executable, "-c", script], input=data, capture_output=True)
    assert (result.stdout.strip(), result.stderr) == (b"set()", b"")
