"""What an array's attributes say of its values: no-data, sign and packing.

This follows sections 2.5.1 and 8.1 of the CF conventions, as netCDF4 and xarray read them. Like
those, it derives no valid range from `_FillValue`.
"""

import base64
import math
import struct
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from rwe_cli.files.picture import Array

FILL_VALUE = "_FillValue"
STATISTICS = ("actual_range", "actual_min", "actual_max")  # attributes that a result outdates
_MARKERS = FILL_VALUE, "missing_value", "MissingValue", "nodata"
_LOW, _HIGH, _RANGE, _UNSIGNED = "valid_min", "valid_max", "valid_range", "_Unsigned"
_PACKING = "scale_factor", "add_offset"


@dataclass(frozen=True)
class Encoding:
    """The one notion of no-data for every container. All values are as stored, not unpacked."""

    dtype: np.dtype[Any]  # of the values, which may have another sign than the array's type
    markers: tuple[float, ...] = ()  # the fill value comes first
    low: float = -math.inf  # of the valid range
    high: float = math.inf
    scale: float = 1
    offset: float = 0
    fill: float | None = None  # the marker that the container gives, and no attribute

    @classmethod
    def of(cls, stored: np.dtype[Any], attributes: Mapping[str, Any], fill: Any = None) -> Self:
        """Read the attributes. `fill` is the container's own `_FillValue`, if it has one."""
        kinds = {("i", "true"): "u", ("u", "false"): "i"}
        kind = kinds.get((stored.kind, text_of(attributes, _UNSIGNED).lower()), stored.kind)
        dtype = np.dtype(f"{kind}{stored.itemsize}")

        def numbers(name: str) -> list[float]:
            found = _numbers(_attribute(attributes, name))
            return found if kind == stored.kind else [_with_sign(it, dtype) for it in found]

        scale = next(iter(_numbers(_attribute(attributes, _PACKING[0]))), 1) or 1
        offset = next(iter(_numbers(_attribute(attributes, _PACKING[1]))), 0)
        lows, highs = numbers(_LOW)[:1], numbers(_HIGH)[:1]
        if len(pair := numbers(_RANGE)) == 2:
            lows, highs = pair[:1], pair[1:]
        ends = [*(lows or [-math.inf]), *(highs or [math.inf])]
        if kind != "f" and any(isinstance(end, float) for end in lows + highs):
            ends = [(end - offset) / scale for end in ends]  # floats are in unpacked units
            ends = ends[:: 1 if scale > 0 else -1]
        low, high = ends if ends[0] <= ends[1] else (-math.inf, math.inf)
        given = [_with_sign(it, dtype) if kind != stored.kind else it for it in _numbers(fill)]
        named = [number for name in _MARKERS for number in numbers(name)]
        markers = dict.fromkeys(it for number in given + named for it in _typed(number, dtype))
        return cls(dtype, tuple(markers), low, high, scale, offset, next(iter(given), None))

    @property
    def has_no_data(self) -> bool:
        return bool(self.markers) or math.isfinite(self.low) or math.isfinite(self.high)

    def losses(self) -> list[str]:
        """Return what another format would not be told about the values."""
        listed = " and ".join(f"{marker:.10g}" for marker in self.markers)
        packing = f"scale_factor {self.scale:.7g} and add_offset {self.offset:.7g}"
        lost = {
            f"the meaning of {listed} as no-data": bool(self.markers),
            "the valid range": math.isfinite(self.low) or math.isfinite(self.high),
            f"{packing} (the values stay packed)": (self.scale, self.offset) != (1, 0),
        }
        return [name for name, applies in lost.items() if applies]

    def missing(self, values: Array) -> Array:
        """Return where the values are no-data. NaN is not included."""
        low, high = self._limits()
        outside = (values < low) | (values > high)
        return np.asarray(outside | np.isin(values, np.array(self.markers, self.dtype)))

    def kept_valid(self, values: Array, missing: Array | None) -> Array:
        """Move results that would read as no-data to the nearest valid value."""
        if not self.has_no_data:
            return values
        landed = self.missing(values) & ~np.asarray(False if missing is None else missing)
        low, high = self._limits()
        moved = values[landed].clip(low, high)
        for end in high, low:  # downwards only where markers fill the way up
            for _ in self.markers:
                hit = self.missing(moved) & (moved != end)
                if self.dtype.kind == "f":
                    moved[hit] = np.nextafter(moved[hit], end)
                else:
                    moved[hit] = moved[hit] + 1 if end == high else moved[hit] - 1
        result = values.copy()
        result[landed] = moved
        return result

    def as_float32(self, attributes: Mapping[str, Any]) -> dict[str, Array | None]:
        """Return the attributes that must change if the array becomes float32. None drops one."""
        sign = {_UNSIGNED: attributes[_UNSIGNED]} if _UNSIGNED in attributes else {}
        new: dict[str, Any] = dict.fromkeys(sign)
        for name in filter(attributes.__contains__, _MARKERS):
            numbers = _numbers(_attribute(attributes, name))
            numbers = [_with_sign(it, self.dtype) for it in numbers] if sign else numbers
            typed = [value for it in numbers for value in _typed(it, self.dtype) or [it]]
            new[name] = typed or None
        if self.fill is not None:
            new[FILL_VALUE] = [self.fill]
        ends = {_LOW: [self.low], _HIGH: [self.high], _RANGE: [self.low, self.high]}
        new |= {name: value for name, value in ends.items() if name in attributes}
        with np.errstate(over="ignore"):
            return {
                name: it if it is None else np.array(it, np.float32) for name, it in new.items()
            }

    def _limits(self) -> tuple[Any, Any]:
        """Return the valid range in the values' type."""
        if self.dtype.kind == "f":
            with np.errstate(over="ignore"):
                return self.dtype.type(self.low), self.dtype.type(self.high)
        info = np.iinfo(self.dtype)
        low, high = (min(max(end, info.min), info.max) for end in (self.low, self.high))
        return math.ceil(low), math.floor(high)


def text_of(attributes: Mapping[str, Any], name: str) -> str:
    """Return an attribute as text, which is empty if it is absent or is not one value."""
    with suppress(ValueError):
        value = np.asarray(_attribute(attributes, name)).item()
        return value.decode() if isinstance(value, bytes) else "" if value is None else str(value)
    return ""


def as_base64(number: float) -> str:
    """Return a float as xarray writes the `_FillValue` of Zarr 3."""
    return base64.standard_b64encode(struct.pack("<d", number)).decode()


def _attribute(attributes: Mapping[str, Any], name: str) -> Any:
    with suppress(OSError, TypeError):  # HDF5 has types that NumPy has not
        return attributes.get(name)
    return None


def _numbers(value: Any) -> list[float]:
    """Return the numbers in an attribute: one or several, also as text or in base64."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.ravel().tolist()
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers(item)]
    if isinstance(value, str | bytes):
        for parse in int, float, lambda it: struct.unpack("<d", base64.b64decode(it))[0]:
            with suppress(ValueError, struct.error):
                return [parse(value)]
    return [value] if isinstance(value, int | float) else []


def _with_sign(number: float, dtype: np.dtype[Any]) -> float:
    """Return a whole number that was written with the other sign as `dtype` reads its bits."""
    span = 1 << 8 * dtype.itemsize
    if dtype.kind == "f" or not (isinstance(number, int) and -span // 2 <= number < span):
        return number
    low = int(np.iinfo(dtype).min)
    return (number - low) % span + low


def _typed(number: float, dtype: np.dtype[Any]) -> list[float]:
    """Return the number as `dtype` stores it, or nothing if no value can equal it."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return [] if math.isnan(number) else [float(dtype.type(number))]
    info = np.iinfo(dtype)
    return [int(number)] if info.min <= number <= info.max and number == int(number) else []
