"""Decode a PNG file; the frames of an animation come out whole, as a viewer shows them."""

from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from rwe_cli.files.common import exif
from rwe_cli.files.common.animation import Disposal, Frame, play
from rwe_cli.files.common.packing import look_up
from rwe_cli.files.conversion.convert import rescale
from rwe_cli.files.errors import check_pixels, damaged
from rwe_cli.files.formats.png import chunks, metadata, raster
from rwe_cli.files.formats.png.chunks import Chunk, Header
from rwe_cli.files.picture import Picture, Plane

_DISPOSALS: dict[int, Disposal] = {1: "clear", 2: "restore"}


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    header = chunks.read_header(stream)
    check_pixels(header.width * header.height, max_pixels)
    found = chunks.read_chunks(stream)
    still, frames = _images(found)
    check_pixels(header.width * header.height * (bool(still) + len(frames)), max_pixels)
    planes = [_plane(header, still, found)] if still else []
    if frames:
        shown = play(
            (_frame(header, *each, found) for each in frames), (header.height, header.width)
        )
        planes = [*map(_whole_bytes, planes), *shown]
    if header.colour & chunks.ALPHA:
        planes = [plane.with_opaque_alpha() for plane in planes]
    known = metadata.read(found)
    turn = exif.orientation(exif.parse(known.exif))
    return Picture([replace(plane, orientation=turn) for plane in planes], "PNG", known)


def _images(found: list[Chunk]) -> tuple[list[bytes], list[tuple[bytes, list[bytes]]]]:
    """Return the data of the image outside any animation, then each frame's control and data."""
    animated = chunks.find(found, b"acTL") is not None
    still: list[bytes] = []
    frames: list[tuple[bytes, list[bytes]]] = []
    for name, data in found:
        if name == b"fcTL" and animated:
            frames.append((data, []))
        elif name == b"IDAT":
            (frames[-1][1] if frames else still).append(data)
        elif name == b"fdAT" and frames:
            frames[-1][1].append(data[4:])
    return still, frames


def _plane(header: Header, parts: list[bytes], found: list[Chunk]) -> Plane:
    values = raster.decompress(header, parts)
    if header.colour == chunks.PALETTE:
        return Plane.from_pixels(look_up(values[..., 0], chunks.palette(found)))
    top = 2**header.depth - 1
    plane = Plane.from_pixels(values, top=top)
    key = chunks.colour_key(header, found)
    if key is None:
        return plane
    return plane.with_alpha((values != key).any(axis=2) * values.dtype.type(top))


def _whole_bytes(plane: Plane) -> Plane:
    return rescale(plane, np.dtype(np.uint8), 255) if plane.limits else plane


def _frame(header: Header, control: bytes, parts: list[bytes], found: list[Chunk]) -> Frame:
    _, width, height, x, y, ticks, rate, disposal, over = chunks.FRAME_CONTROL.unpack(control)
    if x + width > header.width or y + height > header.height:
        raise damaged("a frame lies outside the image")
    plane = _whole_bytes(_plane(header._replace(width=width, height=height), parts, found))
    duration = Fraction(ticks, rate or 100)
    return Frame(plane, x, y, bool(over), _DISPOSALS.get(disposal, "keep"), duration)
