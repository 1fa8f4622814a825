"""Between stored values and physical ones: physical = zero + scale * stored."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rwe_cli.files.common.packing import avoid_key
from rwe_cli.files.picture import Array, Plane


@dataclass(frozen=True)
class Scaling:
    dtype: np.dtype[Any]  # as stored
    scale: float
    zero: float
    blank: int | None

    def plane(self, stored: Array) -> Plane:
        plane = Plane.from_pixels(self.physical(stored))
        return plane if self.blank is None else plane.hiding(stored == self.blank)

    def stored(self, plane: Plane, old: Array) -> Array:
        """Return the values to store for a plane that was read from `old`."""
        values: Array = plane.samples[0]
        if self._other_sign:
            values = self._toggle_sign(values)
        elif not self.identity:
            new = (values.astype(np.float64) - self.zero) / self.scale
            if self.dtype.kind != "f":
                info = np.iinfo(self.dtype)
                new = np.rint(new).clip(info.min, np.nextafter(info.max + 1.0, 0))
            values = np.where(values == self.physical(old), old, new.astype(self.dtype))
        if self.blank is None:
            return values
        info = np.iinfo(self.dtype)
        if not info.min <= self.blank <= info.max:
            return values
        moved: Array = avoid_key(values[None], np.array([self.blank]), plane.hidden, info.max)[0]
        return moved

    @property
    def identity(self) -> bool:
        return self.scale == 1 and self.zero == 0

    @property
    def _other_sign(self) -> bool:
        """Whether the zero only makes unsigned integers of signed ones, or the reverse."""
        half = 2 ** (8 * self.dtype.itemsize - 1)
        offset = {"i": half, "u": -half}.get(self.dtype.kind)
        return self.scale == 1 and self.zero == offset

    def physical(self, stored: Array) -> Array:
        if self.identity:
            return stored
        if self._other_sign:
            return self._toggle_sign(stored)
        # Single precision serves only where it tells every stored value from its neighbours.
        single = self.dtype.itemsize <= 2 and abs(self.zero) < 2**20 * abs(self.scale)
        values = stored.astype(np.float64) * self.scale + self.zero
        return values.astype(np.float32) if single else values

    @staticmethod
    def _toggle_sign(values: Array) -> Array:
        size = values.itemsize
        toggled: Array = values.astype(f"u{size}") ^ 1 << (8 * size - 1)
        return toggled.view(f"i{size}") if values.dtype.kind == "u" else toggled
