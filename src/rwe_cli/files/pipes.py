"""A pipe that may hold a film: YUV4MPEG2, or PNG or JPEG images one after another."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO

from rwe_cli.files.errors import FileError, cut_short

Y4M = b"YUV4MPEG2 "
_PNG, _JPEG = b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff"
_READ_BYTES = 1 << 16  # bytes
_MARKER = re.compile(rb"\xff[^\0\x01\xd0-\xd8\xff]")  # the others have no length, or are stuffing
_END_OF_IMAGE, _APP2 = 0xD9, 0xE2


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

    def starts_with(self, signature: bytes) -> bool:
        """Return whether these are the next bytes."""
        return self._has(len(signature)) and self._held.startswith(signature)

    def holds_frames(self) -> bool:
        """Return whether one whole image is followed by the start of another of its format."""
        with suppress(FileError):
            if end := self._image_end():
                signature = _PNG if self.starts_with(_PNG) else _JPEG
                self._has(end + len(signature))
                following = bytes(self._held[end : end + len(signature)])
                return bool(following) and signature.startswith(following)
        return False

    def frames(self) -> Iterator[bytes]:
        """Yield each image's bytes as soon as they have arrived. What is no image stays unread."""
        while end := self._image_end(linked=True):
            yield self._take(end)
        if self._held and any(signature.startswith(self._held) for signature in (_PNG, _JPEG)):
            raise cut_short()

    def _image_end(self, linked: bool = False) -> int | None:
        if self.starts_with(_PNG):
            return self._png_end()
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

    def _has(self, count: int) -> bool:
        while len(self._held) < count and (data := self._read(_READ_BYTES)):
            self._held += data
        return len(self._held) >= count

    def _take(self, count: int) -> bytes:
        data = bytes(self._held[:count])
        del self._held[:count]
        return data
