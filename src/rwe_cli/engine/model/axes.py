"""The axes along which the planes of a stack run. Their names are those of OME and tifffile."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

TIME, DEPTH, WAVELENGTH, CHANNEL, UNNAMED = "TZECQ"


class Axis(NamedTuple):
    """One axis ahead of rows and columns. In a tuple of them, the last varies fastest."""

    name: str
    length: int


Axes = tuple[Axis, ...]


def unnamed_axes(shape: tuple[int, ...]) -> Axes:
    """Return the axes of a stack of which only the shape is known."""
    return tuple(Axis(UNNAMED, length) for length in shape)


def axes_of_slices(places: Sequence[Hashable]) -> Axes:
    """Return the axes of slices at these places in space, which may each be taken several times."""
    distinct = list(dict.fromkeys(places))
    repeats = Axis(UNNAMED, len(places) // len(distinct))
    if list(places) == distinct * repeats.length:
        return repeats, Axis(DEPTH, len(distinct))
    if list(places) == [place for place in distinct for _ in range(repeats.length)]:
        return Axis(DEPTH, len(distinct)), repeats
    return unnamed_axes((len(places),))
