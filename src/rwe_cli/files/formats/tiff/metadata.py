"""TIFF's tags to and from the metadata that other formats share."""

import json
import math
import re
from contextlib import suppress

from rwe_cli.files.common import exif, ifd
from rwe_cli.files.common.text import decode_text
from rwe_cli.files.formats.tiff import tags
from rwe_cli.files.formats.tiff.layout import Layout
from rwe_cli.files.formats.tiff.structure import Structure
from rwe_cli.files.picture import Grid, Metadata, Picture, Plane

_MICROMETRE = ("µm", "μm", "um", "micron", "microns", "\\u00B5m")
_PER_INCH = {"inch": 1.0, "cm": 2.54, "mm": 25.4, "nm": 2.54e7} | dict.fromkeys(_MICROMETRE, 25400)
_GEOTIFF = (33550, 33922, 34264, 34735, 34736, 34737)
_PRIVATE = {
    "IPTC": (33723,),
    "the Bayer pattern": (tags.CFA_PATTERN,),
    "Photoshop data": (34377, tags.PHOTOSHOP_LAYERS),
    "GeoTIFF coordinates": _GEOTIFF,
}


def read(structure: Structure, layout: Layout, planes: list[Plane]) -> Metadata:
    first, file = structure.pages[0].directory, structure.file
    primaries = first.numbers(tags.WHITE_POINT) + first.numbers(tags.PRIMARIES)
    structural = file.is_imagej or file.is_ome or file.is_shaped
    return Metadata(
        icc=first.raw(tags.ICC),
        exif=exif.from_tiff(first),
        xmp=first.raw(tags.XMP),
        dpi=_calibration(structure) or exif.resolution(first),
        chromaticities=tuple(primaries) if len(primaries) == 8 else None,
        comment=None if structural else decode_text(first.raw(tags.DESCRIPTION)),
        private=_private(structure, layout),
        fragile=(*_fragile(structure), *_copied_bands(planes[: layout.plane_count], layout)),
        grid=_grid(first),
    )


def stack_shape(structure: Structure, planes: int) -> tuple[int, ...]:
    """Return the axes of a hyperstack, if its planes are the file's pages in their order."""
    file = structure.file
    if planes == 1 or not (file.is_imagej or file.is_ome or file.is_shaped):
        return ()
    with suppress(Exception):  # the pages are sound even where their description is not
        series, page = file.series[0], structure.pages[0].info
        shape = series.shape[: -len(page.shape)]
        offsets = [each.offset for each in series if each] if file.is_ome else None
        in_order = offsets in (None, [each.directory.offset for each in structure.pages])
        if in_order and math.prod(shape) == planes:
            return shape
    return ()


def describe(first: ifd.Directory, picture: Picture) -> None:
    """Add to a new file's first page what concerns the whole file."""
    known, plane = picture.metadata, picture.planes[0]
    description = known.comment
    if len(picture.stack) > 1:
        channels = first.integer(tags.SAMPLES_PER_PIXEL)
        shape = [*picture.stack, *plane.size, *([channels] if channels > 1 else [])]
        description = json.dumps({"shape": shape})
    if description:
        first.tags[tags.DESCRIPTION] = ifd.Tag(ifd.ASCII, description.encode() + b"\0")
    if known.xmp:
        first.tags[tags.XMP] = ifd.Tag(ifd.BYTE, known.xmp)


def describe_page(page: ifd.Directory, known: Metadata) -> None:
    grid = exif.parse(known.grid_for("TIFF"))
    for code, tag in grid.tags.items():
        page.set(code, tag.kind, grid.numbers(code))
    if known.icc:
        page.tags[tags.ICC] = ifd.Tag(ifd.UNDEFINED, known.icc)
    if known.dpi:
        exif.set_resolution(page, known.dpi)
    if known.chromaticities:
        page.set(tags.WHITE_POINT, ifd.RATIONAL, known.chromaticities[:2])
        page.set(tags.PRIMARIES, ifd.RATIONAL, known.chromaticities[2:])


def _grid(page: ifd.Directory) -> Grid | None:
    """Return GeoTIFF's tags, as a TIFF structure of their own."""
    found = {code: page.tags[code] for code in _GEOTIFF if code in page.tags}
    if not found or exif.orientation(page) != 1:
        return None
    return Grid("TIFF", ifd.Writer(page.order).finish([ifd.Directory(page.order, found)]))


def _calibration(structure: Structure) -> tuple[float, float] | None:
    """Return ImageJ's or OME's pixel size, as pixels per inch."""
    if structure.file.is_imagej:
        unit = (structure.file.imagej_metadata or {}).get("unit", "")
        return exif.resolution(structure.pages[0].directory, _PER_INCH.get(unit))
    found = dict(
        re.findall(r'PhysicalSize(\w+)="([^"]*)"', structure.file.ome_metadata or "")[::-1]
    )
    with suppress(KeyError, ValueError, ZeroDivisionError):
        x, y = (_PER_INCH[found.get(f"{axis}Unit", "µm")] / float(found[axis]) for axis in "XY")
        return (x, y) if min(x, y) > 0 else None
    return None


def _private(structure: Structure, layout: Layout) -> tuple[str, ...]:
    page, file = structure.pages[0], structure.file
    present = page.directory.tags.keys()
    found = {name: not present.isdisjoint(codes) for name, codes in _PRIVATE.items()} | {
        "ImageJ calibration and metadata": file.is_imagej,
        "OME calibration and metadata": file.is_ome,
        "the display table": tags.COLOUR_MAP in present and layout.palette is None,
        "extra channels": bool(layout.spare) and layout.model != "grey",
        "min-is-white polarity": page.directory.integer(tags.PHOTOMETRIC, -1) == tags.MIN_IS_WHITE
        and not (layout.flips or layout.inverted),
        "thumbnails, pyramid levels or masks": len(structure.directories) > len(structure.pages)
        or ifd.SUB_IMAGES in page.directory.children,
    }
    return tuple(name for name, is_there in found.items() if is_there)


def _copied_bands(planes: list[Plane], layout: Layout) -> list[str]:
    first = len(planes[0].colour()) + 1
    bands = zip(layout.spare, planes[1:], strict=True)
    copied = [str(first + at) for at, it in bands if it.hidden is not None and it.hidden.all()]
    return [f"copied as a mask or labels: band {', '.join(copied)}"] if copied else []


def _fragile(structure: Structure) -> tuple[str, ...]:
    page, file, warnings = structure.pages[0], structure.file, []
    if tags.PHOTOSHOP_LAYERS in page.directory.tags:
        warnings.append("Photoshop layers are copied as they are; only the flat image changes")
    vendor = file.is_lsm or file.is_stk or file.is_micromanager or file.is_scanimage or file.is_ndpi
    if vendor and page.info.compression != tags.UNCOMPRESSED:
        warnings.append(
            "the instrument's own metadata may not survive recompression; keep the input"
        )
    return tuple(warnings)
