"""Small TIFF files whose tags claim much memory."""

import struct
import tracemalloc
import zlib

import imagecodecs
import numpy as np
import pytest
from files.helpers import mirror, noise, png, rewritten, tiff

from rwe_cli import files


def by_hand(data, tags, wide=()):
    """A 16x16 page of one strip at offset 8, unless `tags` say otherwise."""
    usual = {256: 16, 257: 16, 258: 8, 259: 8, 262: 1, 273: 8, 279: len(data)}
    entries = [(code, 4, 1, value) for code, value in (usual | tags).items()] + [*wide]
    table = b"".join(struct.pack("<HHII", *entry) for entry in sorted(entries))
    return (
        b"II*\0"
        + struct.pack("<I", 8 + len(data))
        + data
        + struct.pack("<H", len(entries))
        + table
        + bytes(4)
    )


def claims():
    data, dot = zlib.compress(bytes(256)), noise((16, 16))
    yield (
        by_hand(data, {322: 40000, 323: 40000, 324: 8, 325: len(data)}),
        "far larger than the image",
    )
    yield by_hand(b"", {256: 160, 257: 160, 262: 2, 273: 0, 277: 60000}), "60,000 samples"
    yield by_hand(data, {256: 1000, 257: 1000, 262: 2, 277: 1000}), "--max-pixels"
    yield by_hand(b"", {256: 20000, 257: 20000, 273: 0}), "missing"
    overlapping = [(50000 + number, 1, 500_000, 8 + number) for number in range(9000)]
    yield by_hand(data + bytes(510_000), {}, overlapping), "overlap"
    jpeg = imagecodecs.jpeg8_encode(dot)
    size = jpeg.index(b"\xff\xc0") + 5
    yield by_hand(jpeg[:size] + b"\xea\x60" * 2 + jpeg[size + 4 :], {259: 7}), "larger than"
    yield by_hand(png(dot[..., None], 8, 0, size=(30000, 30000)), {259: 34933}), "larger than"
    yield by_hand(imagecodecs.lerc_encode(np.zeros((8000, 8000), "u1")), {259: 34887}), "damaged"


@pytest.mark.parametrize(
    ("data", "cause"), [*claims()], ids=lambda it: it if isinstance(it, str) else ""
)
def test_it_is_refused_in_little_memory(data, cause):
    tracemalloc.start()
    try:
        with pytest.raises(files.FileError, match=cause):
            files.read(data)
        assert tracemalloc.get_traced_memory()[1] < 50_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "compression", ["png", "webp", "jpeg2000", "jpegxl", "jpegxr", "lerc", "zlib"]
)
def test_a_small_picture_in_a_usual_tile_is_read(compression):
    values = noise((9, 11, 3))
    data = tiff(
        values, tile=(1024, 1024) if compression == "zlib" else (32, 32), compression=compression
    )
    assert np.array_equal(files.read(rewritten(data, mirror)).planes[0].pixels(), values[:, ::-1])
