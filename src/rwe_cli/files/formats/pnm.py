"""The Netpbm formats PBM, PGM, PPM and PAM: plain or binary, any maxval, one image or several.

Pillow rescales values to 8 or 16 bits, drops comments, reads one image only and knows no PAM.
"""

import io
import re
import sys
import textwrap
from dataclasses import dataclass, field
from typing import BinaryIO

import numpy as np

from rwe_cli.files.common.text import decode_text
from rwe_cli.files.errors import check_length, check_pixels, cut_short, damaged, take, unsupported
from rwe_cli.files.picture import Array, Metadata, Model, Picture, Plane
from rwe_cli.files.provenance import is_mark

_FORMATS = {1: "PBM", 2: "PGM", 3: "PPM", 4: "PBM", 5: "PGM", 6: "PPM", 7: "PAM"}
_TUPLES = {1: b"GRAYSCALE", 2: b"GRAYSCALE_ALPHA", 3: b"RGB", 4: b"RGB_ALPHA"}


@dataclass
class _Header:
    kind: int  # the digit after the P
    width: int = 0
    height: int = 0
    top: int = 1
    depth: int = 1
    tuples: bytes = b""
    comments: list[bytes] = field(default_factory=list)
    start: int = 0  # of the values in the file

    @property
    def plain(self) -> bool:
        return self.kind <= 3

    @property
    def bilevel(self) -> bool:
        return self.kind in (1, 4)

    @property
    def dtype(self) -> str:
        return "u1" if self.top < 256 else ">u2"

    @property
    def length(self) -> int:
        """Of binary values, in bytes."""
        row = self.width * self.depth * np.dtype(self.dtype).itemsize
        return self.height * ((self.width + 7) // 8 if self.bilevel else row)

    def packed(self) -> bytes:
        lines = [b"P%d" % self.kind, *(b"#" + comment for comment in self.comments)]
        if self.kind == 7:
            sizes = self.width, self.height, self.depth, self.top
            lines.append(b"WIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d" % sizes)
            lines += [b"TUPLTYPE " + (self.tuples or _TUPLES[self.depth]), b"ENDHDR"]
        else:
            lines.append(b"%d %d" % (self.width, self.height))
            lines += [] if self.bilevel else [b"%d" % self.top]
        return b"\n".join([*lines, b""])


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    headers = _read_headers(stream, max_pixels)
    planes = [_read_plane(stream, header) for header in headers]
    comment = decode_text(b"\n".join(line.strip() for line in _own_comments(headers[0])))
    return Picture(planes, _FORMATS[headers[0].kind], Metadata(comment=comment))


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.original is None:
        headers = [_header_for(plane, picture.format) for plane in picture.planes]
        lines = (picture.metadata.comment or "").encode().splitlines()
        headers[0].comments = [b" " + line for line in lines]
    else:
        pixels = sum(plane.samples[0].size for plane in picture.planes)
        headers = _read_headers(io.BytesIO(picture.original), pixels)
    if picture.history and headers[0].comments:  # many home-made readers fail on a first comment
        headers[0].comments = [*_own_comments(headers[0]), b" " + picture.history.encode()]
    pairs = zip(headers, picture.planes, strict=True)
    return b"".join(part for pair in pairs for part in (pair[0].packed(), _raster(*pair)))


def mark_fields(stream: BinaryIO) -> list[bytes]:
    return _read_headers(stream, sys.maxsize)[0].comments


def next_word(stream: BinaryIO, comments: list[bytes]) -> bytes:
    """Read a word of the header and one character after it, and collect any comments."""
    word = b""
    while len(word) < 64:
        character = take(stream, 1)
        if character == b"#":
            comments.append(b"".join(iter(lambda: take(stream, 1).strip(b"\r\n"), b"")))
        elif not character.isspace():
            word += character
            continue
        if word:
            return word
    raise damaged("a word of its header is too long")


def next_number(stream: BinaryIO, comments: list[bytes]) -> int:
    word = next_word(stream, comments)
    if not word.isdigit():
        raise damaged(f"{word[:16]!r} in its header is not a whole number")
    return int(word)


def skip_line_feed(stream: BinaryIO, length: int) -> None:
    """Pass the rest of a Windows line end ahead of `length` bytes, if the size shows it is one."""
    start = stream.tell()
    spare = stream.seek(0, io.SEEK_END) - start - length
    stream.seek(start - 1)
    if not (spare > 0 and stream.read(2) == b"\r\n"):
        stream.seek(start)


def _own_comments(header: _Header) -> list[bytes]:
    return [line for line in header.comments if not is_mark(line)]


def _read_headers(stream: BinaryIO, max_pixels: int) -> list[_Header]:
    headers: list[_Header] = []
    pixels = 0
    while magic := re.match(rb"\s*P([1-7])", stream.read(16)):
        stream.seek(magic.end() - len(magic.string), io.SEEK_CUR)
        headers.append(header := _read_header(stream, int(magic[1])))
        pixels += header.width * header.height
        check_pixels(header.width * header.height and pixels, max_pixels)
        if header.plain:
            break
        check_length(stream, header.start + header.length)
        stream.seek(header.start + header.length)
    return headers


def _read_header(stream: BinaryIO, kind: int) -> _Header:
    header = _Header(kind, depth=3 if kind in (3, 6) else 1)
    if kind == 7:
        _read_pam_fields(stream, header)
    else:
        header.width = next_number(stream, header.comments)
        header.height = next_number(stream, header.comments)
        header.top = 1 if header.bilevel else next_number(stream, header.comments)
    if not 0 < header.top < 65536:
        raise damaged(f"maxval {header.top} is not within 1..65535")
    skip_line_feed(stream, header.length)
    header.start = stream.tell()
    return header


def _read_pam_fields(stream: BinaryIO, header: _Header) -> None:
    names = {b"WIDTH": "width", b"HEIGHT": "height", b"DEPTH": "depth", b"MAXVAL": "top"}
    while (word := next_word(stream, header.comments)) != b"ENDHDR":
        if word in names:
            setattr(header, names[word], next_number(stream, header.comments))
        elif word == b"TUPLTYPE":
            header.tuples = stream.readline().strip()
        else:
            raise damaged(f"unknown PAM field {word[:16]!r}")
    if header.depth not in _TUPLES and not (header.tuples == b"CMYK_ALPHA" and header.depth == 5):
        raise unsupported(f"a PAM file of depth {header.depth}")


def _read_plane(stream: BinaryIO, header: _Header) -> Plane:
    stream.seek(header.start)
    if header.plain:
        values = _plain_values(stream.read(), header)
    else:
        values = np.frombuffer(take(stream, header.length), header.dtype).reshape(header.height, -1)
        if header.bilevel:
            values = np.unpackbits(values, axis=1, count=header.width)
    if values.max() > header.top:
        raise damaged(f"the sample {values.max()} is over its maxval of {header.top}")
    pixels = values.astype(header.dtype, copy=False).reshape(header.height, header.width, -1)
    model: Model | None = "cmyk" if header.tuples.startswith(b"CMYK") and header.depth > 3 else None
    return Plane.from_pixels(pixels ^ 1 if header.bilevel else pixels, model, top=header.top)


def _plain_values(text: bytes, header: _Header) -> Array:
    text = re.sub(rb"#[^\r\n]*", b"", text).rstrip(b"\x1a")  # DOS ends text with Ctrl-Z
    if stray := re.search(rb"[^\d\s]", text):
        raise damaged(f"{text[stray.start() :][:8]!r} among its samples is not a whole number")
    values: Array
    if header.bilevel:
        values = np.frombuffer(text.translate(None, b" \t\n\r\v\f"), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.int64, sep=" ") if text.strip() else np.empty(0)
    needed = header.height * header.width * header.depth
    if len(values) < needed:
        raise cut_short()
    if len(values) > needed:
        raise damaged(f"it has {len(values)} samples where its header says {needed}")
    return values


def _header_for(plane: Plane, format: str) -> _Header:
    depth = len(plane.colour()) + (plane.alpha is not None)
    bilevel = format in ("PBM", "PNM") and plane.top == 1
    kind = 7 if format == "PAM" else 6 if depth == 3 else 4 if bilevel else 5
    return _Header(kind, *plane.size[::-1], int(plane.top), depth)


def _raster(header: _Header, plane: Plane) -> bytes:
    rows = plane.pixels().reshape(header.height, -1)
    if header.bilevel:
        rows = rows ^ 1
    if header.plain:
        lines = (textwrap.fill(" ".join(map(str, row.tolist())), 70) + "\n" for row in rows)
        return "".join(lines).encode()
    return (np.packbits(rows, axis=1) if header.bilevel else rows.astype(header.dtype)).tobytes()
