"""A quick test for the paper's noise, which spares most simulated images the nets."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.engine.model.bands import (
    CELL,
    FINE,
    band_energies,
    cell_means,
    unevenness,
    variance_of,
)
from rwe_cli.engine.model.bases import to_opponent

# The fraction of cells, from the calmest up, in which the spectrum is measured.
_CALM_FRACTION = 0.3
_MIN_VARIANCE = 1e-6  # squared working units; a cell with less is blank, and says nothing
_MIN_KNOWN_FRACTION = 0.9  # nor does one with a smaller fraction of its pixels known
_MAX_UNEVENNESS = 1.4  # the highest unevenness of that spectrum that still counts as white
_MAX_LEVEL_RATIO = 1.45  # the most by which their energy differs between the quarters of cells
_CLIPPING_SIGMAS = (
    1.5  # standard deviations from a limit, within which a cell has lost some of its noise
)
_MIN_CELLS = 12


def is_white_and_even(squares: Floats, known: Mask, channels: int) -> bool:
    """Test whether (channels x n, rows, columns) squares evidently hold such noise.

    Independent impulses pass too. A photograph's own detail falls off with frequency, and so does
    noise that was interpolated, filtered or compressed.
    """
    rows, columns = (side // CELL * CELL for side in squares.shape[1:])
    if not rows * columns:
        return False
    shape = 3 if channels == 3 else 1, -1, columns
    y, known = (a[:, :rows, :columns].reshape(shape) for a in (squares, known))
    energies = band_energies(to_opponent(np.asarray(y - y.mean())))
    variance = variance_of(energies).mean(0)
    usable = variance > _MIN_VARIANCE
    if not known.all():
        usable &= cell_means(known.astype(np.float32)).min(0) > _MIN_KNOWN_FRACTION
    if usable.sum() < _MIN_CELLS:
        return False
    calm = usable & (variance <= np.quantile(variance[usable], _CALM_FRACTION))
    if unevenness(energies[:, :, calm].mean(2), slopes=False) > _MAX_UNEVENNESS:
        return False
    fine, means = np.tensordot(FINE, energies.mean(0), 1)[usable], cell_means(y)[:, usable]
    room = np.minimum(means - y.min(), y.max() - means).min(0) > _CLIPPING_SIGMAS * np.sqrt(fine)
    fine, brightness = (a[room if room.sum() >= _MIN_CELLS else ...] for a in (fine, means.T))
    by_brightness = np.array_split(fine[np.argsort(brightness.sum(1))], 4)
    levels = [np.sort(part)[len(part) // 4] for part in by_brightness]
    return bool(max(*levels, np.median(fine) / 1.1) < _MAX_LEVEL_RATIO * min(levels))


def colour_sigmas(squares: Floats) -> tuple[float, ...]:
    """Compare the white noise of red, green and blue. The root mean square of the result is 1."""
    y = squares.reshape(3, -1, squares.shape[2])
    if min(y.shape[1:]) < 2:
        return 1.0, 1.0, 1.0
    energies = cell_means(np.square(np.diff(np.diff(y, axis=1), axis=2) * np.float32(0.5)))
    means, total = cell_means(y[:, 1:, 1:]), energies.mean(0)
    room = np.minimum(means - y.min(), y.max() - means) > _CLIPPING_SIGMAS * np.sqrt(energies)
    usable = room.all(0) & (total > _MIN_VARIANCE)
    if usable.sum() < _MIN_CELLS:
        return 1.0, 1.0, 1.0
    variances = energies[:, usable & (total <= np.median(total[usable]))].mean(1)
    return tuple(np.sqrt(variances / variances.mean()).tolist())
