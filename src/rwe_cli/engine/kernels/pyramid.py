"""Between an image and its copy of half the size."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.filters import correlate, gaussian_taps
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.workers import Workers

f32 = np.float32


def halved(planes: Floats) -> Floats:
    """Return the means of the whole 2x2 blocks of a (channels, height, width) array."""
    height, width = (side // 2 * 2 for side in planes.shape[1:])
    rows = planes[:, :height:2, :width] + planes[:, 1:height:2, :width]
    result: Floats = (rows[..., ::2] + rows[..., 1::2]) * f32(0.25)
    return result


def add_doubled(planes: Floats, small: Floats, blur: float, workers: Workers) -> None:
    """Blur `small` by a Gaussian, enlarge it linearly, and add it to the planes."""
    workers.rows(_add, planes.shape[1], correlate(small, gaussian_taps(blur), workers), planes)


@kernel
def _add(top: int, bottom: int, small: Floats, planes: Floats) -> None:
    height, width = small.shape[1:]
    line = np.empty(width + 2, f32)
    for c in range(len(planes)):
        for i in range(top, bottom):
            near = small[c, min(i // 2, height - 1)]
            far = small[c, min(max(i // 2 + 2 * (i % 2) - 1, 0), height - 1)]
            for j in range(width):
                line[j + 1] = f32(0.75) * near[j] + f32(0.25) * far[j]
            line[0], line[-1], row = line[1], line[-2], planes[c, i]
            for j in range(width):
                row[2 * j] += f32(0.75) * line[j + 1] + f32(0.25) * line[j]
                row[2 * j + 1] += f32(0.75) * line[j + 1] + f32(0.25) * line[j + 2]
            for j in range(2 * width, len(row)):  # an array expression compiles slowly
                row[j] += line[-1]
