"""GDAL's no-data values: which pixels they mark, and how results avoid them."""

import re
from contextlib import suppress
from typing import Any

import numpy as np

from rwe_cli.files.common import ifd
from rwe_cli.files.common.text import decode_text
from rwe_cli.files.formats.tiff import tags
from rwe_cli.files.picture import Array

_GDAL_TOLERANCE = 4 * float(np.finfo(np.float32).eps)  # relative, between floats
_FLOAT_LIMIT = 1e30  # a marker beyond this is the end of a float type, however few its digits


def value_of(directory: ifd.Directory, dtype: np.dtype[Any]) -> float | None:
    """Return the value that marks a missing pixel in any band, if `dtype` can hold it."""
    text = (decode_text(directory.raw(tags.NO_DATA)) or "").replace(",", ".")
    try:
        value = int(text) if re.fullmatch(r"\s*-?\d{1,20}\s*", text) else float(text)
    except ValueError:
        return None
    if dtype.kind == "f":
        largest = float(np.finfo(dtype).max)
        overflowed = "inf" not in text.lower() and abs(value) > largest
        return float(np.copysign(largest, value)) if overflowed else float(value)
    info = np.iinfo(np.uint8 if dtype.kind == "b" else dtype)
    for end in info.min, info.max:
        if "e" in text.lower() and f"{end:g}" == f"{value:g}":  # rounded to six digits
            return end
    return int(value) if info.min <= value <= info.max and value == int(value) else None


def colour_of(directory: ifd.Directory, bands: int) -> Array | None:
    """Return NODATA_VALUES, one for each band. A pixel is missing if all its bands match."""
    xml = directory.raw(tags.GDAL_METADATA) or b""
    if item := re.search(rb'<Item name="NODATA_VALUES"[^>]*>([^<]*)', xml):
        with suppress(ValueError):
            return np.array([float(word) for word in item[1].split()]).reshape(bands)
    return None


def matches(samples: Array, value: float) -> Array:
    """Return where the values equal `value`, allowing for the rounding of its text."""
    if samples.dtype.kind != "f" or not np.isfinite(value):
        return np.asarray(samples == value)
    reach = abs(value) * (1e-2 if abs(value) > _FLOAT_LIMIT else _GDAL_TOLERANCE)
    marker = samples.dtype.type(value)
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(abs(samples - marker) <= reach)


def avoided(samples: Array, value: float, missing: Array, top: float) -> Array:
    """Move valid pixels that equal `value` away from it, by the smallest visible step."""
    hits = matches(samples, value) & ~missing
    if not hits.any() or not abs(value) < _FLOAT_LIMIT:
        return samples
    if samples.dtype.kind == "f":
        info = np.finfo(samples.dtype)
        step = max(4 * _GDAL_TOLERANCE, float(info.eps)) * abs(value) + float(info.tiny)
    else:
        step = 1 if value < top else -1
    return np.where(hits, samples.dtype.type(value + step), samples)
