"""Decode every page of a TIFF file."""

from typing import BinaryIO

from rwe_cli.files.errors import check_pixels
from rwe_cli.files.picture import Picture
from rwe_cli.files.tiff import metadata
from rwe_cli.files.tiff.layout import layout_of
from rwe_cli.files.tiff.survey import Survey


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    survey = Survey(stream)
    check_pixels(survey.pixels, max_pixels)
    pages = survey.all_pages()
    layouts = [layout_of(page, survey) for page in pages]
    counts = zip(pages, layouts, strict=True)
    check_pixels(sum(at.size[0] * at.size[1] * how.plane_count for at, how in counts), max_pixels)
    planes = [
        plane
        for page, layout in zip(pages, layouts, strict=True)
        for plane in layout.planes(survey.layers(page))
    ]
    known = metadata.read(survey, layouts[0])
    return Picture(planes, "TIFF", known, metadata.stack_shape(survey, len(planes)))
