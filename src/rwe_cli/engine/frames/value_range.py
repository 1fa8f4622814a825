"""The working scale: where in a file's values the image lies, and where its impulses do."""

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, everywhere
from rwe_cli.engine.frames.sampling import blocks
from rwe_cli.engine.transforms.scale import Scale

_MIN_LEVELS = 5  # fewer values than this may be evenly spaced by design
_STRIP_PIXELS = 1 << 20  # pixels examined at once


def extremes(planes: Samples, missing: Mask | None) -> tuple[float, float]:
    """Return the lowest and highest known pixel, or (0, 0) if there is none."""
    low, high, rows = np.inf, -np.inf, max(_STRIP_PIXELS // planes.shape[2], 1)
    for top in range(0, planes.shape[1], rows):
        strip = planes[:, top : top + rows]
        if (gaps := everywhere(missing, planes.shape)[:, top : top + rows]).any():
            strip = strip[~gaps]
        if strip.dtype.kind == "f":
            strip = strip[np.isfinite(strip)]
        if strip.size:
            low, high = min(low, float(strip.min())), max(high, float(strip.max()))
    return (low, high) if low <= high else (0.0, 0.0)


@np.errstate(over="ignore", invalid="ignore")  # float64 pixels may differ by more than it holds
def find_scale(squares: Samples, known: Mask, low: float, high: float, white: float = 255) -> Scale:
    """Put low..high on 0..255, unless the image fills only a small part of that.

    Then the rest holds only impulses, as when 12 bits are stored in 16. The image's own span is
    read from the densest quarter of each block, which survives a majority of impulses.
    Bytes keep their type's range, or with fewer bits 0..`white`.
    """
    if squares.dtype == np.int8:
        return Scale(-128.0, 1.0)
    if squares.dtype == np.uint8:
        return Scale(0.0, (1 if high <= 1 else min(max(white, high), 255)) / 255)
    whole = Scale(low, high / 255 - low / 255 or 1.0)
    inner = known & (squares > low) & (squares < high)
    ranked = np.sort(blocks(np.where(inner, squares, np.nan).astype(float), 8))
    ranked = ranked.reshape(-1, ranked.shape[-1])
    counts = np.isfinite(ranked).sum(1)
    ranked, counts = ranked[counts >= 12], counts[counts >= 12, None]
    if not len(ranked):
        return whole
    ends = np.minimum(np.arange(ranked.shape[1]) + counts // 4, ranked.shape[1] - 1)
    widths = np.take_along_axis(ranked, ends, 1) - ranked
    widths[np.arange(ranked.shape[1]) + counts // 4 >= counts] = np.inf
    densest = np.arange(len(ranked)), widths.argmin(1)
    dark, bright = np.quantile(ranked[densest], [0.01, 0.99])
    # Among few counts the densest quarter is a single value, however strong the noise is.
    margin = 0.1 * (bright - dark) + 10 * max(np.median(widths[densest]), find_step(squares, known))
    dark, bright = max(dark - margin, low), min(bright + margin, high)
    unit = float(bright - dark) / 255
    return Scale(float(dark), unit) if 0 < unit <= whole.unit / 255 * 128 else whole


@np.errstate(over="ignore", invalid="ignore")
def find_step(squares: Samples, known: Mask) -> float:
    """Return the distance between neighbouring values: 257 for 8 bits stretched to 16, else 0 or 1.

    A file's type does not tell: floats often hold what was once whole numbers.
    """
    plain = 0.0 if squares.dtype.kind == "f" else 1.0
    gaps = np.diff(np.unique(squares[known][::7]).astype(float))
    if len(gaps) < _MIN_LEVELS:
        return plain
    step = float(np.sort(gaps)[len(gaps) // 4])
    regular = np.mean(abs(gaps / step - np.rint(gaps / step).clip(1)) < 0.02) > 0.95
    return step if regular else plain
