"""Hot and dead pixels: samples that their neighbours cannot account for.

A suspect is predicted by a filter fitted to the window around it, so edges and stripes are
predicted well, and is judged against that filter's errors there, so texture is given its due.
Planes are in units of the noise's deviation.
"""

import numpy as np

from rwe_cli.engine.jit import inlined, kernel, subroutine
from rwe_cli.engine.results import Floats, Mask, Samples

f32 = np.float32
_WINDOW = 4  # the filter is fitted this far around a suspect
_PAD = _WINDOW + 2
_PAIRS = (0, 1), (1, 0), (1, 1), (1, -1), (0, 2), (2, 0)  # the filter weighs opposite pairs
_TERMS = len(_PAIRS)
_RIDGE = 30.0  # holds the filter near the mean of the eight neighbours where there is only noise
_DOME = 0.75  # a Gaussian of width 1 tops its neighbours by this much of their own height
_TEXTURE = 1.5  # errors from texture have longer tails than noise, so count this many times
_USUAL = 1.1  # the squared error of the prediction where there is only noise
_CROWD = 1.5  # noise alone lifts the second-highest of eight by up to so many deviations
_CLEAR = 0.35  # the share of its height by which an outlier tops that one, unlike a line's sample
_ALONE = 0.6  # and by which one that stands alone tops them all
_SUSPECT = 0.9  # samples are tried from this share of the threshold


def score_pixels(plane: Floats, hot: float, dead: float, rounds: int) -> tuple[Floats, Floats]:
    """The signed score of each sample beyond its threshold (else 0), and the plane without them.

    With one round only samples that stand alone are tried, so the ends of strokes are safe. More
    rounds reach into groups of outliers that touch by chance.
    """
    y, thresholds, alone = np.pad(plane, _PAD, "reflect"), (f32(hot), f32(dead)), rounds == 1
    clean, scores, suspects = y, np.zeros_like(y), np.zeros(y.shape[1], bool)
    for _ in range(max(rounds - 1, 1)):
        clean, before = clean.copy(), clean
        _peel(before, *thresholds, alone, suspects, clean)
        _mirror(clean)
    for _ in range(rounds):
        clean, before = y.copy(), clean
        scores.fill(0)
        _try(y, before, *thresholds, alone, suspects, scores, clean)
        _mirror(clean)
    return scores[_PAD:-_PAD, _PAD:-_PAD], clean[_PAD:-_PAD, _PAD:-_PAD]


def _mirror(padded: Floats) -> None:
    for lines in padded, padded.T:
        lines[:_PAD] = lines[2 * _PAD : _PAD : -1]
        lines[-_PAD:] = lines[-_PAD - 2 : -2 * _PAD - 2 : -1]


@kernel
def _peel(
    y: Floats, hot: np.float32, dead: np.float32, alone: bool, suspects: Mask, out: Floats
) -> None:
    """Replace samples that top their neighbours (all, or all but one) by a middle one."""
    for i in range(_PAD, len(y) - _PAD):
        _mark_suspects(y, y, i, hot, dead, suspects)
        for j in range(_PAD, y.shape[1] - _PAD):
            if suspects[j]:
                p, q, r, s = _sorted4(y[i - 1, j - 1], y[i - 1, j], y[i - 1, j + 1], y[i, j - 1])
                t, u, v, w = _sorted4(y[i + 1, j - 1], y[i + 1, j], y[i + 1, j + 1], y[i, j + 1])
                low, high = min(max(p, t), q, u), max(min(s, w), r, v)
                if alone:
                    low, high = min(p, t), max(s, w)
                middle, value = min(max(p, v), max(q, u), max(r, t), s, w), y[i, j]
                gap, threshold = (value - high, hot) if value > middle else (low - value, dead)
                clear = gap > max(
                    threshold - _CROWD * (1 + alone),
                    (_ALONE if alone else _CLEAR) * abs(value - middle),
                )
                if clear and not _is_dome(value, y, i, j):
                    out[i, j] = middle


@subroutine
def _mark_suspects(
    y: Floats, clean: Floats, i: int, hot: np.float32, dead: np.float32, suspects: Mask
) -> None:
    """The samples of row i that are far from the mean of four neighbours, or of two of them."""
    above, beside, below, row, out = (
        clean[i - 1, 1:],
        clean[i],
        clean[i + 1, 1:],
        y[i, 1:],
        suspects[1:],
    )
    for j in range(len(beside) - 2):
        down, across = (above[j] + below[j]) / f32(2), (beside[j] + beside[j + 2]) / f32(2)
        rise, fall = row[j] - min(down, across), max(down, across) - row[j]
        out[j] = (rise > f32(_SUSPECT) * hot) | (fall > f32(_SUSPECT) * dead)


@inlined
def _sorted4(a: float, b: float, c: float, d: float) -> tuple[float, float, float, float]:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    first, last = max(a, c), min(b, d)
    return min(a, c), min(first, last), max(first, last), max(b, d)


@kernel
def _try(
    y: Floats,
    clean: Floats,
    hot: np.float32,
    dead: np.float32,
    alone: bool,
    suspects: Mask,
    scores: Floats,
    out: Floats,
) -> None:
    """Score the suspects against `clean`, and replace those convicted in `out`."""
    sums, terms = np.empty((_TERMS + 1, _TERMS + 1)), np.empty(_TERMS + 1)
    for i in range(_PAD, len(y) - _PAD):
        _mark_suspects(y, clean, i, hot, dead, suspects)
        for j in range(_PAD, y.shape[1] - _PAD):
            if not suspects[j]:
                continue
            tried = clean[i, j] != y[i, j] or (not alone and _is_extreme(clean, i, j))
            if not tried or _is_dome(y[i, j], clean, i, j):
                continue
            prediction, variance = _predict(y, clean, i, j, sums, terms)
            score = (y[i, j] - prediction) / np.sqrt(_USUAL + _TEXTURE * max(variance - _USUAL, 0))
            if not -dead < score < hot:
                scores[i, j], out[i, j] = score, prediction


@subroutine
def _is_extreme(clean: Floats, i: int, j: int) -> bool:
    """Whether a sample lies beyond all of its eight neighbours but two."""
    higher = 0
    for row in range(i - 1, i + 2):
        for column in range(j - 1, j + 2):
            higher += clean[row, column] > clean[i, j]
    return higher <= 2 or higher >= 6


@subroutine
def _is_dome(value: float, clean: Floats, i: int, j: int) -> bool:
    """Whether a value only continues the rise from two steps away to its four neighbours."""
    ring = 0.0
    for k in range(-2, 2):
        ring += clean[i - 2, j + k] + clean[i + k, j + 2]
        ring += clean[i + 2, j - k] + clean[i - k, j - 2]
    near = (clean[i - 1, j] + clean[i + 1, j] + clean[i, j - 1] + clean[i, j + 1]) / 4
    return bool(0 < (value - near) / (near - ring / 16) < _DOME)


@inlined
def _describe(clean: Floats, i: int, j: int, terms: Samples) -> float:
    """The mean of the eight neighbours; `terms` gets each pair, and the sample, less that."""
    for k in range(_TERMS):
        down, across = _PAIRS[k]
        terms[k] = (clean[i + down, j + across] + clean[i - down, j - across]) / 2
    mean: float = (terms[0] + terms[1] + terms[2] + terms[3]) / 4
    terms[_TERMS] = clean[i, j]
    for k in range(_TERMS + 1):
        terms[k] -= mean
    return mean


@subroutine
def _predict(
    y: Floats, clean: Floats, i: int, j: int, sums: Samples, terms: Samples
) -> tuple[float, float]:
    """Least squares over the window's trusted samples: the prediction, and its squared error."""
    count = 0
    for k in range(sums.size):
        sums.flat[k] = 0
    for row in range(i - _WINDOW, i + _WINDOW + 1):
        for column in range(j - _WINDOW, j + _WINDOW + 1):
            beside = abs(row - i) <= 1 and abs(column - j) <= 1 and clean[i, j] == y[i, j]
            if clean[row, column] == y[row, column] and not beside:
                _describe(clean, row, column, terms)
                count += 1
                for a in range(_TERMS + 1):
                    for b in range(_TERMS + 1):
                        sums[a, b] += terms[a] * terms[b]
    prediction = _describe(clean, i, j, terms)
    terms[_TERMS] = 0
    for a in range(_TERMS):  # elimination leaves the error in sums, and the prediction in terms
        pivot = sums[a, a] * 1.001 + _RIDGE
        for b in range(a + 1, _TERMS + 1):
            factor = sums[a, b] / pivot
            terms[b] -= factor * terms[a]
            for c in range(b, _TERMS + 1):
                sums[b, c] -= factor * sums[a, c]
    return prediction - terms[_TERMS], sums[_TERMS, _TERMS] / max(count - _TERMS, 1)
