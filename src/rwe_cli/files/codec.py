"""Reading and writing: find the format's module, and turn every failure into a `FileError`."""

import io
from collections.abc import Iterable
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from rwe_cli.files import gzipped
from rwe_cli.files.atomic import write_bytes
from rwe_cli.files.convert import convert, stays_in_format
from rwe_cli.files.errors import FileError, damaged
from rwe_cli.files.formats import (
    FORMATS,
    RAW,
    SIGNATURE_BYTES,
    contents,
    identify,
    identify_gzipped,
    installed,
    is_lossy,
    named_format,
)
from rwe_cli.files.losses import check_floats, check_refusals
from rwe_cli.files.picture import Picture
from rwe_cli.files.raw_tiff import is_camera_raw
from rwe_cli.memory import is_out_of_memory


class Codec(Protocol):
    """What each format's module provides."""

    def decode(self, stream: BinaryIO, max_pixels: int) -> Picture: ...

    def encode(self, picture: Picture, quality: int | None) -> bytes:
        """`picture.original` is a file of this format, or None after a conversion to it."""

    def mark_fields(self, stream: BinaryIO) -> Iterable[bytes | None]:
        """Only where the format is marked: the contents of the fields that `encode` may mark."""

    def declared_length(self, stream: BinaryIO, max_pixels: int) -> int:
        """Only where the format may be gzipped: the file's length, by its headers."""

    def compress(self, data: bytes) -> bytes:
        """Only where the format has a compressed form of its own: a file in that form."""

    def decompress(self, data: bytes) -> bytes:
        """The inverse of `compress`."""


def read(source: Path | bytes, *, max_pixels: int = 500_000_000) -> Picture:
    """Decode a file, recognised by its content. `max_pixels` counts all planes together."""
    try:
        if isinstance(source, bytes):
            return _decode(io.BytesIO(source), max_pixels)
        with open(source, "rb") as stream:
            whole = stream if stream.seekable() else io.BytesIO(stream.read())
            return _decode(whole, max_pixels, named_format(source.name))
    except OSError as error:
        remedy = "check the path and its permissions"
        raise FileError(f"cannot be read: {error.strerror or error}; {remedy}") from error
    except MemoryError as error:
        raise FileError("not enough memory to read it; crop it or free some memory") from error


def encode(picture: Picture, format: str, *, quality: int | None = None) -> bytes:
    """The bytes of a file. With no sample changed, they are those of the original."""
    inner, target = contents(format), FORMATS[format]
    check_floats(picture, inner)
    recompress = quality is not None and is_lossy(format, quality)
    if not (stays := stays_in_format(picture, inner)):
        check_refusals(picture, inner)
    # An unchanged DICOM slice must still join the series of the changed ones.
    copied = stays and not (picture.changed or recompress or target.derived)
    if copied and picture.packed and target.gzip:
        return picture.packed
    try:
        data = picture.original if copied else None
        data = data or codec_of(inner).encode(convert(picture, inner), quality)
        if _is_packed_inside(format):
            return codec_of(inner).compress(data)
        if stays and _is_packed_inside(picture.format):
            data = codec_of(inner).decompress(data)
        return gzipped.deflate(data) if target.gzip else data
    except FileError:
        raise
    except Exception as error:  # each library has exceptions of its own
        if is_out_of_memory(error):
            raise FileError("not enough memory to write it; free some memory") from error
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(f"cannot be encoded as {format} ({cause}); try another format") from error


def write(picture: Picture, path: Path, format: str, *, quality: int | None = None) -> None:
    """Encode and write, whole or not at all."""
    write_bytes(path, encode(picture, format, quality=quality))


def codec_of(format: str) -> Codec:
    """Import a format's module."""
    return cast(Codec, import_module(f"rwe_cli.files.formats.{FORMATS[format].module}"))


def _is_packed_inside(format: str) -> bool:
    """Whether it is another format's own compressed form, which only a file's name tells apart."""
    return FORMATS[format].holds is not None and not FORMATS[format].gzip


def _decode(stream: BinaryIO, max_pixels: int, named: str | None = None) -> Picture:
    """`named` is the format that the file's name stands for."""
    start = stream.read(SIGNATURE_BYTES)
    stream.seek(0)
    try:
        if start.startswith(gzipped.MAGIC):
            return _decode_gzipped(stream, max_pixels)
        format = identify(start)
        if format == "TIFF" and (named == RAW or is_camera_raw(stream)):
            format = installed(RAW)
        stream.seek(0)
        picture = codec_of(format).decode(stream, max_pixels)
    except (FileError, MemoryError):
        raise
    except Exception as error:  # each library has exceptions of its own
        if is_out_of_memory(error):
            raise MemoryError from error
        raise damaged(error) from error
    if named and _is_packed_inside(named) and contents(named) == picture.format:
        picture = replace(picture, format=named)
    stream.seek(0)
    return replace(picture, original=stream.read())


def _decode_gzipped(stream: BinaryIO, max_pixels: int) -> Picture:
    format = identify_gzipped(gzipped.start(stream, SIGNATURE_BYTES))
    codec = codec_of(format)
    original = gzipped.inflate(stream, lambda inner: codec.declared_length(inner, max_pixels))
    picture = codec.decode(io.BytesIO(original), max_pixels)
    stream.seek(0)
    return replace(picture, format=format, original=original, packed=stream.read())
