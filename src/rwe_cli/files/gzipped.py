"""A file inside gzip. It is inflated no further than its own header, once checked, calls for."""

import gzip
import io
from collections.abc import Callable
from typing import BinaryIO, cast

from rwe_cli.files.errors import FileError, cut_short, damaged

MAGIC = b"\x1f\x8b"
_READ_BYTES = 1 << 20
_MAX_METADATA_BYTES = (
    1 << 27
)  # bytes of headers and tables; real ones are far smaller than their images


def start(stream: BinaryIO, count: int) -> bytes:
    """Return the first bytes of the file inside."""
    stream.seek(0)
    with gzip.open(stream) as inner:
        return inner.read(count)


def inflate(stream: BinaryIO, declared_length: Callable[[BinaryIO], int]) -> bytes:
    """Return the file inside.

    `declared_length` reads its headers, and refuses what is too large.
    """
    stream.seek(0)
    with gzip.open(stream) as inner:
        limit = declared_length(cast(BinaryIO, inner)) + _READ_BYTES
        inner.seek(0)
        whole = io.BytesIO()
        try:
            while piece := inner.read(_READ_BYTES):
                whole.write(piece)
                if whole.tell() > limit:
                    raise damaged("it unpacks to more than its header says")
        except EOFError:
            raise cut_short() from None
    return whole.getvalue()


def deflate(data: bytes) -> bytes:
    return gzip.compress(data, compresslevel=6, mtime=0)


def check_spare(count: int) -> None:
    """Refuse a compressed file that claims too many bytes besides its pixels."""
    if count > _MAX_METADATA_BYTES:
        raise FileError(f"it holds {count:,} bytes that are no image; decompress it first")
