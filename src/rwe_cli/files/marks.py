"""Find rwe's mark in a file. Only the field where each format's writer puts it is searched."""

import gzip
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from typing import BinaryIO, cast

from rwe_cli.files import gzipped
from rwe_cli.files.codec import codec_of
from rwe_cli.files.formats import FORMATS, SIGNATURE_BYTES, identify, identify_gzipped
from rwe_cli.files.provenance import is_mark


def written_by_rwe(source: Path | bytes) -> bool:
    """Return whether a file has rwe's mark. No pixels are decoded; an unreadable file has none."""
    with suppress(Exception):  # each library has exceptions of its own
        if isinstance(source, bytes):
            return _has_mark(BytesIO(source))
        if source.is_file():  # a pipe would be drained
            with source.open("rb") as stream:
                return _has_mark(stream)
    return False


def _has_mark(stream: BinaryIO) -> bool:
    start = stream.read(SIGNATURE_BYTES)
    if not start.startswith(gzipped.MAGIC):
        return _is_marked(stream, identify(start))
    format = identify_gzipped(gzipped.start(stream, SIGNATURE_BYTES))
    stream.seek(0)
    with gzip.open(stream) as inner:
        return _is_marked(cast(BinaryIO, inner), format)


def _is_marked(stream: BinaryIO, format: str) -> bool:
    stream.seek(0)
    return FORMATS[format].marked and any(map(is_mark, codec_of(format).mark_fields(stream)))
