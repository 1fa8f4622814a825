"""Fit an image to what another format can hold. `losses` announces these steps beforehand."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rwe_cli.files.conversion.rendering import rendered
from rwe_cli.files.formats import FORMATS, Format, contents
from rwe_cli.files.picture import Array, Metadata, Picture, Plane
from rwe_cli.lazy import Lazy, mapped
from rwe_cli.ranges import Range, default_range

PORTABLE = ("icc", "exif", "xmp", "dpi", "gamma", "chromaticities", "comment")
_PROFILE_MODELS = {b"GRAY": "grey", b"RGB ": "rgb", b"CMYK": "cmyk"}


def stays_in_format(picture: Picture, format: str) -> bool:
    """Return whether the output is the original file with other values."""
    netpbm = format == "PNM" and picture.format in ("PBM", "PGM", "PPM")
    same = netpbm or contents(format) == contents(picture.format)
    return same and picture.original is not None and not FORMATS[format].read_only


def convert(picture: Picture, format: str) -> Picture:
    """Return an image that `format`'s encoder can write as it is."""
    if stays_in_format(picture, format):
        return picture
    if isinstance(picture.planes, Lazy):  # formats that stream hold any values without scaling
        first = convert(picture.head(), format)
        others = mapped(
            lambda it: convert(replace(picture, planes=[it]), format).planes[0], picture.planes
        )
        return replace(first, planes=others)
    target, picture = FORMATS[format], without_bands(rendered(picture))
    if must_turn(picture, target):
        picture = picture.upright()
    span = value_range(picture) if target.types else None
    planes = [_fit(plane, target, span, picture.metadata.icc) for plane in picture.planes]
    if target.pages in ("animation", "frames", "array"):
        planes = alike(planes)
    known = kept_metadata(picture, target)
    return Picture(planes, format, known, picture.stack, history=picture.history)


def without_bands(picture: Picture) -> Picture:
    """Return the image without its extra bands, which only the original format can hold."""
    return replace(picture, planes=[plane for plane in picture.planes if not plane.beside_colour])


def must_turn(picture: Picture, target: Format) -> bool:
    mixed = len({plane.orientation for plane in picture.planes}) > 1
    return mixed or "exif" not in target.metadata


def kept_metadata(picture: Picture, target: Format) -> Metadata:
    old = picture.metadata
    kept = {name: getattr(old, name) for name in PORTABLE if name in target.metadata}
    if old.dpi and max(old.dpi) > target.max_dpi:
        kept["dpi"] = None
    for name in ("exif", "xmp", "comment"):
        block = kept.get(name) or b""
        if len(block.encode() if isinstance(block, str) else block) > target.max_block:
            kept[name] = None
    if old.icc and _PROFILE_MODELS.get(old.icc[16:20], "other") not in target.models:
        kept["icc"] = None
    return Metadata(**kept, plays=old.plays, grid=old.grid)


def stored_type(plane: Plane, target: Format) -> tuple[np.dtype[Any], float] | None:
    """Return the type and white level that the values must be scaled to, or None to keep them."""
    dtype = plane.samples.dtype
    if target.types and dtype.name not in target.types:
        dtype = np.dtype(target.types[-1])
        return dtype, 1.0 if dtype.kind == "f" else np.iinfo(dtype).max
    if dtype.kind == "i":  # in a format that holds the type, scaling would lose the sign
        return None
    few_greys = plane.top in (1, 3, 15) and plane.model == "grey" and plane.alpha is None
    if plane.limits is None or target.tops == "any" or (target.tops == "bits" and few_greys):
        return None
    return dtype, np.iinfo(dtype).max


def is_wide(plane: Plane) -> bool:
    """Return whether it holds integers of 32 bits or more. No image fills such a type's range."""
    return plane.samples.dtype.kind != "f" and plane.samples.itemsize > 2 and not plane.limits


def value_range(picture: Picture) -> Range | None:
    """Return the range of the floats and wide integers, which is the same for every plane."""
    planes = [it for it in picture.planes if it.samples.dtype.kind == "f" or is_wide(it)]
    known = (it.measured() if is_wide(it) else it.samples[np.isfinite(it.samples)] for it in planes)
    ends = [float(end) for values in known if values.size for end in (values.min(), values.max())]
    return default_range(np.array(ends or [0.0])) if planes else None


def source_range(plane: Plane, target: Format, span: Range | None) -> Range:
    """Return the values that become 0 and white in the `stored_type`.

    `span` is the `value_range`.
    """
    dtype, top = stored_type(plane, target) or (plane.samples.dtype, plane.top)
    if span is None or not (plane.samples.dtype.kind == "f" or is_wide(plane)):
        return plane.limits or default_range(plane.samples)
    fits = is_wide(plane) and span[0] >= 0 and span[1] <= top
    return (0, top) if fits or dtype.kind == "f" else span


def rescale(plane: Plane, dtype: np.dtype[Any], top: float, span: Range | None = None) -> Plane:
    """Return the plane in another type, with `span` (by default its range) mapped to 0..top."""
    span = span or plane.limits or default_range(plane.samples)
    alpha = plane.alpha
    if alpha is not None:
        alpha = _scaled(
            alpha, (0, max(alpha.max(), 1) if is_wide(plane) else plane.top), dtype, top
        )
    return replace(
        plane, samples=_scaled(plane.samples, span, dtype, top), alpha=alpha, limits=None
    )


def _fit(plane: Plane, target: Format, span: Range | None, icc: bytes | None) -> Plane:
    if plane.premultiplied:
        plane = _unmultiplied(plane)
    if stored := stored_type(plane, target):
        plane = rescale(plane, *stored, source_range(plane, target, span))
    if target.premultiplied:
        plane = _multiplied(plane)
    if plane.model == "cmyk" and "cmyk" not in target.models:
        plane = cmyk_to_rgb(plane, icc)
    if plane.alpha is not None and not target.alpha:
        plane = _on_white(plane, plane.alpha)
    if plane.model not in target.models:  # grey, stored as RGB or the other way round
        plane = replace(plane, model="grey" if plane.model == "rgb" else "rgb")
    return plane


def alike(planes: Sequence[Plane]) -> list[Plane]:
    """Give every plane colour and alpha if one has them."""
    if any(plane.model == "rgb" for plane in planes):
        planes = [replace(plane, model="rgb") for plane in planes]
    if all(plane.alpha is None for plane in planes):
        return list(planes)
    return [plane.with_opaque_alpha() for plane in planes]


def prefer_grey(planes: list[Plane], icc: bytes | None) -> list[Plane]:
    """Call the colours of a palette grey if they all are, unless a profile needs them as RGB."""
    if icc or any(len(plane.samples) > 1 for plane in planes):
        return planes
    return [replace(plane, model="grey") for plane in planes]


def _scaled(values: Array, span: Range, dtype: np.dtype[Any], top: float) -> Array:
    low, high = span
    result = np.empty(values.shape, dtype)
    for row in range(0, values.shape[-2], 256):  # in bands, to keep the float copy small
        band = (values[..., row : row + 256, :].astype(np.float64) - low) * (top / (high - low))
        result[..., row : row + 256, :] = _cast(band, dtype, top)
    return result


def _cast(values: Array, dtype: np.dtype[Any], top: float) -> Array:
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        return np.where(np.isinf(values), values, values.clip(-largest, largest)).astype(dtype)
    rounded: Array = np.rint(np.nan_to_num(values)).clip(np.iinfo(dtype).min, top)
    return rounded.astype(dtype)


def _unmultiplied(plane: Plane) -> Plane:
    if plane.alpha is None:
        return plane
    gain = plane.top / np.where(plane.alpha > 0, plane.alpha, plane.top)
    samples = _cast(plane.samples * gain, plane.samples.dtype, plane.top)
    return replace(plane, samples=samples, premultiplied=False)


def _multiplied(plane: Plane) -> Plane:
    if plane.alpha is None:
        return plane
    return replace(plane, samples=plane.samples * plane.alpha, premultiplied=True)


def _on_white(plane: Plane, alpha: Array) -> Plane:
    if not plane.transparent:
        return replace(plane, alpha=None)
    cover = alpha / np.float32(plane.top)
    paper = 0 if plane.model == "cmyk" else plane.top
    samples = _cast(plane.samples * cover + paper * (1 - cover), plane.samples.dtype, plane.top)
    return replace(plane, samples=samples, alpha=None, hidden=None)


def cmyk_to_rgb(plane: Plane, icc: bytes | None) -> Plane:
    dtype = plane.samples.dtype
    if icc:
        from rwe_cli.files.common.pillow import cmyk_to_srgb

        inks = _scaled(plane.samples, (0, plane.top), np.dtype(np.uint8), 255)
        if (rgb := cmyk_to_srgb(inks, icc)) is not None:
            return replace(plane, samples=_scaled(rgb, (0, 255), dtype, plane.top), model="rgb")
    light = 1 - plane.samples / np.float32(plane.top)
    samples = _cast(light[:3] * light[3] * plane.top, dtype, plane.top)
    return replace(plane, samples=samples, model="rgb")
