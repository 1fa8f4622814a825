"""GIF. Pillow codes each frame's indices; the blocks around them are handled here.

Pillow's own writer merges equal frames and drops application blocks.
"""

import io
import struct
import sys
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image
from PIL.GifImagePlugin import GifImageFile

from rwe_cli.files.common import pillow
from rwe_cli.files.common.animation import Disposal, Frame, play, shown_for
from rwe_cli.files.common.packing import colour_codes, distinct_colours
from rwe_cli.files.common.text import decode_text
from rwe_cli.files.conversion.convert import prefer_grey
from rwe_cli.files.errors import check_pixels, damaged, take
from rwe_cli.files.picture import Array, Metadata, Picture, Plane

_CONTROL, _COMMENT, _APPLICATION = 0xF9, 0xFE, 0xFF
_LOOP, _ICC, _MARK = b"NETSCAPE2.0", b"ICCRGBG1012", b"rwe-cli 1.0"
_SCREEN, _PLACE = struct.Struct("<HHBBB"), struct.Struct("<4HB")
_HAS_PALETTE, _INTERLACED = 0x80, 0x40
_DISPOSALS: dict[int, Disposal] = {2: "clear", 3: "restore"}

Extension = tuple[int, list[bytes]]  # its label and its blocks


class _Image(NamedTuple):
    control: bytes
    place: tuple[int, ...]  # left, top, width, height, flags
    palette: bytes
    data: bytes


@dataclass
class _File:
    width: int
    height: int
    background: bytes
    aspect: int
    images: list[_Image] = field(default_factory=list)
    extensions: list[Extension] = field(default_factory=list)


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    file = _parse(stream, max_pixels)
    applications = {
        blocks[0]: b"".join(blocks[1:])
        for label, blocks in file.extensions
        if label == _APPLICATION and blocks
    }
    comments = [b"".join(blocks) for label, blocks in file.extensions if label == _COMMENT]
    repeats = int.from_bytes(applications.get(_LOOP, b"")[1:3], "little")
    known = Metadata(
        icc=applications.get(_ICC),
        comment=decode_text(b"\n".join(comments)),
        plays=(repeats and repeats + 1) if _LOOP in applications else 1,
        private=("XMP",) if b"XMP DataXMP" in applications else (),
    )
    planes = play(map(_frame, file.images), (file.height, file.width))
    return Picture(prefer_grey(planes, known.icc), "GIF", known)


def encode(picture: Picture, quality: int | None) -> bytes:
    height, width = picture.planes[0].size
    if picture.original is None:
        file = _File(width, height, b"", 0, extensions=_extensions_for(picture))
    else:
        file = _parse(io.BytesIO(picture.original), height * width * len(picture.planes))
    if picture.history:
        file.extensions = [each for each in file.extensions if each[1][:1] != [_MARK]]
        file.extensions.append((_APPLICATION, [_MARK, picture.history.encode()]))
    planes = [replace(plane, model="rgb") for plane in picture.planes]
    clear = any(plane.transparent for plane in planes)
    parts = []
    for number, plane in enumerate(planes):
        drawn = _drawn(plane, planes[number - 1] if number else None, clear)
        indices, palette = _indexed(plane, drawn)
        size = max(0, (len(palette) - 1).bit_length() - 1)
        table = palette.tobytes().ljust(6 << size, b"\0")
        if number == 0:
            background = _nearest(palette, file.background)
            screen = _SCREEN.pack(width, height, 0xF0 | size, background, file.aspect)
            parts += [b"GIF89a", screen, table, *map(_extension, file.extensions)]
        delay = round(shown_for(plane) * 100) if len(planes) > 1 or plane.duration else 0
        flags = (2 if clear else 1) << 2 | (drawn is not None)  # disposal, transparency
        control = struct.pack("<BHB", flags, min(delay, 65535), len(palette) - 1)
        place = _PLACE.pack(0, 0, width, height, _HAS_PALETTE | size if number else 0)
        parts += [_extension((_CONTROL, [control])), b",", place, table if number else b""]
        parts.append(_compressed(indices))
    return b"".join([*parts, b";"])


def mark_fields(stream: BinaryIO) -> list[bytes]:
    extensions = _parse(stream, sys.maxsize).extensions
    return [b"".join(blocks[1:]) for _, blocks in extensions if blocks[:1] == [_MARK]]


def _parse(stream: BinaryIO, max_pixels: int) -> _File:
    width, height, flags, background, aspect = _SCREEN.unpack(take(stream, 13)[6:])
    check_pixels(max(1, width * height), max_pixels)
    shared, control = _read_palette(stream, flags), b""
    file = _File(width, height, shared[3 * background : 3 * background + 3], aspect)
    while (kind := take(stream, 1)) != b";":
        if kind == b"!":
            label, blocks = take(stream, 1)[0], _read_blocks(stream)
            if label == _CONTROL:
                control = b"".join(blocks)
            elif label in (_COMMENT, _APPLICATION):
                file.extensions.append((label, blocks))
        elif kind == b",":
            left, top, width, height, flags = place = _PLACE.unpack(take(stream, _PLACE.size))
            file.width, file.height = max(file.width, left + width), max(file.height, top + height)
            check_pixels(file.width * file.height * (len(file.images) + 1), max_pixels)
            palette = _read_palette(stream, flags) or shared
            data = take(stream, 1) + _packed(_read_blocks(stream))
            file.images.append(_Image(control, place, palette, data))
            control = b""
        elif kind != b"\0":
            raise damaged("an unknown block")
    check_pixels(len(file.images), max_pixels)
    return file


def _read_palette(stream: BinaryIO, flags: int) -> bytes:
    return take(stream, 6 << (flags & 7)) if flags & _HAS_PALETTE else b""


def _read_blocks(stream: BinaryIO) -> list[bytes]:
    return list(iter(lambda: take(stream, take(stream, 1)[0]), b""))


def _packed(blocks: list[bytes]) -> bytes:
    return b"".join(bytes([len(block)]) + block for block in [*blocks, b""])


def _extension(extension: Extension) -> bytes:
    return b"!" + bytes(extension[:1]) + _packed(extension[1])


def _frame(image: _Image) -> Frame:
    left, top, width, height, flags = image.place
    options, delay, key = struct.unpack_from("<BHB", image.control.ljust(4, b"\0"))
    # Without a palette, Pillow hands back the indices as grey levels.
    place = _PLACE.pack(0, 0, width, height, flags & _INTERLACED)
    bare = b"GIF89a" + _SCREEN.pack(width, height, 0, 0, 0) + b"," + place + image.data + b";"
    indices = np.asarray(GifImageFile(io.BytesIO(bare)))
    table = image.palette or bytes(np.arange(256, dtype=np.uint8).repeat(3))
    plane = Plane.from_pixels(np.frombuffer(table.ljust(768, b"\0"), "3u1")[indices])
    if options & 1:
        plane = plane.with_alpha((indices != key) * np.uint8(255))
    disposal = _DISPOSALS.get(options >> 2 & 7, "keep")
    return Frame(plane, left, top, True, disposal, Fraction(delay, 100))


def _extensions_for(picture: Picture) -> list[Extension]:
    def split(data: bytes) -> list[bytes]:
        return [data[start : start + 255] for start in range(0, len(data), 255)]

    known, extensions = picture.metadata, []
    if len(picture.planes) > 1 and known.plays != 1:
        repeats = min(max(known.plays - 1, 0), 65535)
        extensions.append((_APPLICATION, [_LOOP, struct.pack("<BH", 1, repeats)]))
    if known.icc:
        extensions.append((_APPLICATION, [_ICC, *split(known.icc)]))
    if known.comment:
        extensions.append((_COMMENT, split(known.comment.encode())))
    return extensions


def _drawn(plane: Plane, previous: Plane | None, clear: bool) -> Array | None:
    """Return which pixels a frame draws, or None for all.

    If there are too many colours, pixels that have not changed are left out.
    """
    if clear:
        return np.ones(plane.size, bool) if plane.alpha is None else plane.alpha > 127
    if previous is None or len(distinct_colours(np.moveaxis(plane.colour(), 0, 2))) <= 256:
        return None
    changed: Array = (plane.colour() != previous.colour()).any(axis=0)
    return changed


def _indexed(plane: Plane, drawn: Array | None) -> tuple[Array, Array]:
    """Return indices and a palette, exact if the colours are few. The last index is transparent."""
    pixels = np.moveaxis(plane.colour(), 0, 2)
    visible, room = (np.ones(plane.size, bool), 256) if drawn is None else (drawn, 255)
    colours = np.stack([channel[visible] for channel in plane.colour()], axis=1)
    palette = distinct_colours(colours)
    if len(palette) <= room:
        chosen = np.searchsorted(colour_codes(palette), colour_codes(colours))
    else:
        reduced = Image.fromarray(colours[None]).quantize(room, Image.Quantize.MEDIANCUT)
        chosen = np.asarray(reduced)[0]
        palette = np.array(reduced.getpalette(), np.uint8).reshape(-1, 3)[:room]
    indices = np.full(plane.size, len(palette) % 256, np.uint8)
    indices[visible] = chosen
    if drawn is not None:
        palette = np.vstack([palette, pixels[np.unravel_index(drawn.argmin(), drawn.shape)]])
    return indices, palette


def _nearest(palette: Array, colour: bytes) -> int:
    return int(np.abs(palette - np.array([*colour] or 0)).sum(axis=1).argmin())


def _compressed(indices: Array) -> bytes:
    file = pillow.save(Image.fromarray(indices), "GIF", optimize=False, interlace=False)
    return _parse(io.BytesIO(file), indices.size).images[0].data
