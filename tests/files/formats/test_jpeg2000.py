import io
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from files.helpers import mirror, noise, opened, rewritten, saved, smooth
from rasterio.io import MemoryFile

from rwe_cli import files

pytestmark = pytest.mark.filterwarnings("ignore:Dataset has no geotransform")


def box(kind, content):
    return struct.pack(">I4s", 8 + len(content), kind) + content


def jp2(stored, *boxes, space=16):
    """A JP2 file built by hand around (height, width, components) bytes."""
    header = box(b"ihdr", struct.pack(">IIH4B", *stored.shape, 7, 7, 0, 0))
    header += box(b"colr", struct.pack(">3BI", 1, 0, 0, space)) + b"".join(boxes)
    data = imagecodecs.jpeg2k_encode(stored, codecformat="j2k", mct=False, planar=False)
    start = box(b"jP  ", b"\r\n\x87\n") + box(b"ftyp", b"jp2 \0\0\0\0jp2 ")
    return start + box(b"jp2h", header) + box(b"jp2c", data)


@pytest.mark.parametrize("order", ["BGR", "ABGR", "BGRA", "GARB"])
def test_channels_come_in_their_declared_order(order):
    pixels = noise((8, 9, len(order)))
    roles = [(1, 0) if name == "A" else (0, 1 + "RGB".index(name)) for name in order]
    table = b"".join(struct.pack(">3H", at, *role) for at, role in enumerate(roles))
    stored = pixels[..., ["RGBA".index(name) for name in order]].copy()
    data = jp2(stored, box(b"cdef", len(order).to_bytes(2) + table))
    assert np.array_equal(opened(rewritten(data, format="PNG")), pixels)


def test_a_palette_gives_its_colours():
    indices, colours = noise((8, 9, 1), top=3), noise((4, 3))
    palette = box(b"pclr", struct.pack(">H4B", 4, 3, 7, 7, 7) + colours.tobytes())
    mapping = box(b"cmap", b"".join(struct.pack(">HBB", 0, 1, column) for column in range(3)))
    pixels = files.read(jp2(indices, palette, mapping)).planes[0].pixels()
    assert np.array_equal(pixels, colours[indices[..., 0]])


@pytest.mark.parametrize("count", [2, 4, 5])
def test_gdals_bands_are_all_data(count):
    bands = noise((count, 40, 48))
    with MemoryFile(ext=".jp2") as memory:
        size = {"width": 48, "height": 40, "count": count, "dtype": "uint8"}
        with memory.open(driver="JP2OpenJPEG", QUALITY=100, REVERSIBLE="YES", **size) as file:
            file.write(bands)
        data = memory.read()
    with MemoryFile(rewritten(data, mirror)) as memory, memory.open() as file:
        assert np.array_equal(file.read(), bands[..., ::-1])


def test_an_undeclared_channel_beside_colour_is_a_band_unless_it_is_a_mask():
    pixels = noise((8, 16, 4))
    assert np.array_equal(
        imagecodecs.jpeg2k_decode(rewritten(jp2(pixels), mirror)), pixels[:, ::-1]
    )
    assert "extra channels" in files.check_conversion(files.read(jp2(pixels)), "PNG")[0]
    pixels[..., 3] = 255 * (np.arange(16) > 5)
    assert np.array_equal(files.read(jp2(pixels)).planes[0].alpha, pixels[..., 3])


def test_ycbcr_becomes_rgb():
    data = saved(opened(saved(smooth(), "PNG")).convert("YCbCr"), "JPEG2000")
    assert np.abs(files.read(data).planes[0].pixels().astype(int) - smooth()).max() <= 3


@pytest.mark.parametrize(("space", "words"), [(12, "CMYK"), (14, "colour space 14")])
def test_other_colour_spaces_are_refused(space, words):
    with pytest.raises(files.FileError, match=words):
        files.read(jp2(noise((8, 9, 4)), space=space))


def test_signed_samples_keep_their_values():
    values = np.int16([[-2048, -1, 0, 2047]])
    data = imagecodecs.jpeg2k_encode(values, bitspersample=12, reversible=True)
    assert np.array_equal(tifffile.imread(io.BytesIO(rewritten(data, format="TIFF"))), values)
    assert "-2048..2047 are scaled" in files.check_conversion(files.read(data), "PNG")[0]
