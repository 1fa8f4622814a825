"""Say before the work what an output format would lose, and refuse what must not be lost."""

from collections.abc import Iterator

import numpy as np

from rwe_cli.files.conversion.convert import (
    PORTABLE,
    is_wide,
    kept_metadata,
    must_turn,
    source_range,
    stays_in_format,
    stored_type,
    value_range,
    without_bands,
)
from rwe_cli.files.conversion.rendering import outline
from rwe_cli.files.errors import FileError
from rwe_cli.files.formats import FORMATS, check_written, contents
from rwe_cli.files.picture import Metadata, Picture, Plane
from rwe_cli.ranges import Range, default_range

_NAMES = {"icc": "ICC profile", "exif": "EXIF", "xmp": "XMP", "dpi": "resolution"}
_EXACT_IN_FLOAT32 = 2**24  # integers up to this size
_SRGB = {"gamma": [1 / 2.2], "chromaticities": [0.3127, 0.329, 0.64, 0.33, 0.3, 0.6, 0.15, 0.06]}


def check_conversion(picture: Picture, format: str) -> list[str]:
    """Return one-line warnings about what `format` loses. Raise `FileError` if it is refused."""
    picture, format = outline(picture.head()), contents(format)
    check_floats(picture, format)
    content = picture.metadata.not_image
    warnings = [f"it holds {content}, and no image to denoise, so it is copied"] if content else []
    if format == "GIF" and any(len(plane.samples) > 1 for plane in picture.planes):
        warnings.append("GIF holds 256 colours a frame, so colours are rounded; PNG keeps them all")
    if stays_in_format(picture, format):
        return [*warnings, *picture.metadata.fragile]
    check_refusals(picture, format)
    planes = without_bands(picture).planes
    span = value_range(picture) if FORMATS[format].types and any(map(is_wide, planes)) else None
    for plane in planes:
        warnings += [*_depth_losses(plane, format, span), *_colour_losses(plane, format)]
    if lost := _metadata_losses(picture, format):
        warnings.append(f"not carried over to {format}: {', '.join(lost)}")
    return list(dict.fromkeys(warnings))


def check_floats(picture: Picture, format: str) -> None:
    types = FORMATS[format].types
    if picture.floats and types and "float32" not in types:
        raise FileError(f"{format} cannot hold float32 values; write TIFF, FITS or NumPy")


def check_refusals(picture: Picture, format: str) -> None:
    check_written(format)
    if FORMATS[format].derived:
        raise FileError(f"{format} is written only from {format}; write TIFF or NIfTI")
    if "YUV4MPEG2" in (format, picture.format):
        raise FileError("YUV4MPEG2 is neither made from images nor turned into them; use ffmpeg")
    picture = without_bands(outline(picture))
    _check_pages(picture, format)
    target = FORMATS[format]
    for plane in picture.planes:
        if max(plane.size) > target.max_side:
            raise FileError(f"{format} holds at most {target.max_side} pixels a side; write TIFF")
        if len(plane.samples) > 1 and plane.size[1] < target.min_colour_width:
            raise FileError(f"{format} in colour cannot be so narrow; write TIFF")
        if plane.model == "other" and "other" not in target.models:
            raise FileError(f"{format} cannot hold these {len(plane.samples)} channels; write TIFF")
        if target.models == ("grey",) and len(plane.samples) > 1:
            raise FileError(f"{format} cannot hold colour; write TIFF, PPM or PNG")
        if format == "PBM" and plane.limits != (0, 1):
            raise FileError("PBM holds 1 bit, so the bit depth would be lost; write PGM or PNG")


def _check_pages(picture: Picture, format: str) -> None:
    count, target = len(picture.planes), FORMATS[format]
    if count == 1 or target.pages == "any":
        return
    if target.pages == "one" or (target.pages == "animation" and not picture.animated):
        noun = "frames" if picture.animated else "pages"
        raise FileError(f"{format} would lose all but one of the {count} {noun}; write TIFF")
    if format == "NIfTI" and 1 in picture.planes[0].size:
        raise FileError("NIfTI cannot tell planes of one row or column from a slice; write TIFF")
    turned = must_turn(picture, target)
    kinds = {
        (plane.size[:: -1 if turned and plane.orientation > 4 else 1], plane.samples.dtype)
        for plane in picture.planes
    }
    if len(kinds) > 1:
        raise FileError(f"{format} cannot hold pages of different sizes or types; write TIFF")


def _depth_losses(plane: Plane, format: str, span: Range | None) -> Iterator[str]:
    stored = stored_type(plane, FORMATS[format])
    if stored is None:
        return
    (new, top), old = stored, plane.samples.dtype
    bits = int(plane.top).bit_length() + (old.kind == "i") if plane.limits else 8 * old.itemsize
    depth = f"{bits}-bit{ {'u': '', 'i': ' signed', 'f': ' float'}[old.kind] }"
    if span and is_wide(plane):
        low, high = source_range(plane, FORMATS[format], span)
        if (low, high) != (0, top):
            yield f"{depth} values {low:.0f}..{high:.0f} are scaled to 0..{top:g} in {format}"
        elif max(map(abs, span)) > _EXACT_IN_FLOAT32:
            yield f"bit depth is lost: {depth} values are rounded to float32; TIFF keeps them"
    elif old.kind == new.kind == "f":
        if old.itemsize > new.itemsize:
            yield f"bit depth is lost: {depth} values are rounded to 32 bits; TIFF keeps them"
    elif old.kind == "f" or bits > 8 * new.itemsize:
        yield (
            f"bit depth is lost: {depth} values are scaled to {format}'s {8 * new.itemsize} bits; "
            "TIFF keeps them"
        )
    elif plane.top != top:
        low = (plane.limits or default_range(plane.samples))[0]
        yield f"{depth} values {low}..{plane.top} are scaled to 0..{top:g} in {format}"


def _colour_losses(plane: Plane, format: str) -> Iterator[str]:
    target = FORMATS[format]
    if plane.model == "cmyk" and "cmyk" not in target.models:
        yield f"{format} cannot hold CMYK, so it is converted to RGB; TIFF keeps it"
    if plane.alpha is None:
        if plane.missing is not None and not plane.missing.all():
            yield f"no-data pixels are no longer marked as such in {format}"
    elif not target.alpha and plane.transparent:
        yield f"{format} cannot hold alpha transparency, so the image is composited on white"
    elif target.premultiplied and plane.transparent and not plane.premultiplied:
        yield f"{format} stores colour multiplied by alpha, which darkens transparent pixels"
    elif format == "GIF" and ((plane.alpha > 0) & (plane.alpha < plane.top)).any():
        yield "GIF cannot hold partial transparency, so alpha is rounded; PNG keeps it"
    whole_numbers = target.types and "float32" not in target.types
    if whole_numbers and plane.samples.dtype.kind == "f" and not np.isfinite(plane.samples).all():
        yield f"{format} cannot hold NaN or infinity, which become black or white; TIFF keeps them"


def _metadata_losses(picture: Picture, format: str) -> list[str]:
    target = FORMATS[format]
    kept = kept_metadata(picture, target)
    lost = [
        _NAMES.get(name, name)
        for name in PORTABLE
        if _matters(picture.metadata, name) and not getattr(kept, name)
    ]
    if picture.animated and target.pages not in ("animation", "frames"):
        lost.append("frame timing")
    if len(picture.stack) > 1 and format not in ("TIFF", "NPY", "FITS", "NIfTI", "HDF5", "Zarr"):
        lost.append("the stack's axes")
    return [*lost, *picture.metadata.private]


def _matters(metadata: Metadata, name: str) -> bool:
    """Return whether a field is present and differs from what viewers assume by default."""
    value = getattr(metadata, name)
    assumed = _SRGB.get(name)
    return bool(value) and not (assumed and np.allclose(value, assumed, atol=0.002))
