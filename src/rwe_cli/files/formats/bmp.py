"""BMP. Pillow decodes it; it is written here, because Pillow would drop alpha and the profile."""

import io
import struct
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL.BmpImagePlugin import BmpImageFile

from rwe_cli.files.common import pillow
from rwe_cli.files.common.packing import find_indices, look_up, pack_bits
from rwe_cli.files.conversion.convert import prefer_grey
from rwe_cli.files.errors import check_length, check_pixels, take, unsupported
from rwe_cli.files.picture import Array, Metadata, Picture, Plane

_FILE_HEADER, _INFO = struct.Struct("<2sI4xI"), struct.Struct("<IiiHHIIiiI4x")
_MASKS = struct.pack("<4I", 0xFF0000, 0xFF00, 0xFF, 0xFF000000)
_PLAIN, _MASKED = 0, 3  # values of the compression field
_OLD_SIZE, _V4_SIZE, _V5_SIZE = 12, 108, 124
_EMBEDDED, _SRGB = b"DEBM", b"BGRs"
_INCH = 0.0254


class _Header(NamedTuple):
    width: int
    height: int  # negative if the rows run downwards
    bits: int
    compression: int
    start: int  # of the rows
    per_metre: tuple[int, int]
    palette: Array
    palette_start: int
    colour_space: bytes  # its type, primaries, gammas and rendering intent; empty if unstated
    icc: bytes | None


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    header = _read_header(stream, max_pixels)
    stream.seek(0)
    file = bytearray(stream.read())
    if header.bits == 32 and header.compression == _PLAIN:
        plane = _from_words(file, header)
    elif header.bits > 8:
        plane = pillow.to_plane(BmpImageFile(io.BytesIO(file)))
    else:
        # A coloured first entry stops Pillow from treating grey palettes in ways of its own.
        file[header.palette_start : header.palette_start + 3] = b"\1\2\3"
        plane = _from_indices(np.asarray(BmpImageFile(io.BytesIO(file))), header)
    x, y = header.per_metre
    calibrated = any(header.colour_space[4:52]) and header.colour_space[:4] == bytes(4)
    known = Metadata(
        icc=header.icc,
        dpi=(x * _INCH, y * _INCH) if min(x, y) > 0 else None,
        private=("gamma and chromaticities",) if calibrated else (),
    )
    return Picture([plane], "BMP", known)


def encode(picture: Picture, quality: int | None) -> bytes:
    plane, known = picture.planes[0], picture.metadata
    height, width = plane.size
    old = _read_header(io.BytesIO(picture.original), height * width) if picture.original else None
    rows, bits, palette = _rows(plane, old)
    data = np.pad(rows[::-1], ((0, 0), (0, -rows.shape[1] % 4))).tobytes()
    table = np.pad(palette[:, ::-1], ((0, 0), (0, 1))).tobytes()
    space = old.colour_space if old else b""
    masked = plane.alpha is not None and (old is None or old.compression == _MASKED)
    if not space and (known.icc or masked):
        space = (_EMBEDDED if known.icc else _SRGB) + struct.pack("<48xI", 4)
    size = _V5_SIZE if space else _INFO.size
    per_metre = [round(value / _INCH) for value in known.dpi or (0, 0)]
    compression = _MASKED if masked else _PLAIN
    info = _INFO.pack(
        size, width, height, 1, bits, compression, len(data), *per_metre, len(palette)
    )
    profile, start = known.icc or b"", _FILE_HEADER.size + size + len(table)
    if space:
        place = (size + len(table) + len(data), len(profile)) if profile else (0, 0)
        info += (_MASKS if masked else bytes(16)) + space + struct.pack("<II4x", *place)
    header = _FILE_HEADER.pack(b"BM", start + len(data) + len(profile), start)
    return b"".join([header, info, table, data, profile])


def _read_header(stream: BinaryIO, max_pixels: int) -> _Header:
    _, _, start = _FILE_HEADER.unpack(take(stream, _FILE_HEADER.size))
    size = int.from_bytes(take(stream, 4), "little")
    info = size.to_bytes(4, "little") + take(stream, size - 4)
    if size == _OLD_SIZE:
        width, height, _, bits = struct.unpack("<4x4H", info)
        compression = x = y = colours = 0
    else:
        _, width, height, _, bits, compression, _, x, y, colours = _INFO.unpack_from(info)
    check_pixels(width * abs(height), max_pixels)
    if compression > _MASKED:
        raise unsupported(f"BMP compression {compression}")
    if compression in (_PLAIN, _MASKED):
        check_length(stream, start + (width * bits + 31) // 32 * 4 * (abs(height) - 1))
    step, palette_start = 3 if size == _OLD_SIZE else 4, stream.tell()
    table = take(stream, step * (colours or 2**bits)) if bits <= 8 else b""
    palette = np.frombuffer(table, np.uint8).reshape(-1, step)[: 2**bits, 2::-1]
    space, icc = info[56:112].ljust(56, b"\0") if size >= _V4_SIZE else b"", None
    if space.startswith(_EMBEDDED) and size == _V5_SIZE:
        offset, length = struct.unpack_from("<II", info, 112)
        stream.seek(_FILE_HEADER.size + offset)
        icc = take(stream, length)
    elif space.startswith(b"KNIL"):  # a link to a profile on the author's disk
        space = b""
    return _Header(
        width, height, bits, compression, start, (x, y), palette, palette_start, space, icc
    )


def _ramp(levels: int) -> Array:
    return np.linspace(0, 255, levels).astype(np.uint8)[:, None].repeat(3, axis=1)


def _from_words(file: bytearray, header: _Header) -> Plane:
    """Decode 32-bit pixels. The fourth byte is officially unused, but is alpha if it is filled."""
    shape = abs(header.height), header.width, 4
    data = np.frombuffer(file, np.uint8, shape[0] * shape[1] * 4, header.start).reshape(shape)
    pixels = data[:: -1 if header.height > 0 else 1]
    return Plane.from_pixels(pixels[..., [2, 1, 0, 3] if pixels[..., 3].any() else [2, 1, 0]])


def _from_indices(indices: Array, header: _Header) -> Plane:
    colours, levels = look_up(indices, header.palette), len(header.palette)
    if levels in (2, 4, 16) and not header.icc:
        ramp = _ramp(levels)
        if any(np.array_equal(header.palette, each) for each in (ramp, ramp[::-1])):
            return Plane.from_pixels(colours[..., 0] // (255 // (levels - 1)), top=levels - 1)
    return prefer_grey([Plane.from_pixels(colours)], header.icc)[0]


def _rows(plane: Plane, old: _Header | None) -> tuple[Array, int, Array]:
    """Return rows of bytes, bits per pixel and palette.

    They are the original's if the pixels fit.
    """
    if old and old.bits <= 8:
        grey = len(plane.samples) == 1
        shown = Plane(plane.samples * np.uint8(255 // plane.top), model="rgb")
        if (indices := find_indices(shown, old.palette)) is not None:
            return pack_bits(indices, old.bits), old.bits, old.palette
    else:
        grey = len(plane.samples) == 1 and plane.alpha is None and old is None
    if grey:
        bits = {1: 1, 3: 4, 15: 4}.get(int(plane.top), 8)
        return pack_bits(plane.samples[0], bits), bits, _ramp(int(plane.top) + 1)
    pixels = plane.pixels()
    if old and old.bits == 32 and plane.alpha is None:
        pixels = np.pad(pixels, ((0, 0), (0, 0), (0, 1)))
    channels = pixels.shape[2]
    rows = pixels[..., [2, 1, 0, 3][:channels]].reshape(len(pixels), -1)
    return rows, 8 * channels, np.empty((0, 3), np.uint8)
