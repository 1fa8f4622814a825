"""A chunked array as planes. It is read and written in regions that follow its chunks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product
from typing import Any, Protocol

import numpy as np

from rwe_cli.engine.model.axes import CHANNEL, DEPTH, TIME, UNNAMED, WAVELENGTH, Axis
from rwe_cli.files.errors import FileError, check_pixels, check_planes
from rwe_cli.files.picture import Array, Metadata, Model, Picture, Plane, Source
from rwe_cli.lazy import Lazy

Region = tuple[slice, ...]
_REGION_BYTES = 1 << 26  # the most that is read or written at once, unless one chunk is more
_MAX_CHANNELS = 4
_AXES = {"t": TIME, "time": TIME, "z": DEPTH, "c": CHANNEL, "channel": CHANNEL}
_AXES |= dict.fromkeys(("band", "wavelength", "energy"), WAVELENGTH)
_MODELS: dict[int, Model] = {1: "grey", 3: "rgb"}
_NO_DATA = "_FillValue", "missing_value"  # attributes of the CF conventions


class Chunked(Protocol):
    """What the arrays of h5py and zarr have in common."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    attrs: Mapping[str, Any]

    def __getitem__(self, region: Region) -> Array: ...

    def __setitem__(self, region: Region, values: Array) -> None: ...


def as_picture(
    array: Chunked, format: str, name: str, axes: Sequence[str], max_pixels: int
) -> Picture:
    """Return planes that are read on demand. `axes` may name the array's axes."""
    stack, plane_shape = _split(array.shape)
    pixels, count = math.prod(plane_shape[:2]), math.prod(stack)
    check_pixels(pixels, max_pixels)
    check_planes(count, max_pixels)
    _check_chunks(getattr(array, "shards", None) or array.chunks or (), max_pixels)
    most = min(
        _REGION_BYTES // array.dtype.itemsize // math.prod(plane_shape), max_pixels // pixels
    )
    extents = _extents(stack, (array.chunks or [1] * len(stack))[: len(stack)], most)
    markers = [array.attrs[key] for key in _NO_DATA if key in array.attrs]

    @lru_cache(1)
    def slab(corner: tuple[int, ...]) -> Array:
        return array[tuple(slice(i * n, (i + 1) * n) for i, n in zip(corner, extents, strict=True))]

    def plane(index: int) -> Plane:
        places = list(map(divmod, map(int, np.unravel_index(index, stack)), extents))
        values = slab(tuple(i for i, _ in places))[tuple(i for _, i in places)].copy()
        model = _MODELS.get(np.atleast_3d(values).shape[2], "other")
        bilevel = values.dtype.kind == "b"
        found = Plane.from_pixels(
            values.view("u1") if bilevel else values, model, top=1 if bilevel else None
        )
        with suppress(ValueError, TypeError):  # a marker may be any text
            return (
                found.hiding(np.isin(found.samples, np.array(markers, float))) if markers else found
            )
        return found

    names = [_AXES.get(axis.lower(), UNNAMED) for axis in axes]
    named = tuple(map(Axis, names, stack)) if len(names) == len(array.shape) else ()
    known = Metadata(private=("attributes and other arrays",))
    source = Source(pixels * count, dataset=name)
    return Picture(Lazy(count, plane), format, known, stack, named_axes=named, source=source)


def shape_of(picture: Picture) -> tuple[int, ...]:
    """Return the shape of a new array that holds the image."""
    pixels = picture.planes[0].pixels()
    narrow_stack = picture.stack_shape and pixels.shape[1] <= _MAX_CHANNELS  # as if of channels
    has_channel_axis = pixels.shape[2] > 1 or narrow_stack
    return *picture.stack_shape, *(pixels.shape if has_channel_axis else pixels.shape[:2])


def plane_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the chunks of a new array: parts of single planes."""
    stack, plane_shape = _split(shape)
    return *[1] * len(stack), *(min(side, 1024) for side in plane_shape)


def fill(array: Chunked, planes: Sequence[Plane], chunks: Sequence[int] | None) -> None:
    """Write the planes so that each of these chunks is written once."""
    stack, _ = _split(array.shape)
    indices = np.arange(len(planes)).reshape(stack)
    for region in regions(array.shape, chunks or plane_chunks(array.shape), array.dtype.itemsize):
        which, part = indices[region[: len(stack)]], region[len(stack) :]
        values = np.empty([it.stop - it.start for it in region], array.dtype)
        for place, index in np.ndenumerate(which):
            values[place] = planes[int(index)].pixels()[part].reshape(values[place].shape)
        array[region] = values


def regions(shape: Sequence[int], chunks: Sequence[int], itemsize: int) -> Iterator[Region]:
    """Yield regions of whole chunks that cover an array, each of a bounded size."""
    counts = [-(-side // chunk) for side, chunk in zip(shape, chunks, strict=True)]
    taken = _extents(counts, counts, _REGION_BYTES // (math.prod(chunks) * itemsize))
    steps = [count * chunk for count, chunk in zip(taken, chunks, strict=True)]
    spans = (
        [slice(start, min(start + step, side)) for start in range(0, side, step)]
        for side, step in zip(shape, steps, strict=True)
    )
    return product(*spans)


def _check_chunks(chunks: Sequence[int], max_pixels: int) -> None:
    """Refuse chunks or shards that are too large, since each is held in memory as a whole."""
    if (count := math.prod(chunks)) > max(_MAX_CHANNELS * max_pixels, _REGION_BYTES):
        raise FileError(
            f"each of its chunks or shards holds {count:,} values, which is too many at once; "
            "store it in smaller ones, or raise --max-pixels if there is memory for it"
        )


def _split(shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of the stack and of a plane. A last axis of 1 to 4 is channels."""
    own = 3 if len(shape) > 2 and shape[-1] <= _MAX_CHANNELS else 2
    return shape[:-own], shape[-own:]


def _extents(shape: Sequence[int], wanted: Sequence[int], most: int) -> list[int]:
    """Return the `wanted` extents, cut down from the first axis on to a product of `most`."""
    extents: list[int] = []
    for side, extent in zip(shape[::-1], wanted[::-1], strict=True):
        extents.insert(0, max(min(side, extent, most // math.prod(extents)), 1))
    return extents
