"""Encode a TIFF file.

An uncompressed original gets its new values in place, so that even private structures with
offsets into the file stay valid. Any other is laid out from scratch from its own directories.
"""

import itertools
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO, NamedTuple

import numpy as np

from rwe_cli.files.common import exif, ifd
from rwe_cli.files.common.packing import find_indices
from rwe_cli.files.errors import damaged
from rwe_cli.files.formats.tiff import amendments, metadata, no_data, segments, tags
from rwe_cli.files.formats.tiff.layout import Layout, decodes_to_rgb, layout_of
from rwe_cli.files.formats.tiff.structure import Page, Structure
from rwe_cli.files.picture import Array, Picture, Plane
from rwe_cli.files.provenance import is_mark

_STRIP_BYTES = 1 << 18
_MAX_CLASSIC_BYTES = (
    2**32 - 2**27
)  # beyond this much data, 32-bit offsets may not reach the directories
_MAX_GROWTH = 2  # of the values, by LZW on noise and by pyramid levels
_PHOTOMETRIC = {"rgb": tags.RGB, "cmyk": tags.INKS}


class _Update(NamedTuple):
    page: Page
    segments: list[bytes]
    in_place: bool


class _Assembler:
    """Writes a new file: all pixel data back to back, as ImageJ expects, then the directories."""

    def __init__(self, order: ifd.Order, big: bool, out: BinaryIO) -> None:
        self._writer = ifd.Writer(order, big, out)
        self.places: dict[ifd.Directory, list[tuple[int, int]]] = {}

    def add(self, directory: ifd.Directory, parts: Iterable[bytes]) -> None:
        """Write strips or tiles. The pages of a stack may share one directory."""
        places = [(self._writer.add(part, 1) if part else 0, len(part)) for part in parts]
        self.places.setdefault(directory, places)

    def finish(self, directories: list[ifd.Directory]) -> None:
        for directory, places in self.places.items():
            offsets, sizes = segments.locators(directory)
            directory.drop(tags.STRIP_OFFSETS, tags.STRIP_SIZES, 288, 289)  # 288, 289: free space
            directory.set(offsets, self._writer.offset_kind, [start for start, _ in places])
            directory.set(sizes, self._writer.offset_kind, [size for _, size in places])
        self._writer.add_directories(directories)


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    if original is None:
        _create(picture, out)
    elif not _overwrite(picture, Structure(original), out):
        out.seek(0)
        out.truncate()
        _rebuild(picture, Structure(original), out)


def _overwrite(picture: Picture, structure: Structure, out: BinaryIO) -> bool:
    """Copy the file and put the new values in place. Return False if they do not fit there."""
    reader, writer = structure.reader, None
    before = {each: dict(each.tags) for each in _with_sub_images(structure.directories)}
    if any(page.info.compression != tags.UNCOMPRESSED for page in structure.pages):
        return False
    for page, data, in_place in _updates(structure, iter(picture.planes), picture.floats):
        if not in_place:
            return False
        if writer is None:
            reader.stream.seek(0)
            shutil.copyfileobj(reader.stream, out)
            writer = ifd.Writer(reader.order, reader.big, out)
        for offset, part in zip(page.info.dataoffsets, data, strict=False):
            writer.write_at(offset + page.shift, part)
    assert writer is not None
    _mark(structure, picture)
    for directory, old in before.items():
        writer.amend(directory, old, [code for code, tag in old.items() if is_mark(tag.value)])
    return True


def _rebuild(picture: Picture, structure: Structure, out: BinaryIO) -> None:
    reader, length = structure.reader, structure.file.filehandle.size
    compressed = structure.pages[0].info.compression != tags.UNCOMPRESSED
    growth = _MAX_GROWTH if compressed or structure.pages[0].reduced else 1
    assembler = _Assembler(
        reader.order, reader.big or growth * picture.nbytes > _MAX_CLASSIC_BYTES, out
    )
    for update in _updates(structure, iter(picture.planes), picture.floats):
        assembler.add(update.page.directory, update.segments)
    for directory in _with_sub_images(structure.directories):
        if directory not in assembler.places:
            assembler.add(directory, _copied(reader, directory, length))
    _mark(structure, picture)
    assembler.finish(structure.directories)


def _mark(structure: Structure, picture: Picture) -> None:
    if not structure.file.is_ndpi:  # its directories have offsets of their own kind
        amendments.mark(structure.directories[0], picture.history)


def _create(picture: Picture, out: BinaryIO) -> None:
    first = exif.descriptive(exif.parse(picture.metadata.exif))
    directories = [first, *(ifd.Directory(first.order) for _ in range(len(picture.planes) - 1))]
    assembler = _Assembler(first.order, picture.nbytes > _MAX_CLASSIC_BYTES, out)
    for directory, plane in zip(directories, picture.planes, strict=True):
        layers = np.moveaxis(plane.pixels(), 2, 0)
        packed = plane.limits and layers.dtype.kind == "u"
        bits = int(plane.top).bit_length() if packed else 8 * layers.itemsize
        _lay_out(directory, plane, layers, bits)
        metadata.describe_page(directory, picture.metadata)
        assembler.add(directory, segments.encode(directory, layers, bits))
    metadata.describe(first, picture)
    amendments.mark(first, picture.history)
    assembler.finish(directories)


def _lay_out(directory: ifd.Directory, plane: Plane, layers: Array, bits: int) -> None:
    count, height, width = layers.shape
    extras = [0] * (len(plane.samples) - 1) if plane.model == "other" else []
    shorts = {
        tags.BITS: [bits] * count,
        tags.COMPRESSION: [tags.UNCOMPRESSED],
        tags.PHOTOMETRIC: [_PHOTOMETRIC.get(plane.model, tags.MIN_IS_BLACK)],
        tags.SAMPLES_PER_PIXEL: [count],
        tags.PLANAR: [1],
        tags.SAMPLE_FORMAT: [1 + "uif".index(layers.dtype.kind)] * count,
        tags.EXTRA_SAMPLES: extras + ([] if plane.alpha is None else [tags.STRAIGHT]),
        exif.ORIENTATION: [plane.orientation],
    }
    for code, values in shorts.items():
        if values:
            directory.set(code, ifd.SHORT, values)
    rows = min(height, max(1, _STRIP_BYTES // (width * count * layers.itemsize)))
    for code, value in ((tags.WIDTH, width), (tags.HEIGHT, height), (tags.ROWS_PER_STRIP, rows)):
        directory.set(code, ifd.LONG, [value])


def _updates(structure: Structure, planes: Iterator[Plane], floats: bool) -> Iterator[_Update]:
    pages = structure.all_pages()
    layouts = [layout_of(page, structure) for page in pages]  # before any directory changes
    for page, layout in zip(pages, layouts, strict=True):
        own = list(itertools.islice(planes, layout.plane_count))
        yield _update(structure, page, layout, own)
        for smaller in page.reduced:
            layout = layout_of(smaller, structure)
            old = layout.planes(structure.layers(smaller), structure.missing(smaller))
            old = [plane.as_float32() for plane in old] if floats else old
            shrunk = [_shrunk(*pair) for pair in zip(own, old, strict=True)]
            yield _update(structure, smaller, layout, shrunk)


def _update(structure: Structure, page: Page, layout: Layout, planes: list[Plane]) -> _Update:
    directory, info = page.directory, page.info
    before, bits = dict(directory.tags), info.bitspersample
    colour = layout.stored(planes[0])
    retyped = colour.dtype == np.float32 and info.dtype != np.float32
    if layout.palette is not None:
        colour, bits = _from_palette(structure, page, layout, planes[0], layout.palette)
    layers = _with_extras(colour, structure, page, layout, planes) if layout.extras else colour
    if retyped:
        amendments.declare_floats(directory, len(layers), layout.no_data)
    if decodes_to_rgb(page):
        directory.set(tags.PHOTOMETRIC, ifd.SHORT, [tags.RGB])
        directory.drop(*tags.YCBCR_OPTIONS)
    if layers.dtype.kind == "f" and bits != 8 * layers.itemsize:  # 24-bit floats
        bits = 8 * layers.itemsize
        directory.set(tags.BITS, ifd.SHORT, [bits] * len(layers))
    segments.make_writable(directory, layers, bits)
    data = segments.encode(directory, layers, bits)
    absent = page.absent if layout.palette is None else []
    for index in absent:  # a sparse file stays so
        data[index] = b""
    rooms = itertools.chain(info.databytecounts, itertools.repeat(0))
    fits = all(len(part) <= room for part, room in zip(data, rooms, strict=False))
    in_place = info.compression == tags.UNCOMPRESSED and directory.tags == before and fits
    amendments.drop_statistics(directory, layers)
    return _Update(page, data, in_place and not retyped)


def _with_extras(
    colour: Array, structure: Structure, page: Page, layout: Layout, planes: list[Plane]
) -> Array:
    extras = structure.layers(page)[-layout.extras :].astype(colour.dtype)
    if layout.alpha is not None and colour.dtype.kind == "f":
        extras[layout.alpha] = planes[0].alpha
    for index, plane in zip(layout.spare, planes[1:], strict=True):
        extras[index] = layout.stored(plane)[0]
    return np.concatenate([colour, extras])


def _from_palette(
    structure: Structure, page: Page, layout: Layout, plane: Plane, palette: Array
) -> tuple[Array, int]:
    """Return the layers and bits of a palette page.

    They stay indices if the palette has the colours.
    """
    bits, whole = page.info.bitspersample, plane.samples.dtype.kind != "f"
    indices = find_indices(replace(plane, alpha=None), palette) if whole else None
    if indices is None:
        colour, bits = _leave_palette(page, plane, layout.extras), 8
    else:
        colour = indices[None].astype(np.uint8 if bits <= 8 else np.uint16)
    if layout.no_data is None:
        return colour, bits
    old = structure.layers(page)[:1]
    if indices is not None:  # the no-data entry may share its colour with another
        return np.where((palette[old] == palette[colour]).all(axis=-1), old, colour), bits
    lost = old == layout.no_data
    colour = no_data.avoided(colour, layout.no_data, lost, 255)
    return np.where(lost, colour.dtype.type(layout.no_data), colour), bits


def _leave_palette(page: Page, plane: Plane, extras: int) -> Array:
    """Make the page 8-bit grey or RGB, since its new colours are not in its palette."""
    directory = page.directory
    grey = len(plane.samples) == 1 and tags.ICC not in directory.tags
    colour = plane.samples if grey else plane.colour()
    directory.set(tags.PHOTOMETRIC, ifd.SHORT, [tags.MIN_IS_BLACK if grey else tags.RGB])
    directory.set(tags.SAMPLES_PER_PIXEL, ifd.SHORT, [len(colour) + extras])
    directory.set(tags.BITS, ifd.SHORT, [8] * (len(colour) + extras))
    directory.drop(tags.COLOUR_MAP, tags.SAMPLE_FORMAT, *tags.UNSIGNED_RANGE)
    if directory.integer(tags.COMPRESSION) in (2, 3, tags.FAX_GROUP_4):
        directory.set(tags.COMPRESSION, ifd.SHORT, [tags.DEFLATE])
        directory.drop(*tags.CODEC_OPTIONS)
    if page.info.is_shaped and not grey:  # tifffile's note of a shape that no longer holds
        directory.drop(tags.DESCRIPTION)
    return colour


def _shrunk(full: Plane, small: Plane) -> Plane:
    """Return `small` with the means of `full` over its pixels, where none of those is missing."""
    sums, lost = full.colour(), full.missing
    area = np.ones((1, 1))
    for axis in (-2, -1):
        edges = np.arange(small.size[axis] + 1) * full.size[axis] // small.size[axis]
        sums = np.add.reduceat(sums, edges[:-1], axis, np.float64)
        lost = None if lost is None else np.logical_or.reduceat(lost, edges[:-1], axis)
        area = area * np.expand_dims(np.diff(edges), -1 if axis == -2 else 0)
    means = sums / area if full.samples.dtype.kind == "f" else np.rint(sums / area)
    known = np.isfinite(means) if lost is None else np.isfinite(means) & ~lost
    samples = np.where(known, means, small.colour()).astype(small.samples.dtype)
    missing = small.missing
    return replace(
        small, samples=samples if missing is None else np.where(missing, small.colour(), samples)
    )


def _with_sub_images(directories: list[ifd.Directory]) -> Iterator[ifd.Directory]:
    for directory in directories:
        yield directory
        yield from _with_sub_images(directory.children.get(ifd.SUB_IMAGES, []))


def _copied(reader: ifd.Reader, directory: ifd.Directory, length: int) -> list[bytes]:
    offsets, sizes = (directory.integers(code) for code in segments.locators(directory))
    if sum(sizes) > 16 * length:  # blank tiles may share their data, but not so many
        raise damaged("its strips or tiles overlap")
    return [reader.bytes_at(*place) for place in zip(offsets, sizes, strict=False)]
