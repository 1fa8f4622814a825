"""MRC, of electron microscopes. mrcfile interprets the header, and new values go in place.

Each section is a plane. Its rows are in the order stored, as mrcfile gives them.
"""

import io
import math
import shutil
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np
from mrcfile import constants, utils
from mrcfile.dtypes import HEADER_DTYPE

from rwe_cli.files import gzipped
from rwe_cli.files.errors import (
    check_length,
    check_pixels,
    check_planes,
    damaged,
    take,
    unsupported,
)
from rwe_cli.files.picture import Array, Grid, Metadata, Picture, Plane, Source
from rwe_cli.files.provenance import is_mark, shortened
from rwe_cli.lazy import Lazy

_MODES = (0, 1, 2, 6, 12)  # signed bytes, int16, float32, uint16, float16
_IMOD_STAMP, _IMOD_FLAGS = slice(152, 156), slice(156, 160)  # bit 0: bytes are signed
_GEOMETRY = "nxstart nystart nzstart mx my mz cella cellb mapc mapr maps ispg origin"

Header = Any  # a record of `HEADER_DTYPE`


def declared_length(stream: BinaryIO, max_pixels: int) -> int:
    header = _read_header(stream, max_pixels)
    gzipped.check_spare(_start(header))
    return _start(header) + math.prod(_shape(header)) * _dtype(header).itemsize


def scan(stream: BinaryIO, max_pixels: int) -> Picture:
    header = _read_header(stream)
    (count, *size), dtype = _shape(header), _dtype(header)
    check_pixels(count and math.prod(size), max_pixels)
    check_planes(count, max_pixels)
    length = math.prod(size) * dtype.itemsize
    check_length(stream, _start(header) + count * length)

    def plane(index: int) -> Plane:
        stream.seek(_start(header) + index * length)
        return Plane.from_pixels(np.frombuffer(take(stream, length), dtype).reshape(size))

    known = Metadata(private=("the MRC header",), grid=Grid("MRC", header.tobytes()))
    return Picture(Lazy(count, plane), "MRC", known, source=Source(count * math.prod(size)))


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    first = picture.planes[0]
    mode = utils.mode_from_dtype(first.samples.dtype)
    if original:
        header = _read_header(original)
        out.write(bytes(header.nbytes) + take(original, int(header.nsymbt)))
        original.seek(math.prod(_shape(header)) * _dtype(header).itemsize, io.SEEK_CUR)
        header.mode = mode if picture.floats else header.mode
    else:
        header = _new_header((len(picture.planes), *first.size), mode)
        out.write(bytes(header.nbytes))
        if grid := picture.metadata.grid_for("MRC"):
            source = _read_header(io.BytesIO(grid))
            for name in _GEOMETRY.split():
                header[name] = source[name]
    statistics = []
    for plane in picture.planes:
        out.write(plane.samples.astype(_dtype(header)).tobytes())
        if (it := plane.measured().astype(np.float64)).size:
            statistics.append((it.size, it.min(), it.max(), it.mean(), it.var()))
    if original:
        shutil.copyfileobj(original, out)
    if statistics:
        _renew_statistics(header, *np.array(statistics).T)
    if picture.history:
        _label(header, picture.history)
    out.seek(0)
    out.write(header.tobytes())


def mark_fields(stream: BinaryIO) -> list[bytes]:
    header = _read_header(stream)
    return list(header.label[: max(int(header.nlabl), 0)])


def _read_header(stream: BinaryIO, max_pixels: int | None = None) -> Header:
    block = bytearray(take(stream, HEADER_DTYPE.itemsize))
    order = "<"  # of files from before the machine stamp
    with suppress(ValueError):
        order = utils.byte_order_from_machine_stamp(block[212:216])
    header = np.frombuffer(block, HEADER_DTYPE.newbyteorder(order)).reshape(()).view(np.recarray)
    if min(*_shape(header), int(header.nsymbt)) < 0:
        raise damaged("its header gives a negative size")
    if max_pixels is not None:
        check_pixels(math.prod(_shape(header)), max_pixels)
        check_planes(int(header.nz), max_pixels)
    if int(header.mode) not in _MODES:
        raise unsupported(f"MRC mode {int(header.mode)} (complex, colour or 4-bit)")
    return header


def _shape(header: Header) -> tuple[int, int, int]:
    return int(header.nz), int(header.ny), int(header.nx)


def _start(header: Header) -> int:
    return int(header.nbytes) + int(header.nsymbt)


def _dtype(header: Header) -> np.dtype[Any]:
    """Return the data type.

    The standard's bytes are signed, but older programs wrote unsigned ones.

    IMOD says so in a flag of its own. Of the others, only the header's extremes can tell.
    """
    block, order = header.tobytes(), header.mode.dtype.byteorder
    stamp, flags = np.frombuffer(block[_IMOD_STAMP] + block[_IMOD_FLAGS], f"{order}i4")
    if stamp == int.from_bytes(b"IMOD", "little"):
        unsigned = not flags & 1
    else:
        unsigned = header.dmin >= 0 and 127 < header.dmax <= 255
    if int(header.mode) == 0 and unsigned:
        return np.dtype(np.uint8)
    dtype: np.dtype[Any] = utils.data_dtype_from_header(header)
    return dtype


def _new_header(shape: tuple[int, ...], mode: int) -> Header:
    """Return a header for images of unknown pixel size. mrcfile's own would hold a timestamp."""
    header = np.zeros((), HEADER_DTYPE).view(np.recarray)
    header.map, header.nversion = constants.MAP_ID, 20141
    header.machst = utils.machine_stamp_from_byte_order(header.mode.dtype.byteorder)
    header.mode, header.ispg = mode, constants.IMAGE_STACK_SPACEGROUP
    header.nz, header.ny, header.nx = shape
    header.mz, header.my, header.mx = 1, *shape[1:]
    header.mapc, header.mapr, header.maps = 1, 2, 3
    header.cellb = 90, 90, 90
    return header


def _renew_statistics(
    header: Header, counts: Array, lows: Array, highs: Array, means: Array, variances: Array
) -> None:
    """Combine the statistics of the sections."""
    mean = np.average(means, weights=counts)
    header.dmin, header.dmax, header.dmean = lows.min(), highs.max(), mean
    header.rms = np.sqrt(np.average(variances + (means - mean) ** 2, weights=counts))


def _label(header: Header, history: str) -> None:
    """Store the mark in place of an earlier one, or else in the first free label of ten."""
    labels = header.label
    count = min(max(int(header.nlabl), 0), len(labels))
    place = next((at for at in range(count) if is_mark(labels[at])), count)
    if place < len(labels):
        labels[place] = shortened(history, labels.itemsize).ljust(labels.itemsize).encode()
        header.nlabl = max(count, place + 1)
