"""Decode a PNG file; the frames of an animation come out whole, as a viewer shows them."""

from dataclasses import replace
from fractions import Fraction
from typing import BinaryIO

import numpy as np

from rwe_cli.files import exif
from rwe_cli.files.convert import rescale
from rwe_cli.files.errors import check_pixels, damaged
from rwe_cli.files.packing import look_up
from rwe_cli.files.picture import Array, Picture, Plane
from rwe_cli.files.png import chunks, metadata, raster
from rwe_cli.files.png.chunks import Chunk, Header

_CLEAR, _RESTORE = 1, 2  # what becomes of a frame's area before the next frame


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    header = chunks.read_header(stream)
    check_pixels(header.width * header.height, max_pixels)
    found = chunks.read_chunks(stream)
    still, frames = _images(found)
    check_pixels(header.width * header.height * (bool(still) + len(frames)), max_pixels)
    planes = [_plane(header, still, found)] if still else []
    if frames:
        planes = [_whole_bytes(plane) for plane in planes] + _play(header, frames, found)
    known = metadata.read(found)
    turn = exif.orientation(exif.parse(known.exif))
    return Picture([replace(plane, orientation=turn) for plane in planes], "PNG", known)


def _images(found: list[Chunk]) -> tuple[list[bytes], list[tuple[bytes, list[bytes]]]]:
    """The data of the image outside any animation, then each frame's control and data."""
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


def _play(
    header: Header, frames: list[tuple[bytes, list[bytes]]], found: list[Chunk]
) -> list[Plane]:
    channels = 4 if header.colour & chunks.RGB else 2
    dtype = np.uint16 if header.depth == 16 else np.uint8
    canvas = np.zeros((header.height, header.width, channels), dtype)
    planes = []
    for control, parts in frames:
        _, width, height, x, y, ticks, rate, disposal, over = chunks.FRAME_CONTROL.unpack(control)
        area = canvas[y : y + height, x : x + width]
        if area.shape[:2] != (height, width):
            raise damaged("a frame lies outside the picture")
        frame = _whole_bytes(_plane(header._replace(width=width, height=height), parts, found))
        has_alpha = frame.alpha is not None
        if not has_alpha:
            frame = frame.with_alpha(np.full(frame.size, frame.top, dtype))
        before = area.copy()
        area[:] = _over(frame.pixels(), before) if over else frame.pixels()
        planes.append(
            replace(Plane.from_pixels(canvas.copy()), duration=Fraction(ticks, rate or 100))
        )
        if disposal in (_CLEAR, _RESTORE):
            area[:] = before if disposal == _RESTORE else 0
    if has_alpha or any(plane.transparent for plane in planes):
        return planes
    return [replace(plane, alpha=None) for plane in planes]


def _over(front: Array, back: Array) -> Array:
    """Alpha compositing of one (height, width, channels) image over another."""
    top = np.iinfo(front.dtype).max
    near = front[..., -1:] / top
    far = back[..., -1:] / top * (1 - near)
    colour = (front[..., :-1] * near + back[..., :-1] * far) / np.maximum(near + far, 1e-12)
    mixed: Array = np.rint(np.concatenate([colour, (near + far) * top], axis=2))
    return mixed.astype(front.dtype)
