"""JPEG 2000, bare or as JP2. OpenJPEG codes the values, and the boxes say what they mean.

Pillow would ignore the declared order of the channels, and take any fourth one for alpha.
"""

import math
import struct
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from rwe_cli.bands import ALPHA_NOTE, is_labels
from rwe_cli.files.common import boxes, codestreams
from rwe_cli.files.errors import check_pixels, check_planes, damaged, unsupported
from rwe_cli.files.picture import ONLY_SAMPLES, Array, Picture, Plane

_SRGB, _GREY, _SYCC = 16, 17, 18  # enumerated colour spaces; OpenJPEG turns sYCC into RGB
_COLOUR, _STRAIGHT, _PREMULTIPLIED, _UNSPECIFIED = 0, 1, 2, 65535  # types of channel
_CHANNELS_PER_PIXEL = 4  # more bands than these count as more pixels
_JP2_PREFIX = boxes.packed(b"jP  ", b"\r\n\x87\n") + boxes.packed(b"ftyp", b"jp2 \0\0\0\0jp2 ")


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    header = boxes.header(data)
    bits, signed = _depth(data, header, max_pixels)
    try:
        layers = np.moveaxis(np.atleast_3d(imagecodecs.jpeg2k_decode(data, planar=False)), 2, 0)
    except NotImplementedError:
        raise unsupported("JPEG 2000 with subsampled channels other than YCbCr") from None
    colours = _colour_count(header, len(layers))
    alpha, premultiplied = _alpha(header, layers, colours)
    main = layers[[*range(colours), *([] if alpha is None else [alpha])]]
    planes = [replace(_plane(main, bits, signed), premultiplied=premultiplied)]
    for band in (layers[at] for at in range(colours, len(layers)) if at != alpha):
        plane = replace(_plane(band[None], bits, signed), beside_colour=colours > 1)
        planes.append(plane.hiding(np.full(band.shape, is_labels(band, layers[0]))))
    known = ONLY_SAMPLES
    if planes[-1].beside_colour:
        known = replace(known, private=(*known.private, "extra channels"))
    if not header and alpha is not None and not is_labels(layers[alpha], layers[0]):
        known = replace(known, fragile=(*known.fragile, ALPHA_NOTE))
    return Picture(planes, "JPEG 2000" if data[4:8] == b"jP  " else "J2K", known)


def encode(picture: Picture, quality: int | None) -> bytes:
    first = picture.planes[0]
    pixels = np.concatenate([plane.pixels() for plane in picture.planes], axis=2)
    signed = pixels.dtype.kind == "i"
    bits = int(first.top).bit_length() + signed
    stream = imagecodecs.jpeg2k_encode(
        pixels[..., 0] if pixels.shape[2] == 1 else pixels,
        codecformat="j2k",
        bitspersample=bits,
        reversible=True,
        planar=False,
    )
    if picture.format == "J2K":
        return bytes(stream)
    header = _header_for(first, pixels.shape[2], bits - 1 | signed << 7)
    return _JP2_PREFIX + boxes.packed(b"jp2h", header) + boxes.packed(b"jp2c", bytes(stream))


def _depth(data: bytes, header: dict[bytes, bytes], max_pixels: int) -> tuple[int, bool]:
    """Check the size, and return the bits per value and whether they are signed."""
    size = codestreams.jpeg2000(data)
    if size is None:
        raise damaged("no JPEG 2000 codestream")
    palette = header.get(b"pclr")
    depths = palette[3 : 3 + palette[2]] if palette else size.depths
    count = max(len(depths), len(size.depths))
    check_pixels(size.pixels * math.ceil(count / _CHANNELS_PER_PIXEL), max_pixels)
    check_planes(count, max_pixels)
    if len(set(depths)) > 1:
        raise unsupported("JPEG 2000 with channels of different depths")
    return (depths[0] & 0x7F) + 1, depths[0] > 0x7F


def _colour_count(header: dict[bytes, bytes], count: int) -> int:
    """Return how many of the channels are colour: 1 or 3."""
    box = header.get(b"colr", b"")
    if box[:1] == b"\1":
        space = int.from_bytes(box[3:7])
        if space not in (0, _SRGB, _GREY, _SYCC):
            raise unsupported("CMYK in JPEG 2000" if space == 12 else f"JP2 colour space {space}")
        if space == _GREY and count != 3:  # writers call RGB grey, too
            return 1
    elif box[19:23] == b"CMYK":  # the colour space of its ICC profile
        raise unsupported("CMYK in JPEG 2000")
    elif box[19:23] == b"GRAY" or count > 4:
        return 3 if box[19:23] == b"RGB " else 1
    return 3 if count >= 3 else 1


def _alpha(header: dict[bytes, bytes], layers: Array, colours: int) -> tuple[int | None, bool]:
    """Return which layer is alpha, if any, and whether colour is multiplied by it."""
    only_extra = len(layers) == colours + 1
    if b"cdef" not in header:  # a bare codestream has no way to declare it
        likely = only_extra and (not header or is_labels(layers[-1], layers[0]))
        return colours if likely else None, False
    for channel, kind, _ in struct.iter_unpack(">3H", header[b"cdef"][2:]):
        if kind in (_STRAIGHT, _PREMULTIPLIED) and len(layers) > colours:
            if channel < colours and not only_extra:  # OpenJPEG has moved the colours ahead of it
                raise unsupported("JP2 with extra channels and alpha ahead of its colours")
            return max(channel, colours), kind == _PREMULTIPLIED
    return None, False


def _plane(layers: Array, bits: int, signed: bool) -> Plane:
    plane = Plane.from_pixels(np.moveaxis(layers, 0, 2), top=None if signed else 2**bits - 1)
    if signed and bits < 8 * layers.itemsize:
        return replace(plane, limits=(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1))
    return plane


def _header_for(plane: Plane, count: int, depth: int) -> bytes:
    colours = len(plane.colour())
    header = boxes.packed(b"ihdr", struct.pack(">IIH4B", *plane.size, count, depth, 7, 0, 0))
    header += boxes.packed(b"colr", struct.pack(">3BI", 1, 0, 0, _SRGB if colours > 1 else _GREY))
    if count == colours:
        return header
    roles = [(_COLOUR, number + 1) for number in range(colours)]
    if plane.alpha is not None:
        roles.append((_PREMULTIPLIED if plane.premultiplied else _STRAIGHT, 0))
    roles += [(_UNSPECIFIED, _UNSPECIFIED)] * (count - len(roles))
    table = b"".join(struct.pack(">3H", channel, *role) for channel, role in enumerate(roles))
    return header + boxes.packed(b"cdef", count.to_bytes(2) + table)
