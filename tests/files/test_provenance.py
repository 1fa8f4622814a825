import io

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from files.helpers import dicom, mirror, noise, npy, opened, rewritten, saved, shown, smooth, tiff
from PIL.PngImagePlugin import PngInfo

import rwe_cli
from rwe_cli import files

LINE = f"rwe {rwe_cli.__version__} denoised"
MARKED = ["PNG", "TIFF", "JPEG", "WebP", "GIF", "FITS"]


def marked(data, action="denoised", format=None):
    picture = files.read(data)
    picture = picture.with_samples([mirror(plane.samples) for plane in picture.planes])
    return files.encode(picture.with_history(action), format or picture.format)


def sample(format):
    return rewritten(npy(noise((12, 16))), format=format)


@pytest.mark.parametrize("format", MARKED)
def test_the_mark_is_found_and_changes_no_sample(format, tmp_path):
    plain = sample(format)
    assert not files.written_by_rwe(plain)
    for source in plain, sample("NPY"):
        data = marked(source, format=format)
        (tmp_path / "out").write_bytes(data)
        assert files.written_by_rwe(data)
        assert files.written_by_rwe(tmp_path / "out")
        assert data == marked(source, format=format)
        if format != "FITS":
            assert np.array_equal(shown(data), shown(rewritten(source, mirror, format)))


@pytest.mark.parametrize("format", MARKED)
def test_a_new_mark_replaces_the_old_and_is_no_loss(format):
    data = marked(marked(sample(format), "added noise " * 12))
    assert b"added noise" not in data
    assert data.count(LINE.encode()) == 1
    losses = files.check_conversion(files.read(data), "NPY")
    assert losses == files.check_conversion(files.read(sample(format)), "NPY")


@pytest.mark.parametrize("format", MARKED)
def test_an_unchanged_file_gets_no_mark(format):
    data = sample(format)
    assert files.encode(files.read(data).with_history("denoised"), format) == data


@pytest.mark.parametrize("format", ["JPEG", "GIF"])
def test_the_users_comment_stays_the_only_one(format):
    assert opened(marked(saved(smooth(), format, comment=b"mine"))).info["comment"] == b"mine"


def test_netpbm_is_marked_only_beside_other_comments():
    assert marked(b"P5\n2 1\n255\n\1\2") == b"P5\n2 1\n255\n\2\1"
    data = marked(marked(b"P5\n# mine\n2 1\n255\n\1\2"))
    assert data == f"P5\n# mine\n# {LINE}\n2 1\n255\n\1\2".encode()
    assert files.read(data).metadata.comment == "mine"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True, "byteorder": ">"},
        {"compression": "zlib"},
        {"imagej": True, "truncate": True},
    ],
)
def test_tiff_keeps_its_own_tags_and_pages(options):
    values = noise((6, 7, 9), "u2")
    data = tiff(values, software="camera", **options)
    with tifffile.TiffFile(io.BytesIO(marked(data))) as file:
        assert np.array_equal(file.asarray(), values[..., ::-1])
        assert file.pages[0].software == "camera"
        assert file.pages[0].tags.valueof("HostComputer") == LINE


def test_fits_history_grows_a_full_header_and_keeps_checksums_true():
    header = fits.Header([("HISTORY", f"step {number}") for number in range(27)])
    stream, values = io.BytesIO(), noise((5, 6), "i2")
    fits.HDUList([fits.PrimaryHDU(values, header), fits.ImageHDU(np.ones(3))]).writeto(
        stream, checksum=True
    )
    assert stream.getvalue()[2800:2803] == b"END"
    with fits.open(
        io.BytesIO(marked(stream.getvalue(), "denoised:\n\N{MICRO SIGN} noise"))
    ) as file:
        assert list(file[0].header["HISTORY"]) == [*header["HISTORY"], f"{LINE}: noise"]
        assert np.array_equal(file[0].data, values[:, ::-1])
        assert [unit.verify_checksum() for unit in file] == [1, 1]


def test_what_cannot_be_read_has_no_mark(tmp_path):
    cut = marked(sample("TIFF"))[:100]
    assert not any(
        map(files.written_by_rwe, [b"", b"II", b"\x1f\x8b..", cut, tmp_path, tmp_path / "gone"])
    )


def with_users_text(text):
    """Files in which `text` is wherever a user may write."""
    notes = PngInfo()
    notes.add_text("Comment", text)
    yield saved(smooth(), "PNG", pnginfo=notes)
    yield saved(smooth(), "WEBP", xmp=text.encode())
    yield from (saved(smooth(), format, comment=text.encode()) for format in ("JPEG", "GIF"))
    yield tiff(smooth(), description=text)
    yield dicom(noise((5, 6)), ImageComments=text)
    yield fits.PrimaryHDU(header=fits.Header([("COMMENT", text)])).header.tostring().encode()
    row = np.frombuffer(text.encode() + b" ", np.uint8)[None]  # even the pixels may spell it
    for format in "PGM", "NPY", "FITS", "NIfTI", "gzipped NIfTI", "MRC", "TGA":
        yield rewritten(npy(row), format=format)


def test_the_mark_counts_only_in_its_own_field():
    assert not any(map(files.written_by_rwe, with_users_text(f"{LINE}: white noise")))


@pytest.mark.parametrize(
    "format", ["NIfTI", "gzipped NIfTI", "MRC", "tile-compressed FITS", "OpenEXR"]
)
def test_volumes_and_compressed_files_are_known_by_their_mark(format):
    assert files.written_by_rwe(marked(sample("NPY"), format=format))


@pytest.mark.parametrize("text", ["rwe 0.1.0 is to be run later", "to be cleaned: rwe 0.1.0 mask"])
def test_a_note_in_the_marks_field_is_no_mark_and_is_kept(text):
    stream = io.BytesIO()
    fits.writeto(stream, noise((5, 6)), fits.Header([("HISTORY", text)]))
    netpbm = f"P5\n# {text}\n2 1\n255\n\1\2".encode()
    for data in stream.getvalue(), netpbm, tiff(smooth(), software=text):
        assert not files.written_by_rwe(data)
        assert text.encode() in marked(marked(data))
