"""Windows of calibration frames, and the sample of pure noise that they hold."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from typing import Self

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.frames.frame import Frame
from rwe_cli.engine.kernels.square_median import square_median
from rwe_cli.engine.model.bands import CELL
from rwe_cli.profiles.parts import ProfileError

MIN_SIDE = 2 * CELL
_SIDE = 64  # of a window, at least; shading is a quadratic within each
_MAX_PIXELS = 1 << 20  # in the windows of all frames
_MAX_FLICKER = 0.25  # of the brightness, between exposures with the same settings
_FLICKER_SIGMAS = 3.0  # and what they may differ by in the dark


@dataclass(frozen=True)
class Windows:
    """Arrays of shape (channels, windows, rows, columns), in the file's values."""

    first: Samples
    second: Samples | None  # the next exposure, if these are repeats
    known: Mask

    @classmethod
    def of(cls, frames: Sequence[Frame], repeats: bool) -> Self:
        """Cut windows from all over the frames, at the same places in each."""
        shape = frames[0].planes.shape
        if min(shape[1:]) < MIN_SIDE:
            least = MIN_SIDE * (2 if frames[0].mosaic else 1)
            raise ProfileError(f"a calibration needs {least}x{least} pixels or more")
        rows, columns = (side // max(side // _SIDE, 1) // CELL * CELL for side in shape[1:])
        corners = np.array(
            list(
                product(
                    *(
                        range(0, side - n + 1, n)
                        for side, n in zip(shape[1:], (rows, columns), strict=True)
                    )
                )
            )
        )
        count = max(_MAX_PIXELS // (rows * columns * len(frames)), 1)
        chosen = np.sort(np.random.default_rng(0).permutation(len(corners))[:count])

        def cut(array: Samples) -> Samples:
            whole = np.broadcast_to(array, shape)
            return np.stack(
                [whole[:, y : y + rows, x : x + columns] for y, x in corners[chosen]], 1
            )

        values = [cut(frame.planes).astype(float) for frame in frames]
        known = [
            np.isfinite(own) & ~cut(np.array(False) if frame.ignored is None else frame.ignored)
            for frame, own in zip(frames, values, strict=True)
        ]
        values = [np.where(mask, own, 0) for mask, own in zip(known, values, strict=True)]
        if not repeats:
            return cls(np.concatenate(values, 1), None, np.concatenate(known, 1))
        both = [a & b for a, b in pairwise(known)]
        return cls(*(np.concatenate(it, 1) for it in (values[:-1], values[1:], both)))

    @property
    def exposures(self) -> list[Samples]:
        """The one or two arrays."""
        return [self.first] if self.second is None else [self.first, self.second]

    @cached_property
    def mean(self) -> Samples:
        """The mean of the exposures."""
        result: Samples = np.mean(self.exposures, 0)
        return result

    @cached_property
    def raw_noise(self) -> Samples:
        """Values with the variance of one exposure's noise, and whatever is smooth."""
        return self.first if self.second is None else (self.first - self.second) / np.sqrt(2)

    def noise(self, usable: Mask) -> Samples:
        """Return the noise: a flat field less its shading, or a difference less its flicker."""
        if self.second is None:
            return _less_fit(self.first, usable, _quadratics(*self.first.shape[2:]))
        noise = _less_fit(self.raw_noise, usable, np.ones((1, self.first[0, 0].size)))
        return noise - self._flicker(noise, usable)

    def scene(self, noise: Samples) -> Samples:
        """Return the best guess of the true values, given what `noise` has returned."""
        return self.first - noise if self.second is None else self.mean

    def suspects(self, noise: Samples) -> tuple[Samples, Samples]:
        """Return the value that may be an impulse at each pixel, and what it should be near."""
        if self.second is None:
            return self.first, self.scene(noise)
        near = sum(map(square_median, self.exposures)) / 2
        worse = abs(self.first - near) > abs(self.second - near)
        return np.where(worse, self.first, self.second), np.where(worse, self.second, self.first)

    def _flicker(self, noise: Samples, usable: Mask) -> Samples:
        """Return the part of a difference that is in proportion to the scene's contrast."""
        scene = _less_fit(self.mean, usable, np.ones((1, self.first[0, 0].size)))
        products, squares = (
            (a * scene).sum((2, 3), keepdims=True, where=usable) for a in (noise, scene)
        )
        result: Samples = scene * (products / (squares + 1e-300))
        return result


def check_brightness(frames: Sequence[Frame]) -> None:
    """Raise ProfileError unless all frames are about as bright as the first."""
    if not all(are_alike(frames[0], frame) for frame in frames):
        raise ProfileError(
            "the exposures differ in brightness, so they are no repeats; calibrate darks and flat "
            "fields as flat"
        )


def are_alike(first: Frame, second: Frame) -> bool:
    """Return whether two frames are about equally bright."""
    step = max(min(first.planes.shape[1:]) // 128, 1)
    a, b = (
        np.nan_to_num(it.planes[:, ::step, ::step].astype(float), posinf=0, neginf=0)
        for it in (first, second)
    )
    shift = np.median(a - b)
    allowed = _MAX_FLICKER * np.median(abs(a + b)) / 2 + _FLICKER_SIGMAS * np.median(
        abs(a - b - shift)
    )
    return bool(abs(shift) <= allowed)


def in_cells(windows: Samples) -> Samples:
    """Return (channels, windows, rows, columns) as (channels, cells, CELL, CELL)."""
    channels, count, rows, columns = windows.shape
    cells = windows.reshape(channels, count, rows // CELL, CELL, columns // CELL, CELL)
    return cells.swapaxes(3, 4).reshape(channels, -1, CELL, CELL)


def from_cells(cells: Samples, shape: tuple[int, ...]) -> Samples:
    """Return a (channels, cells) value at each pixel of windows of this shape."""
    grid = cells.reshape(*shape[:2], shape[2] // CELL, shape[3] // CELL)
    return grid.repeat(CELL, 2).repeat(CELL, 3)


def _quadratics(rows: int, columns: int) -> Samples:
    y, x = (
        a.ravel()
        for a in np.meshgrid(*(np.linspace(-1, 1, n) for n in (rows, columns)), indexing="ij")
    )
    return np.stack([np.ones_like(x), x, y, x * x, x * y, y * y])


def _less_fit(values: Samples, usable: Mask, shapes: Samples) -> Samples:
    """Return each window less the least-squares fit of the (count, pixels) shapes."""
    count, flat = len(shapes), (*values.shape[:2], -1)
    weights = usable.reshape(flat).astype(float)
    gram = (weights @ (shapes[:, None] * shapes).reshape(count**2, -1).T).reshape(
        *flat[:2], count, count
    )
    sums = (weights * values.reshape(flat)) @ shapes.T
    amounts = np.linalg.pinv(gram, hermitian=True) @ sums[..., None]
    result: Samples = values - (amounts[..., 0] @ shapes).reshape(values.shape)
    return result
