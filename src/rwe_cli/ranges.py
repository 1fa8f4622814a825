"""The range of pixel values that an image is taken to have, and noise levels against it."""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Range = tuple[float, float]


def default_range(samples: NDArray[Any]) -> Range:
    """Return the integer type's range; for floats 0..1 if the finite data fit, else their own."""
    if samples.dtype.kind in "iu":
        info = np.iinfo(samples.dtype)
        return info.min, info.max
    if samples.dtype.kind == "b":
        return 0, 1
    finite = np.isfinite(samples)
    low = float(np.min(samples, where=finite, initial=np.inf))
    high = float(np.max(samples, where=finite, initial=-np.inf))
    if low >= 0 and high <= 1:
        return 0.0, 1.0
    if low == high:  # a constant has no range of its own, so it is measured from zero
        return min(low, 0.0), max(high, 0.0)
    return low, high


def sigma_warning(sigma: float | None, limits: Range, dtype: DTypeLike) -> str | None:
    """Return a sentence if `sigma` looks meant for another scale than `limits`, else None."""
    if not sigma:
        return None
    low, high = limits
    span = high - low
    scale = f"sigma is in the image's own units, here {low:.10g}..{high:.10g}"
    if np.dtype(dtype).kind in "iu" and sigma < 0.5 and span > 1:
        meant = f"for {sigma:g} on a 0..1 scale give {sigma * span:g}"
        return f"{scale}, so {sigma:g} is under half a level; {meant}"
    if sigma >= span:
        full = 255 if sigma < 255 else 65535
        meant = f"for {sigma:g} on a 0..{full} scale give {sigma * span / full:.3g}"
        return f"{scale}, so {sigma:g} exceeds the whole range; {meant}"
    return None
