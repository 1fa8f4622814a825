"""Read the pages of a TIFF file on demand."""

import math
from functools import lru_cache
from typing import BinaryIO

from rwe_cli.files.errors import check_pixels, check_planes, damaged
from rwe_cli.files.formats.tiff import metadata
from rwe_cli.files.formats.tiff.axes import axes_of
from rwe_cli.files.formats.tiff.layout import layout_of
from rwe_cli.files.formats.tiff.structure import Structure
from rwe_cli.files.picture import Picture, Plane, Source
from rwe_cli.lazy import mapped


def scan(stream: BinaryIO, max_pixels: int) -> Picture:
    structure = Structure(stream)
    structure.check_limits(max_pixels)
    check_planes(
        structure.repeats * sum(it.info.samplesperpixel for it in structure.pages) // 4, max_pixels
    )
    pages = structure.all_pages()
    layouts = [layout_of(page, structure) for page in pages]
    counts = [layout.plane_count for layout in layouts]
    sizes = [math.prod(page.size) * count for page, count in zip(pages, counts, strict=True)]
    check_pixels(max(sizes), max_pixels)
    if (
        all(len(it.absent) == len(it.info.dataoffsets) for it in pages)
        and layouts[0].no_data is None
    ):
        raise damaged("all its strips or tiles are missing")
    for page in structure.pages:
        structure.check_decodable(page.info)

    @lru_cache(1)
    def planes_of(index: int) -> list[Plane]:
        page = pages[index]
        return layouts[index].planes(structure.layers(page), structure.missing(page))

    places = [(index, band) for index, count in enumerate(counts) for band in range(count)]
    planes = mapped(lambda place: planes_of(place[0])[place[1]], places)
    known = metadata.read(structure, layouts[0], planes_of(0))
    stack = metadata.stack_shape(structure, len(planes))
    kinds = {
        (
            page.size,
            page.info.dtype,
            it.model,
            it.alpha,
            it.top,
            it.inverted,
            it.orientation,
            it.mosaic,
        )
        for page, it in zip(pages, layouts, strict=True)
    }
    uniform = len(kinds) == 1 and not any(it.spare and it.model != "grey" for it in layouts)
    axes, source = axes_of(structure, stack, counts), Source(sum(sizes), uniform)
    return Picture(planes, "TIFF", known, stack, named_axes=axes, source=source)
