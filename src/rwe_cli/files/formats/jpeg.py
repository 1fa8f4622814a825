"""JPEG. Pillow codes the values; the original's metadata segments and trailer are copied."""

import io
import re
import struct
from dataclasses import dataclass, replace
from typing import BinaryIO, NamedTuple

from PIL.JpegImagePlugin import JpegImageFile

from rwe_cli.files.common import exif, pillow
from rwe_cli.files.common.text import decode_text
from rwe_cli.files.errors import check_pixels, cut_short, damaged, take, unsupported
from rwe_cli.files.picture import ATTACHMENTS, Metadata, Picture, Plane

QUALITY = 95

_START_OF_IMAGE, _END, _SCAN = b"\xff\xd8", 0xD9, 0xDA
_APP0, _APP1, _APP2, _APP13, _APP14, _COMMENT = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xFE
_FRAMES = {*range(0xC0, 0xD0)} - {0xC4, 0xC8, 0xCC}
_JFIF, _ICC, _XMP, _MPF = b"JFIF\0", b"ICC_PROFILE\0", b"http://ns.adobe.com/xap/1.0/\0", b"MPF\0"
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_APP15, _OURS = 0xEF, b"rwe\0"  # a second comment would hide the first from most programs
_MPF_ENTRIES, _ICC_PART = 0xB002, 65519


class _Segment(NamedTuple):
    marker: int
    data: bytes
    position: int = 0  # of its data in the file

    def packed(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.data) + 2) + self.data

    @property
    def is_metadata(self) -> bool:
        """Adobe's segment is not: it says how the colours were coded."""
        if self.marker == _APP14 and self.data.startswith(b"Adobe"):
            return False
        return self.marker == _COMMENT or self.marker >> 4 == 0xE


@dataclass
class _Image:
    """One JPEG stream within the file, read up to its first scan."""

    start: int
    segments: list[_Segment]
    scan: int

    @classmethod
    def at(cls, stream: BinaryIO, start: int) -> "_Image":
        stream.seek(start + len(_START_OF_IMAGE))
        segments: list[_Segment] = []
        previous = 0
        while True:
            byte = take(stream, 1)[0]
            if previous == 0xFF and byte == _SCAN:
                return cls(start, segments, stream.tell() - 2)
            if previous == 0xFF and byte not in (0, 0xFF):
                length = int.from_bytes(take(stream, 2)) - 2
                segments.append(_Segment(byte, position=stream.tell(), data=take(stream, length)))
            previous = byte

    @property
    def frame(self) -> tuple[int, ...]:
        """Bits per value, height and width."""
        for marker, data, _ in self.segments:
            if marker in _FRAMES:
                return struct.unpack_from(">BHH", data)
        raise damaged("no frame header")

    def find(self, marker: int, prefix: bytes = b"") -> list[bytes]:
        found = (each.data for each in self.segments if each.marker == marker)
        return [data.removeprefix(prefix) for data in found if data.startswith(prefix)]

    def first(self, marker: int, prefix: bytes = b"") -> bytes | None:
        return next(iter(self.find(marker, prefix)), None)

    def end(self, file: bytes) -> int:
        position = self.scan
        while match := _MARKER.search(file, position):
            position = match.end()
            if match[0][1] == _END:
                return position
            position += int.from_bytes(file[position : position + 2])
        raise cut_short()


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    images = _images(stream)
    check_pixels(sum(image.frame[1] * image.frame[2] for image in images), max_pixels)
    if (bits := images[0].frame[0]) != 8:
        raise unsupported(f"{bits}-bit JPEG")
    stream.seek(0)
    file = stream.read()
    planes = [_plane(image, file) for image in images]
    trailer = file[images[-1].end(file) :].strip(b"\0\xff\r\n ")
    return Picture(planes, "JPEG", _metadata(images[0], bool(trailer)))


def encode(picture: Picture, quality: int | None) -> bytes:
    quality = QUALITY if quality is None else quality
    if picture.original is None:
        return _compress(picture.planes[0], _marked(_segments_for(picture), picture), quality)
    file, images = picture.original, _images(io.BytesIO(picture.original))
    parts, growth, position = [], {}, 0
    for image, plane in zip(images, picture.planes, strict=True):
        kept = [segment for segment in image.segments if segment.is_metadata]
        parts += [file[position : image.start], _compress(plane, _marked(kept, picture), quality)]
        position = image.end(file)
        growth[image.start] = len(parts[-1]) - (position - image.start)
    parts[1] = _reindexed(parts[1], images[0], growth)
    return b"".join([*parts, file[position:]])


def mark_fields(stream: BinaryIO) -> list[bytes]:
    return _Image.at(stream, 0).find(_APP15, _OURS)


def _images(stream: BinaryIO) -> list[_Image]:
    """Return the first image and the further views of a multi-picture file.

    Previews and gain maps are left out.
    """
    first = _Image.at(stream, 0)
    base, _, entries = _index(first)
    others = {}
    for attributes, _, offset, _ in entries:
        stream.seek(base + offset)
        if offset and stream.read(2) == _START_OF_IMAGE:
            image, kind = _Image.at(stream, base + offset), attributes & 0xFFFFFF
            is_map = image.find(_APP1, _XMP) or image.find(_APP2, b"urn:iso:")
            if kind >> 16 == 2 or (kind == 0 and image.frame == first.frame and not is_map):
                others[image.start] = image
    return [first, *(others[start] for start in sorted(others))]


def _index(image: _Image) -> tuple[int, struct.Struct, list[tuple[int, ...]]]:
    """Parse a multi-picture index.

    Return where its offsets count from, its entries' layout, and the entries.
    """
    for marker, data, position in image.segments:
        if marker == _APP2 and data.startswith(_MPF):
            directory = exif.parse(data.removeprefix(_MPF))
            layout = struct.Struct(directory.order + "4I")
            table = directory.raw(_MPF_ENTRIES) or b""
            entries = layout.iter_unpack(table[: len(table) // layout.size * layout.size])
            return position + len(_MPF), layout, list(entries)
    return 0, struct.Struct(""), []


def _reindexed(new: bytes, old: _Image, growth: dict[int, int]) -> bytes:
    """Return the first image with its index updated, given how much each image grew."""
    old_base, layout, entries = _index(old)
    if not entries:
        return new
    new_base = _index(_Image.at(io.BytesIO(new), 0))[0]
    mended = []
    for attributes, size, offset, links in entries:
        start = old_base + offset if offset else 0
        moved = start + sum(grown for at, grown in growth.items() if at < start)
        size = max(0, size + growth.get(start, 0))
        mended.append(layout.pack(attributes, size, max(0, moved - new_base), links))
    table = b"".join(layout.pack(*entry) for entry in entries)
    return new[:new_base] + new[new_base:].replace(table, b"".join(mended), 1)


def _plane(image: _Image, file: bytes) -> Plane:
    with JpegImageFile(io.BytesIO(file[image.start : image.end(file)])) as decoded:
        plane = pillow.to_plane(decoded)
    tags = exif.parse(image.first(_APP1, exif.PREFIX))
    return replace(plane, orientation=exif.orientation(tags))


def _metadata(image: _Image, has_trailer: bool) -> Metadata:
    block = image.first(_APP1, exif.PREFIX)
    unit, x, y = struct.unpack_from(">2xBHH", (image.first(_APP0, _JFIF) or b"").ljust(7, b"\0"))
    scale = {1: 1.0, 2: 2.54}.get(unit) if x and y else None
    private = {"IPTC": bool(image.find(_APP13)), ATTACHMENTS: has_trailer}
    return Metadata(
        icc=b"".join(part[2:] for part in sorted(image.find(_APP2, _ICC))) or None,
        exif=block,
        xmp=image.first(_APP1, _XMP),
        dpi=(x * scale, y * scale) if scale else exif.resolution(exif.parse(block)),
        comment=decode_text(b"\n".join(image.find(_COMMENT))),
        private=tuple(name for name, present in private.items() if present),
    )


def _segments_for(picture: Picture) -> list[_Segment]:
    known, segments = picture.metadata, []
    cmyk = picture.planes[0].model == "cmyk"  # JFIF is for grey and YCbCr only
    if not cmyk:
        density = (1, *(max(1, round(value)) for value in known.dpi)) if known.dpi else (0, 1, 1)
        segments.append(_Segment(_APP0, _JFIF + struct.pack(">3BHH2x", 1, 1, *density)))
    if block := exif.block_for(picture, with_resolution=cmyk):
        segments.append(_Segment(_APP1, exif.PREFIX + block))
    if known.xmp:
        segments.append(_Segment(_APP1, _XMP + known.xmp))
    profile = known.icc or b""
    parts = [profile[start : start + _ICC_PART] for start in range(0, len(profile), _ICC_PART)]
    for number, part in enumerate(parts, 1):
        segments.append(_Segment(_APP2, _ICC + bytes([number, len(parts)]) + part))
    if known.comment:
        segments.append(_Segment(_COMMENT, known.comment.encode()))
    return segments


def _marked(segments: list[_Segment], picture: Picture) -> list[_Segment]:
    if not picture.history:
        return segments
    others = [it for it in segments if not (it.marker == _APP15 and it.data.startswith(_OURS))]
    return [*others, _Segment(_APP15, _OURS + picture.history.encode())]


def _compress(plane: Plane, metadata: list[_Segment], quality: int) -> bytes:
    file = pillow.save(pillow.to_image(plane), "JPEG", quality=quality, subsampling="4:4:4")
    image = _Image.at(io.BytesIO(file), 0)
    coding = [segment for segment in image.segments if not segment.is_metadata]
    return b"".join(
        [_START_OF_IMAGE, *(each.packed() for each in metadata + coding), file[image.scan :]]
    )
