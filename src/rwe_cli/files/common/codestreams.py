"""What a compressed stream says of itself: its size, its colours and whether it is lossy.

A decoder allocates by the stream's own header, whatever the TIFF tags or DICOM attributes around it
say, and offers no way to ask first.
"""

import math
import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from rwe_cli.files.common import boxes
from rwe_cli.files.errors import damaged

_JPEG_SEGMENT = re.compile(rb"\xff[^\x00\x01\xd0-\xd9\xff]")
_JPEG_FRAMES = {*range(0xC0, 0xD0), 0xF7} - {0xC4, 0xC8, 0xCC}
_SCAN, _APP0, _APP14 = 0xDA, 0xE0, 0xEE
_CODING_STYLE = b"\xff\x52"
_SMALLEST_TILE = 14  # bytes of a JPEG 2000 tile with no data


class Jpeg2000(NamedTuple):
    pixels: int
    depths: bytes  # for each component, its bits less one, plus 128 if it is signed
    colour_transform: bool  # whether the decoder turns YCbCr into RGB
    irreversible: bool  # whether it uses the 9-7 wavelet, which is always lossy


def check_size(data: bytes, most: int) -> None:
    """Refuse a JPEG, JPEG-LS, JPEG 2000 or PNG stream that claims more than `most` values."""
    if data.startswith(b"\x89PNG"):
        samples = math.prod(struct.unpack_from(">II", data, 16))
    elif size := jpeg2000(data):
        samples = size.pixels * len(size.depths)
    else:
        samples = _jpeg_samples(data)
    if samples > most:
        raise damaged("a compressed image in it is larger than its header says")


def jpeg_colours(data: bytes) -> str | None:
    """Return whether a JPEG stream's components are "RGB" or "YCbCr"; None if it does not say."""
    found = None
    for marker, content in _jpeg_segments(data):
        if marker in _JPEG_FRAMES and content[6::3].upper() == b"RGB":
            return "RGB"
        adobe = marker == _APP14 and content.startswith(b"Adobe") and content[11:12] == b"\1"
        if adobe or (marker == _APP0 and content.startswith(b"JFIF\0")):
            found = "YCbCr"
    return found


def _jpeg_segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield the marker and content of each segment before the first scan."""
    position = 0
    while (marker := _JPEG_SEGMENT.search(data, position)) and marker[0][1] != _SCAN:
        start = marker.end()
        position = start + int.from_bytes(data[start : start + 2])
        yield marker[0][1], data[start + 2 : position]


def _jpeg_samples(data: bytes) -> int:
    """Return the number of values by the first frame header, or 0 if that is stored elsewhere."""
    for marker, content in _jpeg_segments(data):
        if marker in _JPEG_FRAMES:
            return int(math.prod(struct.unpack_from(">xHHB", content)))
    return 0


def jpeg2000(data: bytes) -> Jpeg2000 | None:
    """Parse the SIZ and COD segments of a codestream, bare or in JP2 boxes."""
    start = 0
    if data[4:8] == b"jP  ":
        start = next((at for kind, at, _ in boxes.spans(data) if kind == b"jp2c"), 0)
    if not data.startswith(b"\xff\x4f\xff\x51", start):
        return None
    right, bottom, left, top, across, down, count = struct.unpack_from(">6I8xH", data, start + 8)
    width, height = max(0, right - left), max(0, bottom - top)
    if (width // max(across, 1)) * (height // max(down, 1)) * _SMALLEST_TILE > len(data):
        raise damaged("it is too short for its number of tiles")
    at = start + 2
    while data[at : at + 1] == b"\xff" and not data.startswith(_CODING_STYLE, at):
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    style = data[at : at + 14] if data.startswith(_CODING_STYLE, at) else b""
    depths = data[start + 42 : start + 42 + 3 * count : 3]
    return Jpeg2000(width * height, depths, style[8:9] == b"\1", style[13:] == b"\0")
