"""Small images of one file before and after denoising, made where the file is in memory."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.files import Plane

_MAX_WHOLE, _MAX_CROP = 720, 320  # pixels along the longer side
_MIN_PREVIEW_SIDE = 16
_STRETCH_PIXELS = 1 << 18  # about so many pixels set the stretch
_CLIPPED_SHARE = 0.002  # the share of deep values at either end that the stretch clips
_MID_GREY = 0.25  # a median below this share of the range is lifted to it
_REMOVED_RANGE = 3.0  # standard deviations of what was removed, from mid grey to white
_CELL_SIDE = 16  # pixels across the squares in which the change is compared
_REPAIRED_COLOUR = 255, 48, 48  # the colour of a repaired pixel


@dataclass(frozen=True)
class Preview:
    """Encoded images by their role, and the figures that a reviewer needs beside them."""

    images: dict[str, bytes]
    change: float  # the root mean square of what was removed, in displayed levels of 255
    gain: float  # by which that is amplified
    corner: tuple[int, int]  # the crop's column and row
    stretch: tuple[float, float] | None  # the values of black and white, unless they are 0 and 255
    plane: tuple[int, int] = 1, 1  # which of how many is shown


def preview_of(
    before: Sequence[Plane],
    after: Sequence[Plane],
    repaired: Sequence[Mask | None],
    changes: Sequence[float],
    budget: int,
) -> Preview:
    """Draw the plane that changed most, as a viewer would show it."""
    index = int(np.argmax(changes))
    old, new = (planes[index].with_polarity(None).upright() for planes in (before, after))
    marks = replace(before[index], samples=np.asarray(repaired[index])).upright().samples
    known = np.isfinite(old.samples) & ~np.asarray(False if old.missing is None else old.missing)
    drawn = preview(old.samples, new.samples, marks, known, budget)
    return replace(drawn, plane=(index + 1, len(changes)))


def preview(before: Samples, after: Samples, repaired: Mask, known: Mask, budget: int) -> Preview:
    """Draw (channels, height, width) arrays in at most about `budget` bytes."""
    shown = slice(0, 3 if len(before) == 3 else 1)
    before, after, known = before[shown], after[shown], known[shown]
    stretch = _Stretch.of(before, known)
    old, new = (np.where(known, stretch(a), np.float32(0)) for a in (before, after))
    removed, marks = old - new, np.asarray(repaired.any(0))
    energy = np.square(removed).mean(0)
    change = float(np.sqrt(energy.mean()))
    gain = float(np.clip(127 / (_REMOVED_RANGE * change + 1e-9), 1, 50))
    scale = min((budget / 500_000) ** 0.5, 1)
    while True:
        whole, side = (
            max(round(scale * most), _MIN_PREVIEW_SIDE) for most in (_MAX_WHOLE, _MAX_CROP)
        )
        top, left = _most_changed(energy, side)
        crop = np.s_[:, top : top + side, left : left + side]
        images = {"before": _encoded(_reduced(old, whole))}
        if change:
            images |= {
                "after": _encoded(small := _reduced(new, whole)),
                "removed": _encoded(128 + gain * _reduced(removed, whole)),
                "crop before": _encoded(old[crop], 92),
                "crop after": _encoded(new[crop], 92),
                "crop removed": _encoded(128 + gain * removed[crop]),
            }
            if marks.any():
                images["repaired"] = _marked(marks, small.shape[1:])
        if sum(map(len, images.values())) <= budget or whole == _MIN_PREVIEW_SIDE:
            limits = None if before.dtype == np.uint8 else (stretch.low, stretch.high)
            return Preview(images, change, gain, (left, top), limits)
        scale *= 0.8


@dataclass(frozen=True)
class _Stretch:
    """Maps a file's values to 0..255, by clipping extremes and brightening dark images."""

    low: float = 0.0
    high: float = 255.0
    softening: float = 0.0  # of an inverse hyperbolic sine; 0 is linear

    @classmethod
    def of(cls, samples: Samples, known: Mask) -> "_Stretch":
        some = np.s_[:, :: 1 + samples.size // _STRETCH_PIXELS]
        values = samples[some][known[some]].astype(float)
        if samples.dtype == np.uint8 or not values.size:
            return cls()
        low, middle, high = np.quantile(values, [_CLIPPED_SHARE, 0.5, 1 - _CLIPPED_SHARE]).tolist()
        low, high = (low, high) if low < high else (float(values.min()), float(values.max()))
        if not low < high:
            return cls(low, low + max(abs(low), 1))
        tries, share = np.geomspace(0.1, 300, 40), (middle - low) / (high - low)
        lifted = np.arcsinh(share * tries) / np.arcsinh(tries)
        return cls(low, high, float(np.interp(_MID_GREY, lifted, tries)) if share else 0.0)

    @np.errstate(over="ignore", invalid="ignore")
    def __call__(self, samples: Samples) -> Floats:
        shares = np.clip((samples - np.float64(self.low)) / (self.high - self.low), 0, 1)
        shares = shares.astype(np.float32)
        if self.softening:
            shares = np.arcsinh(self.softening * shares) / float(np.arcsinh(self.softening))
        return np.asarray(255 * shares, np.float32)


def _most_changed(energy: Floats, side: int) -> tuple[int, int]:
    """Return the top left corner of the square of this side with the most energy."""
    for axis in 0, 1:
        energy = np.add.reduceat(energy, np.arange(0, energy.shape[axis], _CELL_SIDE), axis)
    down, across = (min(-(-side // _CELL_SIDE), n) for n in energy.shape)
    sums = np.pad(energy.cumsum(0, float).cumsum(1), ((1, 0), (1, 0)))
    sums = sums[down:] - sums[:-down]
    sums = sums[:, across:] - sums[:, :-across]
    top, left = np.unravel_index(sums.argmax(), sums.shape)
    return int(top) * _CELL_SIDE, int(left) * _CELL_SIDE


def _reduced(planes: Floats, side: int) -> Floats:
    height, width = planes.shape[1:]
    if (factor := side / max(height, width)) >= 1:
        return planes
    size = max(round(width * factor), 1), max(round(height * factor), 1)
    return np.stack(
        [np.asarray(Image.fromarray(p).resize(size, Image.Resampling.BOX)) for p in planes]
    )


def _encoded(planes: Samples, quality: int = 80) -> bytes:
    pixels = np.moveaxis(np.rint(planes).clip(0, 255).astype(np.uint8), 0, 2)
    file = io.BytesIO()
    image = Image.fromarray(pixels if len(planes) == 3 else pixels[..., 0])
    image.save(file, "JPEG", quality=quality, subsampling=0)  # `optimize` fails on strong noise
    return file.getvalue()


def _marked(marks: Mask, shape: tuple[int, ...]) -> bytes:
    """Return a two-colour PNG of this size, in which no marked pixel is lost."""
    for axis, (count, side) in enumerate(zip(shape, marks.shape, strict=True)):
        marks = np.logical_or.reduceat(marks, np.arange(count) * side // count, axis)
    image, file = Image.fromarray(marks.astype(np.uint8)), io.BytesIO()
    image.putpalette([0, 0, 0, *_REPAIRED_COLOUR])
    image.save(file, "PNG", bits=1, optimize=True)
    return file.getvalue()
