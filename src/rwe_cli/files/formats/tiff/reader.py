"""Decode every page of a TIFF file."""

from typing import BinaryIO

from rwe_cli.files.errors import check_pixels, check_planes, damaged
from rwe_cli.files.formats.tiff import metadata
from rwe_cli.files.formats.tiff.axes import axes_of
from rwe_cli.files.formats.tiff.layout import layout_of
from rwe_cli.files.formats.tiff.structure import Structure
from rwe_cli.files.picture import Picture


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    structure = Structure(stream)
    structure.check_limits(max_pixels)
    check_planes(
        structure.repeats * sum(it.info.samplesperpixel for it in structure.pages) // 4, max_pixels
    )
    pages = structure.all_pages()
    layouts = [layout_of(page, structure) for page in pages]
    counts = zip(pages, layouts, strict=True)
    check_pixels(sum(at.size[0] * at.size[1] * how.plane_count for at, how in counts), max_pixels)
    if (
        all(len(it.absent) == len(it.info.dataoffsets) for it in pages)
        and layouts[0].no_data is None
    ):
        raise damaged("all its strips or tiles are missing")
    planes = [
        plane
        for page, layout in zip(pages, layouts, strict=True)
        for plane in layout.planes(structure.layers(page), structure.missing(page))
    ]
    known = metadata.read(structure, layouts[0], planes)
    stack = metadata.stack_shape(structure, len(planes))
    axes = axes_of(structure, stack, [layout.plane_count for layout in layouts])
    return Picture(planes, "TIFF", known, stack, named_axes=axes)
