"""FITS. Astropy parses the headers; new samples go in place, so that all else is kept exactly.

Rows are stored from the bottom up, and planes hold them from the top down, as displayed.
"""

import io
import itertools
import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from rwe_cli.files import gzipped
from rwe_cli.files.errors import FileError, check_pixels, check_planes
from rwe_cli.files.formats.fits import cards, checksums, units
from rwe_cli.files.picture import Grid, Metadata, Picture

_HEADER_COST = 8  # parsing a header takes far longer than inflating it
_UNITS_PER_PICTURE = 4  # with its variance, weights and mask
_BARE_PRIMARY = {"SIMPLE", "BITPIX", "NAXIS", "EXTEND", "COMMENT", "CHECKSUM", "DATASUM", ""}


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    found = units.scan(stream, max_pixels)
    images = units.images(found)
    if not images:
        raise FileError("the FITS file holds no image, only tables or spectra; give an image")
    check_pixels(sum(math.prod(unit.shape) for unit in images), max_pixels)
    check_planes(sum(math.prod(unit.shape[:-2]) for unit in images), max_pixels)
    planes = [
        replace(scaling.plane(stored[::-1]), mosaic=mosaic, mosaic_shift=shift)
        for unit in images
        for scaling, mosaic, shift in [(unit.scaling, unit.mosaic, unit.mosaic_shift)]
        for stored in unit.read(stream).reshape(-1, *unit.shape[-2:])
    ]
    others = any(unit.length and unit not in images for unit in found)
    private = ("the FITS header", *(["the other FITS units"] if others else []))
    stack = images[0].shape[:-2] if len(images) == 1 else ()
    passed = sorted({it.name or "unnamed" for it in found if it.is_picture and it not in images})
    note = f"not known to be images, so copied as they are: {', '.join(passed)}"
    scaled = not all(unit.scaling.identity for unit in images)
    grid = Grid("FITS", cards.coordinates(images[0].header)) if len(images) == 1 else None
    known = Metadata(scaled=scaled, private=private, fragile=(note,) if passed else (), grid=grid)
    picture = Picture(planes, "FITS", known, stack)
    return picture if images[0].is_picture else picture.holding("only masks, weights or errors")


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.original is None:
        return _create(picture)
    stream, planes = io.BytesIO(picture.original), iter(picture.planes)
    parts, position = [], 0
    for unit in units.images(units.scan(stream)):
        own = list(itertools.islice(planes, math.prod(unit.shape[:-2])))
        parts.append(picture.original[position : unit.start])
        parts += unit.rewritten(stream, own, picture.floats, picture.history)
        position = unit.end
    return b"".join([*parts, picture.original[position:]])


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
        if pixels > _UNITS_PER_PICTURE * max_pixels:
            check_pixels(pixels, max_pixels)
    return end


def compress(data: bytes) -> bytes:
    """With its pictures in compressed tiles, as fpack would have them."""
    stream, parts, position = io.BytesIO(data), [], 0
    for unit in units.images(units.scan(stream)):
        if not unit.compressed:
            header, table = unit.compress(stream, unit.read(stream))
            empty = fits.PrimaryHDU().header.tostring().encode()  # a table cannot come first
            parts += [data[position : unit.start] if unit.start else empty]
            parts += [checksums.updated(header, table), table]
            position = unit.end
    return b"".join([*parts, data[position:]])


def decompress(data: bytes) -> bytes:
    """With every tile-compressed unit as a plain image, as funpack would have it."""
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


def _create(picture: Picture) -> bytes:
    """One array if the planes are alike, else a unit for each. Colour becomes a third axis."""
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
