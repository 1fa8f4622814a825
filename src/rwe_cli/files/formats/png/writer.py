"""Encode a PNG file, with the original's chunks around the new image data."""

import io
import itertools
import struct
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from rwe_cli.files.common.packing import avoid_key, find_indices
from rwe_cli.files.conversion.convert import alike, prefer_grey
from rwe_cli.files.formats.png import chunks, metadata, raster
from rwe_cli.files.formats.png.chunks import Chunk, Header
from rwe_cli.files.picture import Array, Picture, Plane

_IMAGE = (b"IDAT", b"acTL", b"fcTL", b"fdAT")
# A chunk whose name ends in a capital may depend on the image data. These are known not to.
_STILL_VALID = b"PLTE tRNS cHRM gAMA iCCP sBIT sRGB cICP mDCV cLLI bKGD sPLT tIME sCAL pCAL sTER"
_CHUNK_SIZE = 1 << 20


def encode(picture: Picture, quality: int | None) -> bytes:
    planes = alike(picture.planes)
    if picture.original is None:
        header, found = _plain_header(planes[0]), metadata.chunks_for(picture)
        images = [plane.pixels() for plane in planes]
    else:
        stream = io.BytesIO(picture.original)
        header, found, images = _rework(
            chunks.read_header(stream), chunks.read_chunks(stream), planes
        )
    if picture.history:
        start = metadata.MARK + b"\0"
        others = (
            each for each in found if not (each.name == b"tEXt" and each.data.startswith(start))
        )
        found = [Chunk(b"tEXt", start + picture.history.encode()), *others]
    split = next((at for at, chunk in enumerate(found) if chunk.name == b"IDAT"), len(found))
    data = _image_chunks(picture, [raster.compress(header, image) for image in images])
    return chunks.join(header, [*_copied(found[:split]), *data, *_copied(found[split:])])


def _plain_header(plane: Plane) -> Header:
    colour = chunks.RGB if plane.model == "rgb" else chunks.GREY
    alpha = 0 if plane.alpha is None else chunks.ALPHA
    return Header(*plane.size[::-1], int(plane.top).bit_length(), colour + alpha)


def _rework(
    header: Header, found: list[Chunk], planes: list[Plane]
) -> tuple[Header, list[Chunk], list[Array]]:
    """Keep the original's way of storing pixels wherever the new ones fit it."""
    key = chunks.colour_key(header, found)
    if header.colour == chunks.PALETTE:
        indices = [find_indices(plane, chunks.palette(found)) for plane in planes]
        if len(fitting := [each[..., None] for each in indices if each is not None]) == len(planes):
            return header, found, fitting
        planes = prefer_grey(planes, chunks.find(found, b"iCCP"))
    elif key is not None and planes[0].duration is None and len(planes) == 1:
        plane = planes[0]
        samples = avoid_key(plane.colour(), key, plane.hidden, plane.top)
        return header, found, [np.moveaxis(samples, 0, 2)]
    plain = _plain_header(planes[0])._replace(interlaced=header.interlaced)
    if plain != header:
        found = list(_retyped(found, header, plain))
    return plain, found, [plane.pixels() for plane in planes]


def _retyped(found: list[Chunk], old: Header, new: Header) -> Iterator[Chunk]:
    """Yield the chunks that remain valid for the new colour type, and the converted background."""
    for name, data in found:
        if name == b"bKGD" and old.colour == chunks.PALETTE:
            for entry in chunks.palette(found)[data[0] : data[0] + 1, :3]:
                level = entry if new.colour & chunks.RGB else np.rint(entry.mean(keepdims=True))
                yield Chunk(name, level.astype(">u2").tobytes())
        elif name == b"bKGD" and old.depth < 8:
            yield Chunk(name, (int.from_bytes(data) * 255 // (2**old.depth - 1)).to_bytes(2))
        elif name not in (b"PLTE", b"tRNS", b"hIST", b"sBIT"):
            yield Chunk(name, data)


def _copied(found: list[Chunk]) -> list[Chunk]:
    valid = _STILL_VALID.split()
    return [
        chunk
        for chunk in found
        if chunk.name not in _IMAGE and (chunk.name[3:].islower() or chunk.name in valid)
    ]


def _image_chunks(picture: Picture, streams: list[bytes]) -> Iterator[Chunk]:
    animated = picture.animated or picture.original is not None
    frames = sum(animated and plane.duration is not None for plane in picture.planes)
    if frames:
        yield Chunk(b"acTL", struct.pack(">II", frames, picture.metadata.plays))
    serial = itertools.count()
    for index, (plane, stream) in enumerate(zip(picture.planes, streams, strict=True)):
        if frames and plane.duration is not None:
            fields = (*plane.size[::-1], 0, 0, *_delay(plane.duration), 0, 0)
            yield Chunk(b"fcTL", chunks.FRAME_CONTROL.pack(next(serial), *fields))
        for start in range(0, len(stream), _CHUNK_SIZE):
            part = stream[start : start + _CHUNK_SIZE]
            yield Chunk(b"fdAT", next(serial).to_bytes(4) + part) if index else Chunk(b"IDAT", part)


def _delay(seconds: Fraction) -> tuple[int, int]:
    """Return the delay as a ratio of 16-bit numbers."""
    if seconds.numerator > 65535:
        seconds = seconds.limit_denominator(max(1, int(65535 / (seconds + 1))))
    return seconds.as_integer_ratio()
