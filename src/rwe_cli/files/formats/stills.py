"""AVIF, TGA, QOI, PCX and SGI, through imageio's Pillow plugin. Only values are kept.

imageio gets bytes, since it might take a name for a URL. Pillow cuts or shifts values that are not
of 8 bits, so imagecodecs reads those, and writes AVIF.
"""

from dataclasses import replace
from typing import Any, BinaryIO, cast

import imagecodecs
import imageio.v3 as iio
import numpy as np

from rwe_cli.files.common import pillow  # noqa: F401  (`pillow` lifts Pillow's own limit)
from rwe_cli.files.errors import check_pixels, unsupported
from rwe_cli.files.formats import FORMATS, identify
from rwe_cli.files.picture import ONLY_SAMPLES, Picture, Plane

_LOSSLESS = 100  # as an AVIF quality


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    format = identify(data)
    bits = _depth(data, format)
    with cast(Any, iio.imopen(data, "r", plugin="pillow")) as file:
        shape = file.properties(index=...).shape
        check_pixels(shape[0] * shape[1] * shape[2], max_pixels)
        if shape[0] > 1:
            raise unsupported(f"an animated {format} file")
        about = file.metadata(index=0, exclude_applied=False)
        if about["mode"] == "RGB" and shape[2] < FORMATS[format].min_colour_width:
            raise unsupported(f"so narrow a {format} file in colour")
        if about["mode"] == "CMYK":
            raise unsupported(f"CMYK in {format}")
        if bits == 8:
            pixels = file.read(index=0, mode="L" if about["mode"] == "1" else None)
        else:
            pixels = np.asarray(imagecodecs.avif_decode(data, numthreads=1))
    plane = Plane.from_pixels(pixels, top=2**bits - 1)
    if format == "TGA" and plane.alpha is not None and not plane.alpha.any():  # a spare byte
        plane = replace(plane, alpha=None, hidden=None)
    turn = about.get("Orientation", 1)
    plane = replace(plane, orientation=turn if turn in range(1, 9) else 1).upright()
    return Picture([plane], format, ONLY_SAMPLES)


def encode(picture: Picture, quality: int | None) -> bytes:
    plane, format = picture.planes[0], picture.format
    if plane.alpha is not None and format == "SGI":  # Pillow has no grey with alpha for it
        plane = replace(plane, model="rgb")
    pixels = plane.pixels()
    pixels = pixels[..., 0] if pixels.shape[2] == 1 else pixels
    bits = int(plane.top).bit_length()
    if format == "AVIF":
        level = _LOSSLESS if quality is None else quality
        return bytes(imagecodecs.avif_encode(pixels, level, bitspersample=bits, numthreads=1))
    extension = FORMATS[format].extensions.split()[0]
    return iio.imwrite("<bytes>", pixels, plugin="pillow", extension=extension, is_batch=False)


def _depth(data: bytes, format: str) -> int:
    """Return the bits per value."""
    if format == "AVIF":
        flags = data[data.index(b"av1C") + 6]
        return (12 if flags & 0x20 else 10) if flags & 0x40 else 8
    if format == "SGI" and data[3] != 1:
        raise unsupported("16-bit SGI")
    return 8
