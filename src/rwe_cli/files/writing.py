"""Writing an image as bytes, or plane by plane into a stream or a Zarr folder."""

import errno
import io
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import BinaryIO

from rwe_cli.files import gzipped
from rwe_cli.files.codec import codec_of, is_packed_inside
from rwe_cli.files.conversion.convert import convert, stays_in_format
from rwe_cli.files.conversion.losses import check_floats, check_refusals
from rwe_cli.files.disk.atomic import write_bytes
from rwe_cli.files.errors import FileError
from rwe_cli.files.formats import FORMATS, contents, is_lossy
from rwe_cli.files.picture import Picture
from rwe_cli.memory import is_out_of_memory

_DISK_ERRORS = errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EACCES


def encode(picture: Picture, format: str, *, quality: int | None = None) -> bytes:
    """Return the bytes of a file. With no value changed, they are those of the original."""
    inner, target = contents(format), FORMATS[format]
    if format == "Zarr":
        raise FileError("Zarr is a folder; name an output that ends in .zarr")
    check_floats(picture, inner)
    recompress = quality is not None and is_lossy(format, quality)
    if not (stays := stays_in_format(picture, inner)):
        check_refusals(picture, inner)
    # An unchanged DICOM slice must still join the series of the changed ones.
    copied = stays and not (picture.changed or recompress or target.derived)
    if copied and picture.packed and target.gzip:
        return picture.packed
    with _explained(format):
        if FORMATS[inner].streams:
            write_stream(picture, inner, stream := io.BytesIO())
            data = stream.getvalue()
        elif copied and picture.original:
            data = picture.original
        else:
            data = codec_of(inner).encode(convert(picture, inner), quality)
        if is_packed_inside(format):
            return codec_of(inner).compress(data)
        if stays and is_packed_inside(picture.format):
            data = codec_of(inner).decompress(data)
        return gzipped.deflate(data) if target.gzip else data


def write(picture: Picture, path: Path, format: str, *, quality: int | None = None) -> None:
    """Encode and write, whole or not at all."""
    write_bytes(path, encode(picture, format, quality=quality))


def write_stream(picture: Picture, format: str, out: BinaryIO) -> None:
    """Write a format that streams into an empty file that can also be read."""
    stays = stays_in_format(picture, format)
    with _explained(format), picture.open_original() if stays else nullcontext() as original:
        if original and not picture.changed:
            shutil.copyfileobj(original, out)
        else:
            codec_of(format).write(convert(picture, format), original, out)


def write_zarr(picture: Picture, folder: Path) -> None:
    """Write a Zarr store into an empty folder."""
    original = picture.source.path if picture.source and picture.format == "Zarr" else None
    with _explained("Zarr"):
        codec_of("Zarr").write(convert(picture, "Zarr"), original, folder)


@contextmanager
def _explained(format: str) -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # each library has exceptions of its own
        if is_out_of_memory(error):
            raise FileError("not enough memory to write it; free some memory") from error
        if isinstance(error, OSError) and error.errno in _DISK_ERRORS:
            raise
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(f"cannot be encoded as {format} ({cause}); try another format") from error
