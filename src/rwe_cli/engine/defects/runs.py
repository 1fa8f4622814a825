"""Runs of pixels along a row that carry neither the scene nor its noise.

A run is *held* if its pixels are equal while the pixels above and below it vary, and *static* if
they vary at random while those do not. A real line is neither: it has the noise of the image.
Values are on 0..255, and NaN where they are not known.
"""

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.kernels.jit import kernel, subroutine

MAX_HEIGHT = 32  # rows of equal pixels, as in two macroblocks; more are an area of the image
BLOCK = 4  # rows, from which a run is part of a block, and its sides say little of its ends
STATIC = -1.0  # stands for the value of a static run
_MIN_GAP = 20.0  # levels; ripples and the flat blocks of a JPEG differ less from their surroundings
_MIN_VARIED = 0.4  # of the pixels beside a held run; in an image enlarged by repeats, 1/3 vary
_MAX_SPILL = 0.5  # of the slopes beside a run may lead up to it, and more by chance if it is short
_MAX_BROKEN = 0.4  # of its sides may disagree; more, and it is the border between two panels
_MIN_FAINT = 6  # pixels; noise seldom leaves so many equal, so such a run need not stand out
_MIN_END_STEP = 0.5  # of the step across a run; a real line fades or goes on with less
# A pixel that is `_MIN_GAP` from the two before it and the one above is a hit. Over half of static
# pixels are, and a tenth of a busy scene's. Hits and misses give evidence, in nats.
_HIT, _MISS, _MIN_EVIDENCE = 1.6, -0.6, 20.0
# Means of steps that are cut to `_MAX_STEP`: 57 for uniform values, and 23 at a sigma of 20.
_MIN_STATIC_STEP, _MAX_CALM_STEP, _MAX_STEP = 48.0, 24.0, 80.0
_OFFSETS = (0, -1), (0, -2), (0, -3), (0, -4), (-1, 0), (1, 0)  # dots and strokes repeat at these
# `height` is the least along the run. `straight` is the fraction of its pixels with that height
# or with 2, as where runs overlap. `apart` is the fraction that stands out from a scene which goes
# on undisturbed on both sides.
FIELDS = "row", "start", "length", "value", "height", "straight", "apart", "abrupt", "varied"


def runs_in(y: Floats) -> Samples:
    """Return the held and the static runs of a plane, as records with the `FIELDS`."""
    table = np.empty((y.size, len(FIELDS)), np.float32)
    count = _held(y, table)
    count += _static(y, table[count:])
    return table[:count].view([(name, "f4") for name in FIELDS])[:, 0]


@kernel
def _static(y: Floats, table: Floats) -> int:
    """Sum the evidence along each row, and list the stretches where it peaks."""
    count, (height, width) = 0, y.shape
    for i in range(1, height - 1):
        start, end, total, best = 0, 0, 0.0, 0.0
        for j in range(2, width):
            before = min(abs(y[i, j] - y[i, j - 1]), abs(y[i, j] - y[i, j - 2]))
            total += _HIT if min(before, abs(y[i, j] - y[i - 1, j])) > _MIN_GAP else _MISS
            if total > best:
                end, best = j + 1, total
            if total <= max(best - _MIN_EVIDENCE, 0) or j == width - 1:
                if best >= _MIN_EVIDENCE and _is_static(y, i, start + 4, end):
                    _store(table[count], (i, start, end - start), (STATIC, 1.0, 1.0, 1.0, 1.0, 1.0))
                    count += 1
                start, total, best = j + 1, 0.0, 0.0
    return count


@subroutine
def _is_static(y: Floats, i: int, start: int, end: int) -> bool:
    """Return whether no neighbour predicts a run, and a row within three on each side is calm."""
    own = above = below = np.inf
    for down, across in _OFFSETS:
        own = min(own, _mean_step(y[i, start:end], y[i + down, start + across :]))
    for k in range(1, 4):
        a, b = y[max(i - k, 0)], y[min(i + k, len(y) - 1)]
        above = min(above, _mean_step(a[start:end], a[start - 1 :]))
        below = min(below, _mean_step(b[start:end], b[start - 1 :]))
    return own > _MIN_STATIC_STEP and max(above, below) < _MAX_CALM_STEP


@subroutine
def _mean_step(run: Floats, other: Floats) -> float:
    total = 0.0
    for j in range(len(run)):
        total += min(abs(run[j] - other[j]), _MAX_STEP)
    return total / len(run)


@kernel
def _held(y: Floats, table: Floats) -> int:
    """List the runs of equal pixels, unless they are both short and faint."""
    count, (height, width) = 0, y.shape
    above, below = np.zeros((2, width), np.int64)  # the nearest rows with another value
    for i in range(height):
        for j in range(width):
            if below[j] == i:
                above[j], below[j] = i - 1, i + 1
                while below[j] < height and y[below[j], j] == y[i, j]:
                    below[j] += 1
        start = 0
        for end in range(1, width + 1):
            if end == width or y[i, end] != y[i, start]:
                gap = abs(y[max(above[start], 0), start] - y[i, start])
                if end - start >= (2 if gap > _MIN_GAP else _MIN_FAINT):
                    count += _measure(y, i, start, end, above, below, table[count])
                start = end
    return count


@subroutine
def _measure(
    y: Floats, i: int, start: int, end: int, above: Samples, below: Samples, out: Floats
) -> bool:
    """Compare a held run with the two pixels above it and the two below. Return if it is kept."""
    value, length, least = np.float64(y[i, start]), end - start, MAX_HEIGHT
    straight = apart = broken = varied_a = varied_b = 0
    spill, rough, abrupt = 0.0, 0.0, True  # optics spill a line's light onto its sides
    last_a = last_b = y[i, start]
    for j in range(start, end):
        rows = below[j] - above[j] - 1
        if rows > MAX_HEIGHT or above[j] < 0 or below[j] == len(y):
            continue
        a, b = y[above[j], j], y[below[j], j]
        far_a, far_b = y[max(above[j] - 1, 0), j], y[min(below[j] + 1, len(y) - 1), j]
        rise_a = a - (last_a if far_a == value else far_a)  # beside the next run, along the row
        rise_b = b - (last_b if far_b == value else far_b)
        slopes = abs(rise_a) + abs(rise_b)
        spill, rough = spill + (rise_a + rise_b) * np.sign(value - a), rough + slopes
        gap = min(abs(a - value), abs(b - value))
        joined = abs(a - b) < np.sqrt(rows + 1) * (slopes + _MIN_GAP / 2)
        apart, broken = apart + (joined & (gap > slopes + _MIN_GAP)), broken + (not joined)
        varied_a, varied_b = varied_a + (a != last_a), varied_b + (b != last_b)
        straight = 1 if max(rows, 2) < least else straight + (rows <= max(least, 2))
        least, last_a, last_b = min(least, rows), a, b
        for beyond in j - 1, j + 1:
            if not start <= beyond < end and 0 <= beyond < y.shape[1] and rows < BLOCK:
                abrupt &= abs(y[i, beyond] - value) > _MIN_END_STEP * gap
    sharp = spill <= rough * min(_MAX_SPILL + np.sqrt(2 / length), 0.99)
    apart *= sharp and broken < _MAX_BROKEN * length
    varied = min(varied_a, varied_b) - 1 >= _MIN_VARIED * (length - 1)
    shape = value, float(least), straight / length, apart / length, 1.0 * abrupt, 1.0 * varied
    _store(out, (i, start, length), shape)
    return apart > 0 or (varied and (sharp or length < _MIN_FAINT))


@subroutine
def _store(out: Floats, place: tuple[int, int, int], rest: tuple[float, ...]) -> None:
    out[0], out[1], out[2] = place
    out[3], out[4], out[5], out[6], out[7], out[8] = rest
