"""What the module of each format provides."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from rwe_cli.files.formats import FORMATS
from rwe_cli.files.picture import Picture


class Codec(Protocol):
    """A format that streams has `scan` and `write`, and any other has `decode` and `encode`."""

    def decode(self, stream: BinaryIO, max_pixels: int) -> Picture: ...

    def encode(self, picture: Picture, quality: int | None) -> bytes:
        """`picture.original` is a file of this format, or None after a conversion to it."""

    def scan(self, file: BinaryIO | Path, max_pixels: int, *dataset: str | None) -> Picture:
        """Return a picture with a `source`, whose planes are read on demand."""

    def write(
        self, picture: Picture, original: BinaryIO | Path | None, out: BinaryIO | Path
    ) -> None:
        """Write plane by plane. `original` is None after a conversion. Only Zarr takes paths."""

    def mark_fields(self, stream: BinaryIO) -> Iterable[bytes | None]:
        """Only where the format is marked: the contents of the fields that may hold the mark."""

    def declared_length(self, stream: BinaryIO, max_pixels: int) -> int:
        """Only where the format may be gzipped: the file's length, by its headers."""

    def compress(self, data: bytes) -> bytes:
        """Only where the format has a compressed form of its own: a file in that form."""

    def decompress(self, data: bytes) -> bytes:
        """The inverse of `compress`."""


def codec_of(format: str) -> Codec:
    """Import a format's module."""
    return cast(Codec, import_module(f"rwe_cli.files.formats.{FORMATS[format].module}"))


def is_packed_inside(format: str) -> bool:
    """Whether it is another format's own compressed form, which only a file's name tells apart."""
    return FORMATS[format].holds is not None and not FORMATS[format].gzip
