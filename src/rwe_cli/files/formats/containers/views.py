"""A container's array with its rows and columns last, and with the sign that its values have."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from rwe_cli.engine.model.axes import CHANNEL, DEPTH, TIME, UNNAMED, WAVELENGTH
from rwe_cli.files.formats.containers.encoding import Encoding
from rwe_cli.files.picture import Array

Region = tuple[slice, ...]
MAX_CHANNELS = 4  # a last axis of up to this length holds a plane's channels
_AXES = {"t": TIME, "time": TIME, "z": DEPTH, "depth": DEPTH, "c": CHANNEL, "channel": CHANNEL}
_AXES |= dict.fromkeys(("band", "wavelength", "energy"), WAVELENGTH)
_ROWS = {"y", "row", "line", "height", "lat", "latitude"}
_COLUMNS = {"x", "column", "col", "sample", "width", "lon", "longitude"}


class Chunked(Protocol):
    """What the arrays of h5py and zarr have in common."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    chunks: tuple[int, ...] | None
    attrs: Mapping[str, Any]

    def __getitem__(self, region: Region) -> Array: ...

    def __setitem__(self, region: Region, values: Array) -> None: ...


class View:
    """Reads and writes regions. `axes` may name the array's axes; `fill` is as for `Encoding`."""

    def __init__(self, array: Chunked, axes: Sequence[str] = (), fill: Any = None) -> None:
        self._array, self.bilevel = array, array.dtype.kind == "b"
        self._stored = np.dtype("u1") if self.bilevel else array.dtype.newbyteorder("=")
        self.encoding = Encoding.of(self._stored, array.attrs, fill)
        names, self._order = _plain(axes, array.shape), image_order(axes, array.shape)
        self.shape = self._ordered(array.shape)
        self.axes = [_AXES.get(names[axis], UNNAMED) for axis in self._order] if names else []
        is_turned = self._order != sorted(self._order)
        # In a contiguous array, planes along a later axis lie between each other.
        self.chunks = self._ordered(array.chunks or ()) or None
        self.neighbours = self.chunks or (self.shape if is_turned else (1,) * len(self.shape))
        self.shards = self._ordered(getattr(array, "shards", None) or ()) or self.chunks

    def __getitem__(self, region: Region) -> Array:
        values = np.asarray(self._array[self._own(region)], self._stored)
        return values.view(self.encoding.dtype).transpose(self._order)

    def __setitem__(self, region: Region, values: Array) -> None:
        stored = values.transpose(np.argsort(self._order)).view(self._stored)
        self._array[self._own(region)] = np.ascontiguousarray(stored, self._array.dtype)

    def _ordered(self, sides: Sequence[int]) -> tuple[int, ...]:
        return tuple(sides[axis] for axis in self._order) if sides else ()

    def _own(self, region: Region) -> Region:
        whole = *region, *[slice(None)] * (len(self.shape) - len(region))
        return tuple(whole[place] for place in np.argsort(self._order))


def _plain(axes: Sequence[str], shape: Sequence[int]) -> list[str]:
    """Return the names in one spelling, or none unless each axis has one."""
    return [it.lower().removesuffix("s") for it in axes] * (len(axes) == len(shape))


def image_order(axes: Sequence[str], shape: Sequence[int]) -> list[int]:
    """Return the axes with bands or times ahead of the rows and columns that their names show.

    A volume is an image along any two axes, so it stays as it is stored.
    """
    order, names = list(range(len(shape))), _plain(axes, shape)
    rows, columns = ([i for i, it in enumerate(names) if it in kind] for kind in (_ROWS, _COLUMNS))
    if not len(rows) == len(columns) == 1:
        return order
    image = sorted(rows + columns)
    later = [axis for axis in order[image[0] :] if axis not in image]
    has_channels = later == order[-1:] and shape[-1] <= MAX_CHANNELS
    is_volume = all(_AXES.get(names[axis]) == DEPTH for axis in later)
    if has_channels or is_volume or shape[image[1]] <= MAX_CHANNELS:
        return order
    return [axis for axis in order if axis not in image] + image
