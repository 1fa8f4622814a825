"""Reading a file: find the format's module, and turn every failure into a `FileError`."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from rwe_cli.files import gzipped
from rwe_cli.files.codec import codec_of, is_packed_inside
from rwe_cli.files.common.raw_tiff import is_camera_raw
from rwe_cli.files.errors import FileError, check_pixels, damaged
from rwe_cli.files.formats import (
    FORMATS,
    RAW,
    SIGNATURE_BYTES,
    contents,
    identify,
    identify_gzipped,
    installed,
    is_hdf5,
    is_zarr,
    named_format,
    signature_format,
)
from rwe_cli.files.picture import Picture, Plane
from rwe_cli.lazy import Lazy
from rwe_cli.memory import is_out_of_memory

_MAX_PIXELS = 500_000_000


def read(
    source: Path | bytes, *, max_pixels: int = _MAX_PIXELS, dataset: str | None = None
) -> Picture:
    """Decode a file, recognised by its content. `max_pixels` counts all planes together.

    `dataset` names the array in an HDF5 or Zarr container.
    """
    with opened(source, max_pixels=max_pixels, dataset=dataset) as picture:
        return loaded(picture, max_pixels)


@contextmanager
def opened(
    source: Path | bytes, *, max_pixels: int = _MAX_PIXELS, dataset: str | None = None
) -> Iterator[Picture]:
    """Open a file. If its format allows, each plane is read only when it is asked for.

    `max_pixels` then bounds one plane, and the image has a `source`.
    """
    with ExitStack() as cleanup:
        with _explained():
            path = None if isinstance(source, bytes) else source
            if path and is_zarr(path):
                picture = codec_of(installed("Zarr")).scan(path, max_pixels, dataset)
            else:
                whole: BinaryIO = (
                    io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")
                )
                cleanup.enter_context(whole)
                if not whole.seekable():
                    whole, path = io.BytesIO(whole.read()), None
                named = None if isinstance(source, bytes) else named_format(source.name)
                picture = _open(whole, max_pixels, named, dataset)
        yield _guarded(picture, path) if picture.source else picture


def loaded(picture: Picture, max_pixels: int) -> Picture:
    """Return an opened image with all its planes in memory."""
    if not (source := picture.source):
        return picture
    check_pixels(source.pixels, max_pixels)
    planes, original = list(picture.planes), b""
    if source.stream and not (source.path and FORMATS[picture.format].container):
        with _explained():
            source.stream.seek(0)
            original = source.stream.read()
    return replace(picture, planes=planes, original=original, source=replace(source, stream=None))


def _guarded(picture: Picture, path: Path | None) -> Picture:
    def plane(index: int) -> Plane:
        with _explained():
            return picture.planes[index]

    source = picture.source and replace(picture.source, path=path)
    return replace(picture, planes=Lazy(len(picture.planes), plane), original=b"", source=source)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except FileError:
        raise
    except Exception as error:  # each library has exceptions of its own
        if is_out_of_memory(error):
            raise FileError("not enough memory to read it; crop it or free some memory") from error
        if isinstance(error, OSError) and error.filename is not None:
            remedy = "check the path and its permissions"
            raise FileError(f"cannot be read: {error.strerror or error}; {remedy}") from error
        raise damaged(error) from error


def _open(stream: BinaryIO, max_pixels: int, named: str | None, dataset: str | None) -> Picture:
    """Open a stream by its content. `named` is the format that the file's name suggests."""
    start = stream.read(SIGNATURE_BYTES)
    stream.seek(0)
    if start.startswith(gzipped.MAGIC):
        return _decode_gzipped(stream, max_pixels)
    # A user block may hold anything, so it is sought only in a file that is nothing else.
    may_have_block = named == "HDF5" or not signature_format(start)
    format = installed("HDF5") if may_have_block and is_hdf5(stream) else identify(start)
    if format == "TIFF" and (named == RAW or is_camera_raw(stream)):
        format = installed(RAW)
    stream.seek(0)
    codec, known = codec_of(format), FORMATS[format]
    if known.streams:
        picture = codec.scan(stream, max_pixels, *[dataset] * known.container)
        picture = replace(picture, source=picture.source and replace(picture.source, stream=stream))
    else:
        picture = codec.decode(stream, max_pixels)
        stream.seek(0)
        picture = replace(picture, original=stream.read())
    if named and is_packed_inside(named) and contents(named) == picture.format:
        picture = replace(picture, format=named)
    return picture


def _decode_gzipped(stream: BinaryIO, max_pixels: int) -> Picture:
    format = identify_gzipped(gzipped.start(stream, SIGNATURE_BYTES))
    codec = codec_of(format)
    original = gzipped.inflate(stream, lambda inner: codec.declared_length(inner, max_pixels))
    picture = read(original, max_pixels=max_pixels)
    stream.seek(0)
    return replace(picture, format=format, packed=stream.read(), source=None)
