"""The kinds of array that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]


def everywhere(mask: Mask | None, shape: tuple[int, ...]) -> Mask:
    """Return a read-only view of a mask in this shape, where None is an empty one."""
    return np.broadcast_to(False if mask is None else mask, shape)


def within_type(values: Samples, dtype: np.dtype[Any]) -> Samples:
    """Clip floats to an integer type's range. float64 would round the top of 64 bits upwards."""
    info = np.iinfo(dtype)
    top = float(info.max) if info.bits < 64 else np.nextafter(float(info.max), 0)
    return np.clip(values, info.min, top)


def either(first: Mask | None, second: Mask | None) -> Mask | None:
    """Return the union of two masks, where None is an empty one."""
    return second if first is None else first if second is None else first | second
