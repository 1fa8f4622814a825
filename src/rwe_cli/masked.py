"""NumPy's masked arrays, whose mask means no-data to every public function."""

from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from rwe_cli.engine.arrays import Mask, Samples


def unmasked(image: ArrayLike) -> tuple[Samples, Mask | None]:
    """Return the plain values, and which of them are masked if any is."""
    if not isinstance(image, np.ma.MaskedArray):
        return np.asarray(image), None
    gaps = np.ma.getmaskarray(image)
    return np.asarray(image), gaps if gaps.any() else None


def masked_like(image: ArrayLike, result: Samples) -> Samples:
    """Return `result` with a copy of the mask of `image`, if that is a masked array."""
    if not isinstance(image, np.ma.MaskedArray):
        return result
    masked = np.ma.MaskedArray(result, np.ma.getmaskarray(image).copy(), hard_mask=image.hardmask)
    with suppress(TypeError, OverflowError):  # NumPy's default, 999999, fits no small type
        masked.fill_value = image.fill_value
    return masked
