"""The kinds of array that the engine passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[Any]
Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]


def either(first: Mask | None, second: Mask | None) -> Mask | None:
    """Return the union of two masks, where None is an empty one."""
    return second if first is None else first if second is None else first | second
