"""A chunked array as planes. It is read and written in regions that follow its chunks."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np

from rwe_cli.engine.model.axes import Axis
from rwe_cli.files.errors import FileError, check_pixels, check_planes
from rwe_cli.files.formats.containers.views import MAX_CHANNELS, Region, View
from rwe_cli.files.picture import Array, Metadata, Model, Picture, Plane, Source
from rwe_cli.lazy import Lazy

_REGION_BYTES = 1 << 26  # the most that is read or written at once, unless one chunk is more
_MODELS: dict[int, Model] = {1: "grey", 3: "rgb"}
# A header of a few bytes can ask for weeks of work. These limits grow with a larger --max-pixels.
_USUAL_MAX_PIXELS = 500_000_000
_MAX_VALUES, _MAX_CHUNKS, _MAX_PLANE_CHUNKS = 10**12, 10**8, 250_000


def as_picture(array: View, format: str, name: str, max_pixels: int) -> Picture:
    """Return planes that are read on demand."""
    check_size(array, max_pixels)
    (stack, plane_shape), encoding = _split(array.shape), array.encoding
    pixels, count = math.prod(plane_shape[:2]), math.prod(stack)
    plane_bytes = encoding.dtype.itemsize * math.prod(plane_shape)
    most = min(_REGION_BYTES // plane_bytes, max_pixels // pixels)
    extents = _extents(stack, array.neighbours[: len(stack)], most)

    @lru_cache(1)
    def slab(corner: tuple[int, ...]) -> Array:
        return array[tuple(slice(i * n, (i + 1) * n) for i, n in zip(corner, extents, strict=True))]

    def plane(index: int) -> Plane:
        places = list(map(divmod, map(int, np.unravel_index(index, stack)), extents))
        values = slab(tuple(i for i, _ in places))[tuple(i for _, i in places)].copy()
        model = _MODELS.get(np.atleast_3d(values).shape[2], "other")
        found = Plane.from_pixels(values, model, top=1 if array.bilevel else None)
        return found.hiding(encoding.missing(found.samples)) if encoding.has_no_data else found

    named = tuple(map(Axis, array.axes, stack))
    known = Metadata(private=("attributes and other arrays", *encoding.losses()))
    source = Source(pixels * count, dataset=name)
    return Picture(Lazy(count, plane), format, known, stack, named_axes=named, source=source)


def check_size(array: View, max_pixels: int) -> None:
    """Refuse, from its header, an array that would take too much memory or time."""
    stack, plane_shape = _split(array.shape)
    check_pixels(math.prod(plane_shape[:2]), max_pixels)
    check_planes(math.prod(stack), max_pixels)
    if (count := math.prod(array.shards or ())) > max(MAX_CHANNELS * max_pixels, _REGION_BYTES):
        raise FileError(
            f"each of its chunks or shards holds {count:,} values, which is too many at once; "
            "store it in smaller ones, or raise --max-pixels if there is memory for it"
        )
    chunks = [-(-a // b) for a, b in zip(array.shape, array.chunks or array.shape, strict=True)]
    for count, usual, what in (
        (math.prod(array.shape), _MAX_VALUES, "values"),
        (math.prod(chunks), _MAX_CHUNKS, "chunks"),
        (math.prod(chunks[len(stack) :]), _MAX_PLANE_CHUNKS, "chunks in each plane"),
    ):
        if count > (most := max(usual, usual * max_pixels // _USUAL_MAX_PIXELS)):
            raise FileError(
                f"the array has {count:,} {what}, over the limit of {most:,}; "
                "raise --max-pixels, and the limit with it, if that is meant"
            )


def shape_of(picture: Picture) -> tuple[int, ...]:
    """Return the shape of a new array that holds the image."""
    pixels = picture.planes[0].pixels()
    narrow_stack = picture.stack_shape and pixels.shape[1] <= MAX_CHANNELS  # as if of channels
    has_channel_axis = pixels.shape[2] > 1 or narrow_stack
    return *picture.stack_shape, *(pixels.shape if has_channel_axis else pixels.shape[:2])


def plane_chunks(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Return the chunks of a new array: parts of single planes."""
    stack, plane_shape = _split(shape)
    return *[1] * len(stack), *(min(side, 1024) for side in plane_shape)


def fill(array: View, planes: Sequence[Plane]) -> None:
    """Write the planes so that each chunk is written once, and no result reads as no-data."""
    (stack, _), encoding = _split(array.shape), array.encoding
    indices = np.arange(len(planes)).reshape(stack)
    chunks = array.shards or plane_chunks(array.shape)
    for region in regions(array.shape, chunks, encoding.dtype.itemsize):
        which, part = indices[region[: len(stack)]], region[len(stack) :]
        values = np.empty([it.stop - it.start for it in region], encoding.dtype)
        for place, index in np.ndenumerate(which):
            plane = planes[int(index)]
            plane = replace(plane, samples=encoding.kept_valid(plane.samples, plane.missing))
            values[place] = plane.pixels()[part].reshape(values[place].shape)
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


def _split(shape: tuple[int, ...]) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the shapes of the stack and of a plane. A last axis of 1 to 4 is channels."""
    own = 3 if len(shape) > 2 and shape[-1] <= MAX_CHANNELS else 2
    return shape[:-own], shape[-own:]


def _extents(shape: Sequence[int], wanted: Sequence[int], most: int) -> list[int]:
    """Return the `wanted` extents, cut down from the first axis on to a product of `most`."""
    extents: list[int] = []
    for side, extent in zip(shape[::-1], wanted[::-1], strict=True):
        extents.insert(0, max(min(side, extent, most // math.prod(extents)), 1))
    return extents
