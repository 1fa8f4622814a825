import io

import mrcfile
import numpy as np
import pytest
from files.helpers import mirror, noise, npy, rewritten, smooth

from rwe_cli import files


@pytest.fixture
def made(tmp_path):
    def make(values, finish=lambda file: None):
        with mrcfile.new(tmp_path / "in.mrc", values, overwrite=True) as file:
            file.voxel_size = 1.25
            finish(file)
        return (tmp_path / "in.mrc").read_bytes()

    return make


@pytest.fixture
def parsed(tmp_path):
    def parse(data):
        (tmp_path / "out.mrc").write_bytes(data)
        assert mrcfile.validate(tmp_path / "out.mrc", io.StringIO())  # statistics included
        with mrcfile.open(tmp_path / "out.mrc") as file:
            return file.data, file.header, file.extended_header

    return parse


@pytest.mark.parametrize("dtype", ["i1", "<i2", ">i2", "u2", "f2", "<f4", ">f4"])
@pytest.mark.parametrize("shape", [(5, 6), (3, 5, 6), (2, 3, 5, 6)])
def test_types_shapes_and_headers_are_kept_with_true_statistics(made, parsed, dtype, shape):
    def finish(file):
        file.set_extended_header(np.frombuffer(b"tilt angles.", "V1"))
        file.header.exttyp = b"SERI"

    values = noise(shape, dtype)
    data, header, extended = parsed(rewritten(made(values, finish), lambda it: mirror(it) // 2))
    assert data.dtype == values.dtype
    assert np.array_equal(data, values[..., ::-1] // 2)
    assert (header.cella.x, extended.tobytes()) == (7.5, b"tilt angles.")


def test_imods_unsigned_bytes(made):
    data = bytearray(made(np.int8([[-56, 3]])))
    assert files.read(bytes(data)).planes[0].samples.tolist() == [[[-56, 3]]]
    data[152:156] = b"IMOD"
    assert files.read(bytes(data)).planes[0].samples.tolist() == [[[200, 3]]]
    assert rewritten(bytes(data), mirror)[1024:] == bytes([3, 200])


def test_a_file_from_before_the_word_map(made):
    data = bytearray(made(np.int16([[1, 2]])))
    data[208:216] = bytes(8)
    assert files.read(bytes(data)).planes[0].samples.tolist() == [[[1, 2]]]


def test_floats_and_one_label_more(made, parsed):
    data = made(np.int16([[1, 2]]))
    for action in "added noise", "denoised":
        picture = files.read(data).as_float32()
        picture = picture.with_samples([picture.planes[0].samples + 0.25])
        data = files.encode(picture.with_history(action), "MRC")
    values, header, _ = parsed(data)
    assert (values.tolist(), header.nlabl) == ([[1.5, 2.5]], 2)
    assert header.label[0].startswith(b"Created by")
    assert header.label[1].split()[::2] == [b"rwe", b"denoised"]


def test_conversion_and_refusals(made, parsed):
    values = noise((3, 5, 6))
    assert np.array_equal(parsed(rewritten(npy(values), format="MRC"))[0], values)
    with pytest.raises(files.FileError, match="cannot hold colour"):
        rewritten(npy(smooth()), format="MRC")
    with pytest.raises(files.FileError, match="mode 4"):
        files.read(made(np.ones((4, 4), "c8")))


@pytest.mark.parametrize(("extremes", "expected"), [((3, 200), 200), ((-56, 3), -56)])
def test_the_headers_extremes_tell_unsigned_bytes(made, extremes, expected):
    def finish(file):
        file.header.nversion, (file.header.dmin, file.header.dmax) = 0, extremes

    data = rewritten(made(np.int8([[-56, 3]]), finish), mirror)
    assert files.read(data).planes[0].samples.tolist() == [[[3, expected]]]


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8"])
def test_wide_integers_keep_their_values(parsed, dtype):
    values = np.array([[0, 1, 200, 70000]], dtype)
    assert files.check_conversion(files.read(npy(values)), "MRC") == []
    assert np.array_equal(parsed(rewritten(npy(values), format="MRC"))[0], values)
    assert "rounded" in files.check_conversion(files.read(npy(values + 2**24)), "MRC")[0]
