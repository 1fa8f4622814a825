"""A pipe that may hold a film: YUV4MPEG2, or PNG, JPEG or BMP images one after another."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, pairwise
from typing import BinaryIO

from rwe_cli.engine.model.axes import TIME, Axis
from rwe_cli.files.errors import FileError, check_pixels, check_planes, cut_short
from rwe_cli.files.formats import FORMATS, SIGNATURE_BYTES, signature_format
from rwe_cli.files.picture import Picture
from rwe_cli.files.reading import read

Y4M = b"YUV4MPEG2 "
FRAME_FORMATS = "PNG", "JPEG", "BMP"  # those whose end is known without decoding them
_PNG, _JPEG, _BMP = _SIGNATURES = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"BM"
_PNG_END = b"\0\0\0\0IEND"
_PADDING = b"\0\xff\r\n "
_READ_BYTES = 1 << 16  # bytes
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")  # the others have no length, or are stuffing
_END_OF_IMAGE, _APP2 = 0xD9, 0xE2
_MIN_BMP_BYTES = 26  # its two headers
_SHARED_BYTES = {"TIFF": 4, "WebP": 4, "TGA": 16}  # that frames of one size start with
_USUAL_SHARED_BYTES = 10
_MAX_STARTS = 16  # places that are tried as the start of a second image


class Pipe(io.RawIOBase):
    """A stream with look-ahead. It never waits for more bytes than it needs."""

    def __init__(self, stream: BinaryIO) -> None:
        self._read = getattr(stream, "read1", stream.read)
        self._held = bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        self._has(1)
        data = self._take(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def starts_with(self, signature: bytes, place: int = 0) -> bool:
        """Return whether these are the next bytes, or those at a later `place`."""
        return self._has(place + len(signature)) and self._held.startswith(signature, place)

    def holds_frames(self) -> bool:
        """Return whether one whole image is followed by another, which may be cut or damaged."""
        if not (start := self._second_start()):
            return False
        if self._starts_image(start):
            return True
        return self.starts_with(_PNG) and _PNG_END in self._rest(start)

    def trailer_length(self) -> int:
        """Return how many bytes follow the first image and its padding."""
        return len(self._rest(start)) if (start := self._second_start()) else 0

    def frames(self) -> Iterator[bytes]:
        """Yield each image's bytes as soon as they have arrived. What is no image stays unread."""
        while end := self._image_end(linked=True):
            yield self._take(end)
            self._take(self._after_padding(0))
        if self._starts_image(0):
            raise cut_short()

    def _second_start(self) -> int | None:
        with suppress(FileError):
            if end := self._image_end():
                return self._after_padding(end)
        return None

    def _starts_image(self, place: int) -> bool:
        """Return whether a signature is there, or as much of one as the stream still holds."""
        self._has(place + len(_PNG))
        start = bytes(self._held[place : place + len(_PNG)])
        return bool(start) and any(it.startswith(start[: len(it)]) for it in _SIGNATURES)

    def _after_padding(self, place: int) -> int:
        while self._has(place + 1) and self._held[place] in _PADDING:
            if self.starts_with(_JPEG[:2], place):
                break
            place += 1
        return place

    def _image_end(self, linked: bool = False) -> int | None:
        if self.starts_with(_PNG):
            return self._png_end()
        if self.starts_with(_BMP):
            self._at(end := int.from_bytes(self._at(2, 4), "little"), 0)
            return end if end >= _MIN_BMP_BYTES else None
        return self._jpeg_end(linked) if self.starts_with(_JPEG) else None

    def _png_end(self) -> int:
        end, kind = len(_PNG), b""
        while kind != b"IEND":
            head = self._at(end, 8)
            end, kind = end + 12 + int.from_bytes(head[:4]), head[4:]
        self._at(end, 0)
        return end

    def _jpeg_end(self, linked: bool) -> int | None:
        """Return the image's length.

        Unless `linked`, None for a Multi-Picture file, which is one image.
        """
        place = 2
        while True:
            while not (marker := _MARKER.search(self._held, place)):
                place = max(place, len(self._held) - 1)
                self._at(len(self._held), 1)
            place = marker.end()
            if (code := self._held[place - 1]) == _END_OF_IMAGE:
                return place
            if code == _APP2 and self._at(place + 2, 4) == b"MPF\0" and not linked:
                return None
            place += int.from_bytes(self._at(place, 2))

    def _at(self, place: int, count: int) -> bytes:
        if not self._has(place + count):
            raise cut_short()
        return bytes(self._held[place : place + count])

    def _rest(self, place: int) -> bytearray:
        while self._has(len(self._held) + 1):
            pass
        return self._held[place:]

    def _has(self, count: int) -> bool:
        while len(self._held) < count and (data := self._read(_READ_BYTES)):
            self._held += data
        return len(self._held) >= count

    def _take(self, count: int) -> bytes:
        data = bytes(self._held[:count])
        del self._held[:count]
        return data


def holds_more_images(data: bytes, max_pixels: int) -> bool:
    """Return whether `data` is several frames, of which reading it would give only the first.

    Smaller images after a JPEG are its previews. Netpbm's images are all read, as its pages.
    """
    format = signature_format(data[:SIGNATURE_BYTES])
    if format is None or FORMATS[format].module == "pnm":
        return False
    if format in FRAME_FORMATS:
        return _holds_frames(data, format, max_pixels)
    shared = re.escape(data[: _SHARED_BYTES.get(format, _USUAL_SHARED_BYTES)])
    starts = [it.start() for it in islice(re.finditer(shared, data), 1, _MAX_STARTS)]
    for start, following in pairwise([*starts, len(data)]):
        second = _size(data[start:following], max_pixels) or _size(data[start:], max_pixels)
        if second and second == _size(data[:start], max_pixels):
            return True
    return False


def joined(frames: Iterable[Picture], max_pixels: int) -> tuple[Picture, list[Picture]]:
    """Read a whole film. Return it as one picture, and as its frames."""
    held, pixels = [], 0
    for frame in frames:
        held.append(frame)
        check_pixels(pixels := pixels + sum(it.samples[0].size for it in frame.planes), max_pixels)
        check_planes(len(held), max_pixels)
    planes = [plane for frame in held for plane in frame.planes]
    axes = Axis(TIME, len(held)), *held[0].axes
    return replace(held[0], planes=planes, stack=(), named_axes=axes, original=None), held


def _holds_frames(data: bytes, format: str, max_pixels: int) -> bool:
    if not (pipe := Pipe(io.BytesIO(data))).holds_frames():
        return False
    if format == "JPEG":
        with suppress(FileError):
            sizes = (_size(frame, max_pixels) for frame in pipe.frames())
            first = next(sizes)
            return any(size >= first for size in sizes)
    return True


def _size(data: bytes, max_pixels: int) -> int:
    """Return the pixels in the first plane, or 0 if the data is no image."""
    with suppress(FileError):
        return int(read(data, max_pixels=max_pixels).planes[0].samples[0].size)
    return 0
