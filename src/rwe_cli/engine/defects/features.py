"""The defect net's input. Training and detection share it, so a change needs new weights."""

from typing import NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.defects.view import MAX_HEIGHT, View
from rwe_cli.engine.kernels.square_median import square_median

f32 = np.float32
CHANNELS = 20
_KNEE = 3.0  # in sigma: heights are linear below it and logarithmic above
_MAX_RELIEF = 200.0  # in units of `_KNEE` sigma; the net has seldom seen more
# At these rates of sharp peaks, the least noise of a source, over its height. Its shot noise goes
# unmeasured in a frame that is nearly all sky, and the net then takes it for more hot pixels.
_MIN_SOURCE_NOISE = (0.002, 0.01), (0.0, 0.1)
_PEAK_AREA = 6400  # peaks are counted per this many pixels


class Context(NamedTuple):
    """What is true of the whole image, which one window cannot show."""

    relief: float  # the contrast of large shapes: a radiograph has much, and a star field little
    peak_rates: Samples  # `count_peaks`, per pixel
    deep: bool  # finely graded, as a detector's own frame is
    mosaic: bool  # the planes are a colour mosaic's sites, and so undersampled
    psf_fwhm: float | None


def features(view: View, others: Floats | None, context: Context) -> Floats:
    """Return the window over several backgrounds, its noise, and the context as constant planes.

    `others` is the mean of the other colour channels.
    """
    unit = f32(_KNEE * view.unit or 1)
    limit = min(MAX_HEIGHT * float(unit), 1e37)

    def scaled(plane: Floats) -> Floats:
        return np.clip(plane, -limit, limit) / unit

    x, near, ground = scaled(view.pixels), scaled(view.near), scaled(view.ground)
    least = f32(np.interp(context.peak_rates[0], *_MIN_SOURCE_NOISE))
    sigma = np.maximum(scaled(view.sigma), least * (near - ground)) + f32(0.01)
    some = x[::3, ::3].ravel()
    level = np.partition(some, len(some) // 2)[len(some) // 2]
    out = np.zeros((CHANNELS, *x.shape), f32)
    backgrounds = near, ground, level, column_median(x), column_median(x.T).T
    for plane, background in zip(out, backgrounds, strict=False):
        np.subtract(x, background, out=plane)
    if others is not None:
        out[5] = scaled(others - square_median(others))
    out[6], out[7], out[8] = x, out[0] / (_KNEE * sigma), scaled(view.spread) / sigma
    np.arcsinh(out[:9], out=out[:9])
    out[:9] *= f32(0.5)
    out[6] *= f32(0.4)
    out[9] = (x - level) / max(x.max() - level, level - x.min(), 1)
    out[10], out[11] = x == x.max(), view.spread == 0
    out[12] = 0.3 * np.arcsinh(min(context.relief / float(unit), _MAX_RELIEF))
    out[13] = np.log1p(min(context.psf_fwhm or 0, 6))
    out[14], out[15] = not context.deep, context.mosaic
    out[16:] = np.log1p(_PEAK_AREA * context.peak_rates)[:, None, None] / 4
    return out


def column_median(plane: Floats) -> Floats:
    """Return the median of each pixel and those 2 and 4 rows above and below it."""
    padded = np.pad(plane, ((4, 4), (0, 0)), "reflect")
    a, b, c, d = (padded[k : k + len(plane)] for k in (0, 2, 6, 8))
    low = np.maximum(np.minimum(a, b), np.minimum(c, d))
    high = np.minimum(np.maximum(a, b), np.maximum(c, d))
    return np.maximum(np.minimum(low, high), np.minimum(np.maximum(low, high), plane))
