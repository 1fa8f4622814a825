"""Turn the partial frames of an APNG or GIF into whole ones, as a viewer shows them.

Pillow does this too, but only in 8 bits, and an APNG may have 16.
"""

from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from rwe_cli.files.picture import Array, Plane

Disposal = Literal["keep", "clear", "restore"]


class Frame(NamedTuple):
    plane: Plane
    left: int
    top: int
    blended: bool  # laid over what is there, instead of replacing it
    disposal: Disposal  # what becomes of its area before the next frame
    duration: Fraction


def play(frames: Iterable[Frame], size: tuple[int, int]) -> list[Plane]:
    """Return whole frames of `size`, with alpha only if some frame needs it."""
    planes: list[Plane] = []
    for frame in frames:
        pixels = frame.plane.with_opaque_alpha().pixels()
        if not planes:
            canvas = np.zeros((*size, pixels.shape[2]), pixels.dtype)
        area = canvas[frame.top :, frame.left :][: len(pixels), : pixels.shape[1]]
        before = area.copy()
        area[:] = _over(pixels, before) if frame.blended and planes else pixels
        planes.append(replace(Plane.from_pixels(canvas.copy()), duration=frame.duration))
        if frame.disposal != "keep":
            area[:] = before if frame.disposal == "restore" else 0
    if any(plane.transparent for plane in planes):
        return planes
    return [replace(plane, alpha=None) for plane in planes]


def shown_for(plane: Plane) -> Fraction:
    """Return a frame's duration in seconds. Pages of a stack get a tenth of a second."""
    return Fraction(1, 10) if plane.duration is None else plane.duration


def _over(front: Array, back: Array) -> Array:
    """Composite one (height, width, channels) image over another, by its alpha."""
    top, alpha = np.iinfo(front.dtype).max, front[..., -1]
    result = np.where(alpha[..., None] == 0, back, front)
    partly = (alpha > 0) & (alpha < top)
    front, back = front[partly] / top, back[partly] / top
    near, far = front[:, -1:], back[:, -1:] * (1 - front[:, -1:])
    colour = (front[:, :-1] * near + back[:, :-1] * far) / (near + far)
    result[partly] = np.rint(np.hstack([colour, near + far]) * top)
    return result
