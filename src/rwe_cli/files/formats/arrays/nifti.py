"""NIfTI-1 and NIfTI-2, in one file. nibabel interprets the header, and new values go in place.

A plane is a slice along the first two axes that are longer than 1, in the order stored.
"""

import io
import math
import struct
from dataclasses import replace
from typing import Any, BinaryIO

import numpy as np
from nibabel import Nifti1Header, Nifti2Header
from nibabel.nifti1 import intent_codes

from rwe_cli.engine.model.axes import CHANNEL, DEPTH, TIME, UNNAMED, Axes, Axis
from rwe_cli.files import gzipped
from rwe_cli.files.common.scaling import Scaling
from rwe_cli.files.errors import check_pixels, check_planes, damaged, take, unsupported
from rwe_cli.files.picture import Array, Grid, Metadata, Picture
from rwe_cli.files.provenance import is_mark

_IMAGES = (0, 2001, 2003, 2004)  # intent codes: none, a time series, RGB and RGBA
_LABELS, _CIFTI = (1002, 1003), range(3000, 3100)
_COMMENT = 6  # an extension's code
_EXTENDER = 4  # bytes after the header; the first says whether extensions follow
_EXTENSION_HEAD = 8  # bytes: its length and its code

Header = Any  # nibabel's


def declared_length(stream: BinaryIO, max_pixels: int) -> int:
    header = _read_header(stream)
    _check_size(header, max_pixels)
    gzipped.check_spare(_start(header))
    return _start(header) + _length(header)


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    header = _read_header(stream)
    _check_size(header, max_pixels)
    stored, scaling = _read_slices(stream, header), _scaling(header)
    planes = [replace(scaling.plane(each), reconstructed=True) for each in stored]
    grid = Grid("NIfTI", header.binaryblock)
    known = Metadata(scaled=not scaling.identity, private=("the NIfTI header",), grid=grid)
    picture = Picture(planes, "NIfTI", known, _shape(header)[:-2], named_axes=_axes(header))
    if (code := int(header["intent_code"])) in _IMAGES:
        return picture
    name = "labels" if code in _LABELS else str(intent_codes.label.get(code, "unknown")).strip()
    return picture.holding(f"data of intent code {code} ({name})")


def encode(picture: Picture, quality: int | None) -> bytes:
    if picture.original is None:
        header, extensions, stored = _create(picture)
    else:
        stream = io.BytesIO(picture.original)
        header = _read_header(stream)
        extensions = take(stream, _start(header) - stream.tell())
        stored = _renewed(stream, header, picture)
    if picture.history:
        extensions = _marked(header, extensions, picture.history)
    if "glmax" in header:  # the old values' extremes, from ANALYZE
        header["glmax"] = 0
        if header["dim"][1] != -1:  # else FreeSurfer keeps the first axis's length in glmin
            header["glmin"] = 0
    header["vox_offset"] = header.sizeof_hdr + len(extensions)
    return b"".join([header.binaryblock, extensions, stored.tobytes()])


def mark_fields(stream: BinaryIO) -> list[bytes]:
    """Return the description, and the start of the first extension."""
    header, size = _read_header(stream), _EXTENDER + _EXTENSION_HEAD
    start = stream.read(size + header["descrip"].itemsize)
    return [header["descrip"].item(), start[size:] if start[0] else b""]


def _read_header(stream: BinaryIO) -> Header:
    start = take(stream, 8)
    kind: Any = Nifti2Header if start[4:7] == b"n+2" else Nifti1Header
    header = kind(start + take(stream, kind.sizeof_hdr - len(start)), check=False)
    if not 1 <= header["dim"][0] <= 7 or min(header.get_data_shape()) < 0:
        raise damaged("its header gives an impossible shape")
    if int(header["intent_code"]) in _CIFTI:
        raise unsupported("CIFTI")
    dtype = header.get_data_dtype()
    if not (dtype.names or (dtype.kind in "uif" and dtype.itemsize <= 8)):
        raise unsupported(f"NIfTI of type {dtype.name}")
    return header


def _check_size(header: Header, max_pixels: int) -> None:
    check_pixels(math.prod(_shape(header)), max_pixels)
    check_planes(math.prod(_shape(header)[:-2]), max_pixels)


def _shape(header: Header) -> tuple[int, ...]:
    """Return the shape, slowest axis first. A volume loses its axes of length 1."""
    shape = header.get_data_shape()[::-1]
    axes = [int(length) for length in shape if length != 1 or len(shape) == 2]
    return (*[1] * (2 - len(axes)), *axes)


def _axes(header: Header) -> Axes:
    """Return the names of the stack's axes.

    The standard gives three axes to space, the fourth to time, and the fifth to components.
    """
    named = zip(3 * DEPTH + TIME + CHANNEL + 2 * UNNAMED, header.get_data_shape(), strict=False)
    return tuple(Axis(name, int(length)) for name, length in named if length != 1)[:1:-1]


def _start(header: Header) -> int:
    return int(max(header.get_data_offset(), header.sizeof_hdr + _EXTENDER))


def _length(header: Header) -> int:
    return math.prod(_shape(header)) * int(header.get_data_dtype().itemsize)


def _scaling(header: Header) -> Scaling:
    dtype = header.get_data_dtype()
    slope, intercept = (None, None) if dtype.names else header.get_slope_inter()
    return Scaling(np.dtype(np.uint8) if dtype.names else dtype, slope or 1, intercept or 0, None)


def _read_slices(stream: BinaryIO, header: Header) -> Array:
    """Read (slices, rows, columns) as stored, with a last axis for colour if there is any."""
    stream.seek(_start(header))
    values = np.frombuffer(take(stream, _length(header)), _scaling(header).dtype)
    colours = header.get_data_dtype().names
    return values.reshape(-1, *_shape(header)[-2:], *([len(colours)] if colours else []))


def _renewed(stream: BinaryIO, header: Header, picture: Picture) -> Array:
    """Return the slices to store; `header` is changed to fit them."""
    if header.get_data_dtype().names:
        if picture.floats:
            raise unsupported("a colour NIfTI of floats")
        return np.stack([plane.pixels() for plane in picture.planes])
    if picture.floats:
        header.set_data_dtype(np.float32)
        header.set_slope_inter(1, 0)
        slices = [plane.samples[0] for plane in picture.planes]
    else:
        scaling, old = _scaling(header), _read_slices(stream, header)
        slices = [scaling.stored(*pair) for pair in zip(picture.planes, old, strict=True)]
    return np.stack(slices).astype(header.get_data_dtype(), copy=False)


def _create(picture: Picture) -> tuple[Header, bytes, Array]:
    stored = np.stack([plane.samples[0] for plane in picture.planes])
    stored = stored.astype(np.float32) if stored.dtype == np.float16 else stored
    shape = (*picture.stack_shape, *stored.shape[1:])[::-1]
    if grid := picture.metadata.grid_for("NIfTI"):
        header = _read_header(io.BytesIO(grid))
        header.set_slope_inter(1, 0)
        header.set_intent("none")
        header["descrip"], header["cal_min"], header["cal_max"] = b"", 0, 0
    else:
        kind: Any = Nifti1Header if max(shape) < 2**15 else Nifti2Header
        header = kind()
        header.set_data_shape(shape)
    header.set_data_dtype(stored.dtype)
    return header, bytes(_EXTENDER), stored.astype(header.get_data_dtype(), copy=False)


def _marked(header: Header, extensions: bytes, history: str) -> bytes:
    """Add the mark: as the description if that is free, and otherwise as the first extension."""
    description = header["descrip"].item()
    if not description or is_mark(description):
        header["descrip"] = history[:79].encode()
        return extensions
    layout = struct.Struct(header.endianness + "ii")
    others = extensions[_EXTENDER:] if extensions[0] else b""
    if is_mark(others[layout.size :]):
        others = others[layout.unpack_from(others)[0] :]
    text = history.encode() + bytes(-(layout.size + len(history)) % 16)
    return b"\1\0\0\0" + layout.pack(layout.size + len(text), _COMMENT) + text + others
