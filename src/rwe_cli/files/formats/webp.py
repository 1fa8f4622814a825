"""WebP. Pillow codes each frame; the container is built here, so that no frame is merged away."""

import io
import struct
from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

from PIL.WebPImagePlugin import WebPImageFile

from rwe_cli.files.common import exif, pillow
from rwe_cli.files.common.animation import shown_for
from rwe_cli.files.errors import check_length, check_pixels, take
from rwe_cli.files.picture import Metadata, Picture, Plane

Chunk = tuple[bytes, bytes]

_BITSTREAM = (b"ALPH", b"VP8 ", b"VP8L")
_FLAGS = {b"ICCP": 0x20, b"EXIF": 0x08, b"XMP ": 0x04, b"ANIM": 0x02}
_MARK_CHUNK = b"rwe "
_HAS_ALPHA, _NOT_BLENDED = 0x10, b"\2"


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    pixels = _canvas_pixels(take(stream, 26) + stream.read(4))
    check_pixels(pixels, max_pixels)
    chunks = _read_chunks(stream)
    delays = [int.from_bytes(data[12:15], "little") for name, data in chunks if name == b"ANMF"]
    check_pixels(pixels * max(1, len(delays)), max_pixels)
    named = dict(chunks)
    block = named.get(b"EXIF", b"").removeprefix(exif.PREFIX) or None
    tags = exif.parse(block)
    durations: list[Fraction | None] = [Fraction(delay, 1000) for delay in delays]
    stream.seek(0)
    image, planes = WebPImageFile(stream), []
    for index, duration in enumerate(durations or [None]):
        image.seek(index)
        plane = pillow.to_plane(image)
        planes.append(replace(plane, duration=duration, orientation=exif.orientation(tags)))
    known = Metadata(
        icc=named.get(b"ICCP"),
        exif=block,
        xmp=named.get(b"XMP "),
        dpi=exif.resolution(tags),
        plays=int.from_bytes(named.get(b"ANIM", b"")[4:6], "little"),
    )
    return Picture(planes, "WebP", known)


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.original is None:
        around = _chunks_for(picture)
    else:
        image_chunks = (b"VP8X", b"ANMF", *_BITSTREAM)
        found = _read_chunks(io.BytesIO(picture.original))
        around = [chunk for chunk in found if chunk[0] not in image_chunks]
    if picture.history:
        around = [chunk for chunk in around if chunk[0] != _MARK_CHUNK]
        around.append((_MARK_CHUNK, picture.history.encode()))
    height, width = picture.planes[0].size
    extent = (width - 1).to_bytes(3, "little") + (height - 1).to_bytes(3, "little")
    if b"ANIM" in dict(around):
        body = [_frame(plane, extent, quality) for plane in picture.planes]
    else:
        body = _bitstream(picture.planes[0], quality)
    before = [chunk for chunk in around if chunk[0] in (b"ICCP", b"ANIM")]
    chunks = [*before, *body, *(chunk for chunk in around if chunk not in before)]
    if len(chunks) > 1:
        flags = sum(_FLAGS.get(name, 0) for name in dict(around))
        flags += _HAS_ALPHA * any(plane.alpha is not None for plane in picture.planes)
        chunks.insert(0, (b"VP8X", flags.to_bytes(4, "little") + extent))
    return _packed([(b"RIFF", b"WEBP" + _packed(chunks))])


def mark_fields(stream: BinaryIO) -> list[bytes]:
    return [data for name, data in _read_chunks(stream) if name == _MARK_CHUNK]


def _canvas_pixels(start: bytes) -> int:
    if start[12:16] == b"VP8X":
        sides = int.from_bytes(start[24:27], "little"), int.from_bytes(start[27:30], "little")
        return (sides[0] + 1) * (sides[1] + 1)
    if start[12:16] == b"VP8L":
        bits = int.from_bytes(start[21:25], "little")
        return ((bits & 0x3FFF) + 1) * ((bits >> 14 & 0x3FFF) + 1)
    width, height = struct.unpack("<HH", start[26:30])
    return int(width & 0x3FFF) * int(height & 0x3FFF)


def _read_chunks(stream: BinaryIO) -> list[Chunk]:
    stream.seek(0)
    end = 8 + int.from_bytes(take(stream, 12)[4:8], "little")
    check_length(stream, end)
    chunks = []
    while stream.tell() + 8 <= end:
        name, length = struct.unpack("<4sI", take(stream, 8))
        chunks.append((name, take(stream, length)))
        stream.read(length % 2)
    return chunks


def _packed(chunks: list[Chunk]) -> bytes:
    return b"".join(
        struct.pack("<4sI", name, len(data)) + data + bytes(len(data) % 2) for name, data in chunks
    )


def _chunks_for(picture: Picture) -> list[Chunk]:
    known = picture.metadata
    loop = struct.pack("<4xH", min(known.plays, 65535)) if len(picture.planes) > 1 else None
    block = exif.block_for(picture, with_resolution=True)
    chunks = {b"ICCP": known.icc, b"ANIM": loop, b"EXIF": block, b"XMP ": known.xmp}
    return [(name, data) for name, data in chunks.items() if data]


def _frame(plane: Plane, extent: bytes, quality: int | None) -> Chunk:
    delay = min(round(shown_for(plane) * 1000), 0xFFFFFF).to_bytes(3, "little")
    return b"ANMF", bytes(6) + extent + delay + _NOT_BLENDED + _packed(_bitstream(plane, quality))


def _bitstream(plane: Plane, quality: int | None) -> list[Chunk]:
    options = {"lossless": True} if quality is None else {"quality": quality}
    file = pillow.save(pillow.to_image(plane), "WEBP", exact=True, **options)
    return [chunk for chunk in _read_chunks(io.BytesIO(file)) if chunk[0] in _BITSTREAM]
