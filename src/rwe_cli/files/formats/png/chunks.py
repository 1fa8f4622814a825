"""The chunk structure of a PNG file."""

import struct
import zlib
from collections.abc import Iterable
from typing import BinaryIO, NamedTuple

import numpy as np

from rwe_cli.files.errors import damaged, take, unsupported
from rwe_cli.files.picture import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
GREY, RGB, PALETTE, ALPHA = 0, 2, 3, 4  # colour types; ALPHA is added to GREY or RGB
FRAME_CONTROL = struct.Struct(">5I2H2B")

_ESSENTIAL = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"fdAT", b"fcTL")


class Chunk(NamedTuple):
    name: bytes
    data: bytes


class Header(NamedTuple):
    width: int
    height: int
    depth: int
    colour: int
    interlaced: int = 0

    def chunk(self) -> Chunk:
        return Chunk(b"IHDR", struct.pack(">IIBBxxB", *self))


def read_header(stream: BinaryIO) -> Header:
    take(stream, len(SIGNATURE))
    chunk = _read_chunk(stream)
    if chunk.name == b"CgBI":
        raise unsupported("Apple's CgBI variant of PNG")
    if chunk.name != b"IHDR":
        raise damaged("no PNG header")
    return Header(*struct.unpack(">IIBBxxB", chunk.data))


def read_chunks(stream: BinaryIO) -> list[Chunk]:
    """Return the chunks between the header and the end mark."""
    return list(iter(lambda: _read_chunk(stream), Chunk(b"IEND", b"")))


def find(chunks: list[Chunk], name: bytes) -> bytes | None:
    return next((chunk.data for chunk in chunks if chunk.name == name), None)


def join(header: Header, chunks: Iterable[Chunk]) -> bytes:
    parts = [SIGNATURE]
    for name, data in (header.chunk(), *chunks, Chunk(b"IEND", b"")):
        parts += [len(data).to_bytes(4), name, data, _checksum(name, data)]
    return b"".join(parts)


def palette(chunks: list[Chunk]) -> Array:
    """Return (entries, 3) colours, or (entries, 4) if the file gives them alpha."""
    colours = np.frombuffer(find(chunks, b"PLTE") or b"", np.uint8).reshape(-1, 3)
    alpha = find(chunks, b"tRNS")
    if not alpha:
        return colours
    padded = np.frombuffer(alpha.ljust(len(colours), b"\xff"), np.uint8, len(colours))
    return np.column_stack([colours, padded])


def colour_key(header: Header, chunks: list[Chunk]) -> Array | None:
    """Return the one grey level or colour that is transparent, if there is one."""
    data = find(chunks, b"tRNS")
    if data is None or len(data) != {GREY: 2, RGB: 6}.get(header.colour):
        return None
    key: Array = np.frombuffer(data, ">u2") & (2**header.depth - 1)
    return key


def _read_chunk(stream: BinaryIO) -> Chunk:
    length, name = struct.unpack(">I4s", take(stream, 8))
    data = take(stream, length)
    if take(stream, 4) != _checksum(name, data) and name in _ESSENTIAL:
        raise damaged(f"wrong checksum in its {name.decode()} chunk")
    return Chunk(name, data)


def _checksum(name: bytes, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(name)).to_bytes(4)
