"""PNG's ancillary chunks to and from the metadata that other formats share."""

import struct
import zlib
from contextlib import suppress
from typing import BinaryIO

from rwe_cli.files.common import exif
from rwe_cli.files.common.text import decode_text
from rwe_cli.files.formats.png.chunks import Chunk, find, read_chunks, read_header
from rwe_cli.files.picture import Metadata, Picture

MARK = b"rwe"  # the keyword of our own text
_XMP, _COMMENT = b"XML:com.adobe.xmp", b"Comment"
_RAW_EXIF = (b"Raw profile type exif", b"Raw profile type APP1")  # from before eXIf existed
_INCH = 0.0254
_MAX_INFLATED = 1 << 26


def read(chunks: list[Chunk]) -> Metadata:
    texts = dict(_text(chunk) for chunk in chunks if chunk.name in (b"tEXt", b"zTXt", b"iTXt"))
    profile = find(chunks, b"iCCP")
    gamma, primaries, density = (find(chunks, name) or b"" for name in (b"gAMA", b"cHRM", b"pHYs"))
    x, y, metric = struct.unpack(">IIB", density) if len(density) == 9 else (0, 0, 0)
    private = {
        "text notes": bool(texts.keys() - {MARK, _XMP, _COMMENT, *_RAW_EXIF}),
        "pixel aspect ratio": not metric and x != y,
        "cICP colour space": find(chunks, b"cICP") is not None,
    }
    return Metadata(
        icc=_inflate(profile.partition(b"\0")[2][1:]) or None if profile else None,
        exif=(find(chunks, b"eXIf") or _raw_exif(texts)).removeprefix(exif.PREFIX) or None,
        xmp=texts.get(_XMP),
        dpi=(x * _INCH, y * _INCH) if metric and x and y else None,
        gamma=int.from_bytes(gamma) / 1e5 or None,
        chromaticities=tuple(value / 1e5 for value in struct.unpack(">8I", primaries))
        if len(primaries) == 32
        else None,
        comment=decode_text(texts.get(_COMMENT)),
        plays=int.from_bytes((find(chunks, b"acTL") or b"")[4:]),
        private=tuple(name for name, present in private.items() if present),
    )


def chunks_for(picture: Picture) -> list[Chunk]:
    known, chunks = picture.metadata, []
    if known.icc:
        chunks.append(Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(known.icc)))
    if known.gamma:
        chunks.append(Chunk(b"gAMA", round(known.gamma * 1e5).to_bytes(4)))
    if known.chromaticities:
        scaled = [round(value * 1e5) for value in known.chromaticities]
        chunks.append(Chunk(b"cHRM", struct.pack(">8I", *scaled)))
    if known.dpi:
        per_metre = [round(value / _INCH) for value in known.dpi]
        chunks.append(Chunk(b"pHYs", struct.pack(">IIB", *per_metre, 1)))
    if block := exif.block_for(picture):
        chunks.append(Chunk(b"eXIf", block))
    for keyword, text in ((_XMP, known.xmp), (_COMMENT, (known.comment or "").encode())):
        if text:
            chunks.append(Chunk(b"iTXt", keyword + bytes(5) + text))
    return chunks


def mark_fields(stream: BinaryIO) -> list[bytes]:
    read_header(stream)
    texts = (_text(chunk) for chunk in read_chunks(stream) if chunk.name == b"tEXt")
    return [text for keyword, text in texts if keyword == MARK]


def _text(chunk: Chunk) -> tuple[bytes, bytes]:
    keyword, _, rest = chunk.data.partition(b"\0")
    if chunk.name == b"tEXt":
        return keyword, rest
    if chunk.name == b"zTXt":
        return keyword, _inflate(rest[1:])
    text = rest[2:].split(b"\0", 2)[-1]
    return keyword, _inflate(text) if rest[:1] == b"\1" else text


def _raw_exif(texts: dict[bytes, bytes]) -> bytes:
    for keyword in _RAW_EXIF:
        with suppress(KeyError, IndexError, ValueError):
            return bytes.fromhex(texts[keyword].split(None, 2)[2].decode())
    return b""


def _inflate(data: bytes) -> bytes:
    try:
        return zlib.decompressobj().decompress(data, _MAX_INFLATED)
    except zlib.error:
        return b""
