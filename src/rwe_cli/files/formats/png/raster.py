"""Stored values to and from PNG's compressed stream, exactly, at every depth."""

import io
import logging
import zlib

import imagecodecs
import numpy as np

from rwe_cli.files.common.packing import pack_bits
from rwe_cli.files.formats.png import chunks
from rwe_cli.files.formats.png.chunks import Chunk, Header
from rwe_cli.files.picture import Array

logging.getLogger("imagecodecs").addHandler(logging.NullHandler())

# First row, row step, first column and column step of each interlacing pass.
_ADAM7 = (
    (0, 8, 0, 8),
    (0, 8, 4, 8),
    (4, 8, 0, 4),
    (0, 4, 2, 4),
    (2, 4, 0, 2),
    (0, 2, 1, 2),
    (1, 2, 0, 1),
)


def decompress(header: Header, parts: list[bytes]) -> Array:
    """Return (height, width, channels) values as stored. Palette indices stay indices."""
    if header.colour == chunks.PALETTE:
        header = header._replace(colour=chunks.GREY)
    bare = chunks.join(header, (Chunk(b"IDAT", part) for part in parts))
    values = np.atleast_3d(imagecodecs.png_decode(bare))
    if header.depth < 8:
        values >>= 8 - header.depth  # libpng has stretched them to 8 bits
    return values


def compress(header: Header, values: Array) -> bytes:
    if not header.interlaced:
        return _stream(values, header.depth, level=6)
    passes = [values[top::down, left::across] for top, down, left, across in _ADAM7]
    rows = [zlib.decompress(_stream(part, header.depth, level=0)) for part in passes if part.size]
    return zlib.compress(b"".join(rows))


def _stream(values: Array, depth: int, level: int) -> bytes:
    if depth < 8:  # filters work on bytes, so packed rows can pass as 8-bit grey
        values = pack_bits(values[..., 0], depth)
    elif values.shape[2] == 1:
        values = values[..., 0]
    values = values.ravel().reshape(values.shape)  # plain strides, on axes of length 1 too
    room = values.nbytes + values.nbytes // 32 + 2 * len(values) + 4096
    file = io.BytesIO(imagecodecs.png_encode(values, level=level, out=room))
    chunks.read_header(file)
    return b"".join(data for name, data in chunks.read_chunks(file) if name == b"IDAT")
