"""FITS. Astropy parses the headers; new samples go in place, so that all else is kept exactly.

Rows are stored from the bottom up, and planes hold them from the top down, as displayed.
"""

import io
import itertools
import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from rwe_cli.files import gzipped
from rwe_cli.files.errors import FileError, check_pixels, check_planes
from rwe_cli.files.formats.fits import cards, checksums, units
from rwe_cli.files.formats.fits.axes import axes_of
from rwe_cli.files.picture import Metadata, Picture

_HEADER_COST = 8  # parsing a header takes far longer than inflating it
_UNITS_PER_PICTURE = 4  # with its variance, weights and mask


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    found = units.scan(stream, max_pixels)
    images = units.images(found)
    if not images:
        raise FileError(
            "the FITS file holds no image, only tables, spectra or masks; give an image"
        )
    check_pixels(sum(math.prod(unit.shape) for unit in images), max_pixels)
    check_planes(sum(math.prod(unit.shape[:-2]) for unit in images), max_pixels)
    planes = [
        replace(scaling.plane(stored[::-1]), mosaic=mosaic)
        for unit, scaling, mosaic in ((it, it.scaling, it.mosaic) for it in images)
        for stored in unit.read(stream).reshape(-1, *unit.shape[-2:])
    ]
    others = any(unit.length and unit not in images for unit in found)
    private = ("the FITS header", *(["the other FITS units"] if others else []))
    stack = images[0].shape[:-2] if len(images) == 1 else ()
    passed = sorted({it.name or "unnamed" for it in found if it.is_picture and it not in images})
    note = f"only the SCI units are processed; copied as they are: {', '.join(passed)}"
    scaled = not all(unit.scaling.identity for unit in images)
    known = Metadata(scaled=scaled, private=private, fragile=(note,) if passed else ())
    return Picture(planes, "FITS", known, stack, named_axes=axes_of(images[0].header, stack))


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


def _create(picture: Picture) -> bytes:
    """One array if the planes are alike, else a unit for each. Colour becomes a third axis."""
    arrays = [plane.colour()[:, ::-1] for plane in picture.planes]
    arrays = [array[0] if len(array) == 1 else array for array in arrays]
    arrays = [array.astype(np.float32) if array.dtype == np.float16 else array for array in arrays]
    if len({(array.shape, array.dtype) for array in arrays}) == 1:
        arrays = [np.stack(arrays).reshape(*picture.stack_shape, *arrays[0].shape)]
    first, *others = (np.array(array) for array in arrays)
    stream = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(first), *map(fits.ImageHDU, others)]).writeto(stream)
    data, split = stream.getvalue(), units.scan(stream)[0].data_start
    return cards.edited(data[:split], {}, picture.history) + data[split:]
