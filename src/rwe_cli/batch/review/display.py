"""From a plane's values to the levels 0..255 of a screen, and from those to JPEG and PNG."""

import io
from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.files import Plane
from rwe_cli.files.conversion.convert import cmyk_to_rgb

_SAMPLE_PIXELS = 1 << 18  # about so many values set the stretch
_CLIPPED_SHARE = 0.002  # the share of the values at either end that lies outside the contrast
_MID_GREY = 0.25  # a median below this share of the range is lifted to it
_MARK_COLOUR = 255, 48, 48


@dataclass(frozen=True)
class Stretch:
    """Maps a file's values to 0..255, by clipping extremes and brightening dark images."""

    low: float = 0.0
    high: float = 255.0
    softening: float = 0.0  # of an inverse hyperbolic sine; 0 is linear

    @classmethod
    def of(cls, samples: Samples, known: Mask) -> "Stretch":
        """Fit it to the known values of a (channels, height, width) array, whatever their type."""
        some = np.s_[:, :: 1 + samples.size // _SAMPLE_PIXELS]
        values = samples[some][known[some]].astype(float)
        if not values.size:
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


def as_displayed(plane: Plane, samples: Samples, icc: bytes | None) -> tuple[Samples, Mask]:
    """Return values for `plane` as a viewer shows them, in grey or RGB, and where it has data."""
    if plane.model == "cmyk" and samples.dtype != plane.samples.dtype:  # floats in its own units
        samples = samples.clip(0, plane.top).round().astype(plane.samples.dtype)
    shown = replace(plane, samples=samples).with_polarity(None).upright()
    known = np.isfinite(shown.samples)
    known &= True if shown.missing is None else ~shown.missing
    if plane.model == "cmyk":
        shown, known = cmyk_to_rgb(shown, icc), np.stack([known.all(axis=0)] * 3)
    channels = slice(0, 3 if len(shown.samples) == 3 else 1)
    return shown.samples[channels], known[channels]


def reduced(planes: Floats, side: int) -> Floats:
    """Return (channels, height, width) levels with at most `side` pixels along the longer side."""
    height, width = planes.shape[1:]
    if (factor := side / max(height, width)) >= 1:
        return planes
    size = max(round(width * factor), 1), max(round(height * factor), 1)
    return np.stack(
        [np.asarray(Image.fromarray(p).resize(size, Image.Resampling.BOX)) for p in planes]
    )


def as_jpeg(planes: Samples, quality: int) -> bytes:
    pixels = np.moveaxis(np.rint(planes).clip(0, 255).astype(np.uint8), 0, 2)
    file = io.BytesIO()
    image = Image.fromarray(pixels if len(planes) == 3 else pixels[..., 0])
    image.save(file, "JPEG", quality=quality, subsampling=0)  # `optimize` fails on strong noise
    return file.getvalue()


def as_overlay(marks: Mask) -> bytes:
    """Return a PNG that is red at the marks, and transparent elsewhere."""
    image, file = Image.fromarray(marks.astype(np.uint8)), io.BytesIO()
    image.putpalette([0, 0, 0, *_MARK_COLOUR])
    image.save(file, "PNG", bits=1, optimize=True, transparency=0)
    return file.getvalue()
