"""NumPy's .npy. A last axis of 1 to 4 is channels; the two before it are rows and columns."""

import io
import math
from typing import Any, BinaryIO, Literal

import numpy as np
from numpy.lib import format as npy_format

from rwe_cli.files.bands import ALPHA_NOTE, is_labels
from rwe_cli.files.errors import FileError, check_length, check_pixels, take, unsupported
from rwe_cli.files.picture import Array, Metadata, Picture, Plane


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    shape, order, dtype = _read_header(stream)
    if len(shape) < 2 or dtype.kind not in "buif" or dtype.itemsize > 8:
        raise FileError(
            f"an array of shape {shape} and type {dtype} is not an image; "
            "save integers or floats of up to 64 bits along two or more axes"
        )
    full = shape if len(shape) > 2 and shape[-1] <= 4 else (*shape, 1)
    check_pixels(math.prod(full) and math.prod(full[:-1]), max_pixels)
    length = math.prod(shape) * dtype.itemsize
    check_length(stream, stream.tell() + length)
    bilevel = dtype.kind == "b"
    array = np.frombuffer(take(stream, length), np.uint8 if bilevel else dtype)
    planes = [
        Plane.from_pixels(pixels, "other" if full[-1] == 2 else None, top=1 if bilevel else None)
        for pixels in array.reshape(shape, order=order).reshape(-1, *full[-3:])
    ]
    first = planes[0]
    doubtful = first.alpha is not None and not is_labels(first.alpha, first.samples[0])
    return Picture(planes, "NPY", Metadata(fragile=(ALPHA_NOTE,) * doubtful), full[:-3])


def encode(picture: Picture, quality: int | None) -> bytes:
    array = np.stack([plane.pixels() for plane in picture.planes])
    if picture.original is not None:
        stream = io.BytesIO(picture.original)
        shape, order, dtype = _read_header(stream)
        if picture.floats:
            return _saved(np.asarray(array.reshape(shape), order=order))
        data = array.reshape(shape).astype(dtype, copy=False).tobytes(order)
        return picture.original[: stream.tell()] + data
    if array.shape[-1] == 2 and picture.planes[0].alpha is not None:
        array = array[..., [0, 0, 0, 1]]  # grey and alpha would be read back as two channels
    array = array.reshape(*picture.stack_shape, *array.shape[1:])
    narrow_stack = picture.stack_shape and array.shape[-2] <= 4  # its columns would be channels
    if array.shape[-1] == 1 and not narrow_stack:
        array = array[..., 0]
    return _saved(array)


def _saved(array: Array) -> bytes:
    stream = io.BytesIO()
    np.save(stream, array, allow_pickle=False)
    return stream.getvalue()


def _read_header(stream: BinaryIO) -> tuple[tuple[int, ...], Literal["C", "F"], np.dtype[Any]]:
    readers = {1: npy_format.read_array_header_1_0, 2: npy_format.read_array_header_2_0}
    version = npy_format.read_magic(stream)[0]
    if version not in readers:
        raise unsupported(f"version {version} of the .npy format")
    shape, fortran, dtype = readers[version](stream)
    return shape, "F" if fortran else "C", dtype
