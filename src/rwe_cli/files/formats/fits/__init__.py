"""FITS. Astropy parses the headers; new values go in place, so that all else is kept exactly.

Rows are stored from the bottom up, and planes hold them from the top down, as displayed.
"""

import io
import math
import shutil
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from rwe_cli.files import gzipped
from rwe_cli.files.common.scaling import Scaling
from rwe_cli.files.errors import FileError, check_pixels, check_planes
from rwe_cli.files.formats.fits import cards, checksums, units
from rwe_cli.files.formats.fits.axes import axes_of
from rwe_cli.files.picture import Array, Grid, Metadata, Picture, Plane, Source
from rwe_cli.lazy import Lazy, mapped

_HEADER_COST = 8  # parsing a header takes far longer than inflating it
_UNITS_PER_IMAGE = 4  # with its variance, weights and mask
_COPY_BYTES = 1 << 24  # bytes at a time
_BARE_PRIMARY = {"SIMPLE", "BITPIX", "NAXIS", "EXTEND", "COMMENT", "CHECKSUM", "DATASUM", ""}


def scan(stream: BinaryIO, max_pixels: int) -> Picture:
    found = units.scan(stream)
    images = units.images(found)
    if not images:
        raise FileError("the FITS file holds no image, only tables or spectra; give an image")
    for unit in images:  # a compressed unit is unpacked whole
        check_pixels(math.prod(unit.shape if unit.compressed else unit.shape[-2:]), max_pixels)
    check_planes(sum(unit.plane_count for unit in images), max_pixels)
    places = [(unit, index) for unit in images for index in range(unit.plane_count)]

    @lru_cache(1)
    def reader(unit: units.Unit) -> tuple[Sequence[Array], Scaling, str | None]:
        return unit.planes(stream), unit.scaling, unit.mosaic

    def plane(place: tuple[units.Unit, int]) -> Plane:
        (stored, scaling, mosaic), shift = reader(place[0]), place[0].mosaic_shift
        return replace(scaling.plane(stored[place[1]][::-1]), mosaic=mosaic, mosaic_shift=shift)

    others = any(unit.length and unit not in images for unit in found)
    private = ("the FITS header", *(["the other FITS units"] if others else []))
    stack = images[0].shape[:-2] if len(images) == 1 else ()
    passed = sorted({it.name or "unnamed" for it in found if it.is_picture and it not in images})
    note = f"not known to be images, so copied as they are: {', '.join(passed)}"
    scaled = not all(unit.scaling.identity for unit in images)
    grid = Grid("FITS", cards.coordinates(images[0].header)) if len(images) == 1 else None
    known = Metadata(scaled=scaled, private=private, fragile=(note,) if passed else (), grid=grid)
    kinds = {(it.shape[-2:], it.scaling, it.mosaic) for it in images}
    source = Source(sum(math.prod(unit.shape) for unit in images), uniform=len(kinds) == 1)
    axes = axes_of(images[0].header, stack)
    picture = Picture(mapped(plane, places), "FITS", known, stack, named_axes=axes, source=source)
    return picture if images[0].is_picture else picture.holding("only masks, weights or errors")


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    if original is None:
        out.writelines(
            _created(picture) if isinstance(picture.planes, Lazy) else [_create(picture)]
        )
        return
    position = done = 0
    for unit in units.images(units.scan(original)):
        original.seek(position)
        for at in range(position, unit.start, _COPY_BYTES):
            out.write(original.read(min(_COPY_BYTES, unit.start - at)))
        own = picture.planes[done : done + unit.plane_count]
        unit.rewrite(original, own, picture.floats, picture.history, out)
        position, done = unit.end, done + unit.plane_count
    original.seek(position)
    shutil.copyfileobj(original, out)


def mark_fields(stream: BinaryIO) -> Iterator[bytes]:
    for unit in units.walk(stream, sys.maxsize):
        if unit.is_image:
            yield from (line.encode() for line in unit.header.get("HISTORY", ()))


def declared_length(stream: BinaryIO, max_pixels: int) -> int:
    end = pixels = spare = 0
    for unit in units.walk(stream, max_pixels):
        count = math.prod(unit.shape) if unit.is_image else 0
        end, pixels = unit.end, pixels + count
        spare += _HEADER_COST * (unit.data_start - unit.start)
        spare += max(0, unit.length - 8 * count)
        gzipped.check_spare(spare)
        if pixels > _UNITS_PER_IMAGE * max_pixels:
            check_pixels(pixels, max_pixels)
    return end


def compress(data: bytes) -> bytes:
    """Return the file with its images tile-compressed, as fpack does."""
    stream, parts, position = io.BytesIO(data), [], 0
    for unit in units.images(units.scan(stream)):
        if not unit.compressed:
            header, table = unit.compress(stream, unit.read(stream))
            empty = fits.PrimaryHDU().header.tostring().encode()  # a table cannot come first
            parts += [data[position : unit.start] if unit.start else empty]
            parts += [checksums.updated(header, [table]), table]
            position = unit.end
    return b"".join([*parts, data[position:]])


def decompress(data: bytes) -> bytes:
    """Return the file with every tile-compressed unit as a plain image, as funpack does."""
    stream, parts, position = io.BytesIO(data), [], 0
    primary, *extensions = units.scan(stream)
    bare = not primary.length and set(primary.header) <= _BARE_PRIMARY
    for unit in extensions:
        if unit.compressed:
            first = bare and unit is extensions[0] and "ZSIMPLE" in unit.header
            parts += [b"" if first else data[position : unit.start]]
            parts += unit.decompress(stream, first=first)
            position = unit.end
    return b"".join([*parts, data[position:]])


def _created(picture: Picture) -> Iterator[bytes]:
    """Yield one array in parts. Each plane is stored as it would be in a file of its own."""
    stack, length = picture.stack_shape, 0
    for plane in picture.planes:
        data = _create(replace(picture, planes=[plane], stack=(1,) * len(stack)))
        (unit,) = units.scan(io.BytesIO(data))
        if not length:
            sizes = {f"NAXIS{len(unit.shape) - axis}": side for axis, side in enumerate(stack)}
            yield cards.edited(data[: unit.data_start], dict(sizes))
        yield data[unit.data_start : unit.data_start + unit.length]
        length += unit.length
    yield bytes(-length % cards.BLOCK)


def _create(picture: Picture) -> bytes:
    """Encode one array if the planes are alike, and else a unit for each.

    Colour is a third axis.
    """
    arrays = [plane.colour()[:, ::-1] for plane in picture.planes]
    arrays = [array[0] if len(array) == 1 else array for array in arrays]
    arrays = [array.astype(np.float32) if array.dtype == np.float16 else array for array in arrays]
    if len({(array.shape, array.dtype) for array in arrays}) == 1:
        arrays = [np.stack(arrays).reshape(*picture.stack_shape, *arrays[0].shape)]
    first, *others = (np.array(array) for array in arrays)
    stream = io.BytesIO()
    header = fits.Header.fromstring(picture.metadata.grid_for("FITS") or b"")
    fits.HDUList([fits.PrimaryHDU(first, header), *map(fits.ImageHDU, others)]).writeto(
        stream, output_verify="ignore"
    )
    data, split = stream.getvalue(), units.scan(stream)[0].data_start
    return cards.edited(data[:split], {}, picture.history) + data[split:]
