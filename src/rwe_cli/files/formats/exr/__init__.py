"""OpenEXR. Each layer of light is a plane; every other channel and attribute is copied."""

import io
import math
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
import OpenEXR

from rwe_cli.files.errors import check_pixels, check_planes, damaged, unsupported
from rwe_cli.files.formats.exr import layers
from rwe_cli.files.formats.exr.attributes import disguised, undisguised
from rwe_cli.files.formats.exr.layers import Layer
from rwe_cli.files.picture import Metadata, Picture, Plane
from rwe_cli.streams import silenced

_MARK_ATTRIBUTE = "rwe"  # the name of our own attribute
_CHANNELS_PER_PIXEL = 4  # more channels than these count as more pixels
_LOSSLESS = ("NO", "RLE", "ZIPS", "ZIP", "PIZ", "HTJ2K256", "HTJ2K32", "ZSTD")
_STRUCTURE = (
    "channels chromaticities chunkCount compression dataWindow displayWindow lineOrder name "
    f"pixelAspectRatio screenWindowCenter screenWindowWidth tiles type version {_MARK_ATTRIBUTE}"
)
_WINDOWS = ("dataWindow", "displayWindow")

File = Any  # OpenEXR's


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    headers = [part.header for part in _open(data, header_only=True).parts]
    _check(headers, max_pixels)
    file = _open(data)
    if len(file.parts) != len(headers):  # the library leaves out a part that it cannot decode
        raise damaged("its pixels are cut short or cannot be decompressed")
    found = _layers(file)
    chosen = layers.images(found)
    shown = chosen or [Layer(0, "", (min(file.parts[0].channels),), None)]
    planes = [_plane(file, layer) for layer in shown]
    picture = Picture(planes, "OpenEXR", _metadata(file, found, shown))
    return picture if chosen else picture.holding("only depth, normals, IDs or other data")


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.original is None:
        file = _create(picture.planes[0])
    elif picture.metadata.not_image:
        return picture.original
    else:
        file = _open(picture.original)
        for layer, plane in zip(layers.images(_layers(file)), picture.planes, strict=True):
            channels = file.parts[layer.part].channels
            for name, values in zip(layer.colour, plane.colour(), strict=True):
                dtype = np.float32 if picture.floats else channels[name].pixels.dtype
                channels[name].pixels = np.ascontiguousarray(values, dtype)
    for part in file.parts:
        if part.header["compression"].name.removesuffix("_COMPRESSION") not in _LOSSLESS:
            part.header["compression"] = OpenEXR.ZIP_COMPRESSION
        if _has_levels(part.header):
            part.header["tiles"].mode = OpenEXR.ONE_LEVEL
        part.header.pop("chunkCount", None)
    if picture.history:
        file.parts[0].header[_MARK_ATTRIBUTE] = picture.history
    stream = io.BytesIO()
    file.write(stream)
    return undisguised(stream.getvalue(), picture.original or b"")


def mark_fields(stream: BinaryIO) -> list[bytes]:
    return [
        str(_open(stream.read(), header_only=True).parts[0].header.get(_MARK_ATTRIBUTE)).encode()
    ]


def _open(data: bytes, *, header_only: bool = False) -> File:
    try:
        with silenced():
            stream = io.BytesIO(disguised(data))
            return OpenEXR.File(stream, separate_channels=True, header_only=header_only)
    except UnicodeDecodeError:
        raise unsupported("OpenEXR with names that are not UTF-8") from None
    except RuntimeError as error:  # its other messages name only the buffer
        if str(error).startswith("unsupported attribute type"):
            raise unsupported(
                f"OpenEXR with an attribute of type{str(error).split(':')[-1]}"
            ) from None
        raise damaged("its header is cut short or invalid") from None


def _check(headers: list[dict[str, Any]], max_pixels: int) -> None:
    pixels = 0
    for header in headers:
        if header.get("type") in (OpenEXR.deepscanline, OpenEXR.deeptile):
            raise unsupported("deep OpenEXR")
        if any((it.xSampling, it.ySampling) != (1, 1) for it in header["channels"]):
            raise unsupported("OpenEXR with subsampled channels")
        (left, top), (right, bottom) = (corner.tolist() for corner in header["dataWindow"])
        area = (right - left + 1) * (bottom - top + 1)
        pixels += area * math.ceil(len(header["channels"]) / _CHANNELS_PER_PIXEL)
        if tiles := header.get("tiles"):
            check_pixels(tiles.xSize * tiles.ySize, max(max_pixels, 1 << 24))
    check_pixels(pixels, max_pixels)
    check_planes(sum(len(header["channels"]) for header in headers), max_pixels)


def _has_levels(header: dict[str, Any]) -> bool:
    return "tiles" in header and header["tiles"].mode != OpenEXR.ONE_LEVEL


def _layers(file: File) -> list[Layer]:
    found: list[Layer] = []
    for index, part in enumerate(file.parts):
        floats = {name for name, it in part.channels.items() if it.pixels.dtype.kind == "f"}
        found += layers.of_part(index, [it.header for it in file.parts], floats)
    return found


def _plane(file: File, layer: Layer) -> Plane:
    channels = file.parts[layer.part].channels
    plane = Plane.from_pixels(np.dstack([channels[name].pixels for name in layer.colour]))
    if layer.alpha is None:
        return plane
    alpha = channels[layer.alpha].pixels.astype(plane.samples.dtype)
    empty = (alpha == 0) & ~plane.samples.any(axis=0)  # a flame has light but no alpha
    return replace(plane, alpha=alpha, premultiplied=True).hiding(empty)


def _metadata(file: File, found: list[Layer], shown: list[Layer]) -> Metadata:
    headers = [part.header for part in file.parts]
    used = sum(len(layer.colour) + bool(layer.alpha) for layer in shown)
    primaries = headers[0].get("chromaticities")  # red, green, blue, white
    portable = primaries and min(primaries) >= 0 and max(primaries) <= 1
    private = {
        "its other channels": sum(len(part.channels) for part in file.parts) > used,
        "OpenEXR attributes": not {*_STRUCTURE.split()}.issuperset(headers[0]),
        "chromaticities": primaries and not portable,
        "the display window": not np.array_equal(*map(headers[0].get, _WINDOWS)),
    }
    unknown = [layer.name for layer in found if layer not in shown and not layer.is_data]
    fragile = {
        f"not known to be images, so copied as they are: {', '.join(unknown)}": bool(unknown),
        "its smaller levels are dropped; exrmaketiled makes them": any(map(_has_levels, headers)),
    }
    return Metadata(
        gamma=1.0,
        chromaticities=(*primaries[6:], *primaries[:6]) if portable else None,
        private=tuple(name for name, present in private.items() if present),
        fragile=tuple(line for line, applies in fragile.items() if applies),
    )


def _create(plane: Plane) -> File:
    names = ("Y" if plane.model == "grey" else "RGB") + ("" if plane.alpha is None else "A")
    arrays = map(np.ascontiguousarray, np.moveaxis(plane.pixels(), 2, 0))
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    return OpenEXR.File(header, dict(zip(names, arrays, strict=True)))
