"""What the noise net and the smear net see. Training makes its examples with the same code."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.model.bands import BANDS, CELL, band_energies, variance_of
from rwe_cli.engine.model.bases import to_opponent

FLOOR = 0.05  # a variance, in squared levels, that no longer matters
CONTEXT = 576  # numbers in which the noise net sums up a whole image
STATISTICS = 8  # of each cell; see `_cell_statistics`
_CALM_SIGMA = 2.0  # levels; a finely graded image is amplified until its calm cells vary so much
_MAX_GAIN = 512.0
_CALM_QUANTILE = 0.25  # the quantile of cells that is taken for calm
_KNEE = 2.0  # levels; detail above this is compressed

f32 = np.float32


def gain_for(planes: Floats, step: float) -> float:
    """Return the factor that makes the noise of a deep file as large as that of an 8-bit one."""
    most = min(_MAX_GAIN, 1 / step) if step else _MAX_GAIN
    rows, columns = (side // CELL * CELL for side in planes.shape[1:])
    if most <= 1 or not rows * columns:
        return 1.0
    variances = variance_of(band_energies(planes[:1, :rows, :columns] - planes[0].mean()))
    varied = variances[variances > (_CALM_SIGMA / _MAX_GAIN) ** 2 / 100]
    calm = float(np.sqrt(np.quantile(varied, _CALM_QUANTILE))) if varied.size else _CALM_SIGMA
    return float(np.clip(_CALM_SIGMA / calm, 1, most))


def noise_inputs(planes: Floats, gain: float, step: float) -> tuple[Floats, Floats, Floats]:
    """Return the detail, log energies and statistics of one or three planes of whole cells.

    The detail is (15, height / 2, width / 2): the four pixels of each 2x2 square less their
    surroundings, compressed, and their mean. The energies are (3 BANDS, cells down, across).
    """
    channels, height, width = planes.shape
    opponent = to_opponent(planes)
    squares = opponent.reshape(channels, height // 2, 2, width // 2, 2).transpose(0, 2, 4, 1, 3)
    squares = squares.reshape(channels, 4, height // 2, width // 2)
    means = squares.mean(1)
    detail = np.zeros((3, 5, height // 2, width // 2), f32)
    rises = (squares - _blurred(means)[:, None]) * f32(gain / _KNEE)
    detail[:channels, :4] = np.sign(rises) * np.log1p(abs(rises)) * f32(0.6)
    detail[:channels, 4] = np.clip(means * f32(1 / (128 * channels**0.5)), -3, 3)
    detail[0, 4] -= 1
    energies = np.zeros((3, BANDS, height // CELL, width // CELL), f32)
    energies[:channels] = band_energies(opponent) * f32(gain**2)
    logs = np.log(energies + f32(FLOOR))
    statistics = np.empty((STATISTICS, *logs.shape[2:]), f32)
    _cell_statistics(np.ascontiguousarray(planes), planes.min(), planes.max(), statistics)
    statistics[-1] = np.log(step * gain + 0.05) / 3
    return detail.reshape(-1, *detail.shape[2:]), logs.reshape(-1, *logs.shape[2:]), statistics


@kernel
def _cell_statistics(planes: Floats, low: np.float32, high: np.float32, out: Floats) -> None:
    """Measure what energies do not show of each cell, and leave the last plane for the step.

    These are the shares of pixels at the lowest and at the highest value, of those that are there
    alone, and of those equal to their neighbour; and the skewness and kurtosis of the detail.
    """
    zero, count = f32(0), f32(len(planes) * (CELL - 2) ** 2)
    for top in range(0, planes.shape[1], CELL):
        for left in range(0, planes.shape[2], CELL):
            dark = bright = lone_dark = lone_bright = ties = first = second = third = zero
            for plane in planes:
                for i in range(top + 1, top + CELL - 1):
                    above, row, below = plane[i - 1, left:], plane[i, left:], plane[i + 1, left:]
                    for j in range(1, CELL - 1):
                        y, a, b, c, d = row[j], row[j - 1], row[j + 1], above[j], below[j]
                        dark, bright = dark + f32(y <= low), bright + f32(y >= high)
                        lone_dark += f32((y <= low) & (min(min(a, b), min(c, d)) > low))
                        lone_bright += f32((y >= high) & (max(max(a, b), max(c, d)) < high))
                        rise = y - f32(0.25) * (a + b + c + d)
                        ties, first = ties + f32(y == a), first + abs(rise)
                        second, third = second + rise * rise, third + rise * rise * rise
            cell = out[:, top // CELL, left // CELL]
            for k, total in enumerate((dark, bright, lone_dark, lone_bright, ties)):
                cell[k] = 2 * np.sqrt(total / count)
            variance = second / count + 1e-12
            cell[5] = np.arcsinh(third / count / variance**1.5)
            cell[6] = np.log(variance / ((first / count) ** 2 + 1e-12)) - 0.45


def smear_input(planes: Floats) -> Floats:
    """Of one or three planes: (6, height, width), their compressed detail and their values."""
    rgb = np.broadcast_to(planes, (3, *planes.shape[1:]))
    rises = (rgb - _blurred(_blurred(rgb))) * f32(1 / 24)
    values = np.clip(rgb * f32(1 / 64) - 2, -4, 4)
    return np.concatenate([np.sign(rises) * np.log1p(abs(rises)), values])


def _blurred(planes: Floats) -> Floats:
    """Return the mean of each 3x3 square."""
    padded = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    rows = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    result: Floats = (rows[..., :-2] + rows[..., 1:-1] + rows[..., 2:]) * f32(1 / 9)
    return result
