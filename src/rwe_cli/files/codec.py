"""What the module of each format provides."""

from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, Protocol, cast

from rwe_cli.files.formats import FORMATS
from rwe_cli.files.picture import Picture


class Codec(Protocol):
    """A format's module. It has `scan` and `write` if it streams, else `decode` and `encode`."""

    def decode(self, stream: BinaryIO, max_pixels: int) -> Picture: ...

    def encode(self, picture: Picture, quality: int | None) -> bytes:
        """Return a file's bytes.

        `picture.original` is in this format, or None after a conversion.
        """

    def scan(self, file: BinaryIO | Path, max_pixels: int, *dataset: str | None) -> Picture:
        """Return an image with a `source`, whose planes are read on demand."""

    def write(
        self, picture: Picture, original: BinaryIO | Path | None, out: BinaryIO | Path
    ) -> None:
        """Write plane by plane. `original` is None after a conversion. Only Zarr takes paths."""

    def mark_fields(self, stream: BinaryIO) -> Iterable[bytes | None]:
        """Return the fields that may hold rwe's mark. Only formats that are `marked` have this."""

    def declared_length(self, stream: BinaryIO, max_pixels: int) -> int:
        """Return the file's length by its headers. Only formats that may be gzipped have this."""

    def compress(self, data: bytes) -> bytes:
        """Return the file in the format's own compressed form, if it has one."""

    def decompress(self, data: bytes) -> bytes:
        """Undo `compress`."""


def codec_of(format: str) -> Codec:
    """Import a format's module."""
    return cast(Codec, import_module(f"rwe_cli.files.formats.{FORMATS[format].module}"))


def is_packed_inside(format: str) -> bool:
    """Return whether it is a format's own compressed form, such as .fits.fz, known only by name."""
    return FORMATS[format].holds is not None and not FORMATS[format].gzip
