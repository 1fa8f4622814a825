"""NumPy's .npy. A last axis of 1 to 4 is channels; the two before it are rows and columns."""

import math
from functools import cache
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.lib import format as npy_format

from rwe_cli.bands import ALPHA_NOTE, is_labels
from rwe_cli.files.errors import (
    FileError,
    check_length,
    check_pixels,
    check_planes,
    take,
    unsupported,
)
from rwe_cli.files.picture import Array, Metadata, Picture, Plane, Source
from rwe_cli.lazy import Lazy


def scan(stream: BinaryIO, max_pixels: int) -> Picture:
    shape, order, dtype = _read_header(stream)
    if len(shape) < 2 or dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(
            f"an array of shape {shape} and type {dtype} is not an image; "
            "save integers or floats of up to 64 bits along two or more axes"
        )
    full = shape if len(shape) > 2 and shape[-1] <= 4 else (*shape, 1)
    count, pixels = math.prod(full[:-3]), math.prod(full[-3:-1])
    # In Fortran order a plane is spread over the whole file, so all are read at once.
    check_pixels(math.prod(full) and pixels * (count if order == "F" else 1), max_pixels)
    check_planes(count, max_pixels)
    start, length = stream.tell(), math.prod(full[-3:]) * dtype.itemsize
    check_length(stream, start + count * length)
    bilevel = dtype.kind == "b"

    def values(first: int, planes: int) -> Array:
        stream.seek(start + first * length)
        return np.frombuffer(take(stream, planes * length), np.uint8 if bilevel else dtype)

    whole = cache(lambda: values(0, count).reshape(shape, order="F").reshape(-1, *full[-3:]))

    def plane(index: int) -> Plane:
        found = whole()[index] if order == "F" else values(index, 1).reshape(full[-3:])
        return Plane.from_pixels(
            found, "other" if full[-1] == 2 else None, top=1 if bilevel else None
        )

    first = plane(0) if full[-1] == 4 else None
    doubtful = first and first.alpha is not None and not is_labels(first.alpha, first.samples[0])
    known = Metadata(fragile=(ALPHA_NOTE,) * bool(doubtful))
    return Picture(Lazy(count, plane), "NPY", known, full[:-3], source=Source(count * pixels))


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    first = picture.planes[0]
    channels = list(range(first.pixels().shape[2]))
    if original:
        shape, order, dtype = _read_header(original)
    else:
        if len(channels) == 2 and first.alpha is not None:
            channels = [0, 0, 0, 1]  # grey and alpha would be read back as two channels
        narrow_stack = picture.stack_shape and first.size[1] <= 4  # its columns would be channels
        last = [len(channels)] if len(channels) > 1 or narrow_stack else []
        shape, order = (*picture.stack_shape, *first.size, *last), "C"
    if original and not picture.floats:
        length = original.tell()
        original.seek(0)
        out.write(original.read(length))
    else:
        dtype = first.samples.dtype
        header = {"descr": dtype.str, "fortran_order": order == "F", "shape": shape}
        npy_format.write_array_header_1_0(out, header)
    planes = (plane.pixels()[..., channels].astype(dtype, copy=False) for plane in picture.planes)
    if order == "F":
        out.write(np.stack(list(planes), dtype=dtype).reshape(shape).tobytes("F"))
    else:
        out.writelines(pixels.tobytes() for pixels in planes)


def _read_header(stream: BinaryIO) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype[Any]]:
    readers = {1: npy_format.read_array_header_1_0, 2: npy_format.read_array_header_2_0}
    version = npy_format.read_magic(stream)[0]
    if version not in readers:
        raise unsupported(f"version {version} of the .npy format")
    shape, fortran, dtype = readers[version](stream)
    return shape, "F" if fortran else "C", dtype
