"""Values for defects, taken along the structure that they lie on.

A lost pixel is interpolated along eight directions, each weighted by how little the good pixels
nearby change along it. That follows edges and spectral lines, but would cut off the top of a star.
A star is nearly the product of a row and a column, so there a fit of rank one takes over.
"""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples
from rwe_cli.engine.kernels.inpainting import inpaint
from rwe_cli.engine.kernels.jit import kernel, subroutine

_DIRECTIONS = np.array([[0, 1], [1, 0], [1, 1], [1, -1], [1, 2], [2, 1], [1, -2], [2, -1]])
_MAX_STEPS = 6  # steps along a direction in search of a good pixel
_RADIUS = 3  # of the window in which structure is measured
_SIDE = 2 * _RADIUS + 1
_PAD = 2 * _MAX_STEPS
# A fit that leaves more than this fraction of the window's energy is no star.
_MAX_UNEXPLAINED = 0.04
_MIN_SUPPORT = 0.15  # the good pixels of its row, and of its column, hold this fraction of the fit
_SWEEPS = 6  # of alternating least squares


def filled(planes: Floats, lost: Mask, trusted: Mask) -> Floats:
    """Return finite planes with new values for all pixels that are not `trusted`.

    A colour channel also takes the fine detail that the other two have there, as far as it follows
    them elsewhere. Without that, a repair on a twig or a glint would leave a coloured dot.
    """
    result = inpaint(planes, trusted)
    if not lost.any():
        return result
    first = np.stack([_along_structure(*one) for one in zip(result, lost, trusted, strict=True)])
    result = first.copy()
    for c in np.flatnonzero(lost.any((1, 2))) if len(planes) == 3 else ():
        guide = np.delete(first, c, 0).mean(0)
        own, other = (np.diff(plane).astype(float) for plane in (first[c], guide))
        slope = np.clip(np.sum(own * other) / (np.sum(other**2) + 1e-30), 0, 1)
        result[c] += np.float32(slope) * (guide - _along_structure(guide, lost[c], trusted[c]))
    return result


def _along_structure(plane: Floats, lost: Mask, trusted: Mask) -> Floats:
    """Return a plane with new values under `lost`, but for those far from any `trusted` pixel."""
    result, (rows, columns) = plane.copy(), np.nonzero(lost)
    padded, values = np.pad(np.where(trusted, plane, np.float32(0)), _PAD), plane[lost]
    weights = np.pad(trusted, _PAD).astype(np.float32)
    _fill(padded, weights, rows + _PAD, columns + _PAD, _DIRECTIONS, values)
    result[lost] = values
    return result


@kernel
def _fill(
    y: Floats, good: Floats, rows: Samples, columns: Samples, directions: Samples, values: Floats
) -> None:
    """`values` come as rough guesses, which stay where no good pixel is within reach."""
    window, factors = np.empty((2, _SIDE, _SIDE)), np.empty((2, _SIDE))
    for n in range(len(rows)):
        i, j, total, mass = rows[n], columns[n], 0.0, 0.0
        for k in range(len(directions)):
            down, across = directions[k, 0], directions[k, 1]
            value, spread = _interpolate(y, good, i, j, down, across)
            if spread:
                weight = (spread * _roughness(y, good, i, j, down, across) + 1e-30) ** -2
                total, mass = total + weight * value, mass + weight
        if mass:
            values[n] = _on_peak(y, good, i, j, total / mass, window, factors)


@subroutine
def _interpolate(
    y: Floats, good: Floats, i: int, j: int, down: int, across: int
) -> tuple[float, float]:
    """Interpolate between the nearest good pixels. Return the value, and its variance or 0.

    The variance is that of a random walk whose steps have a variance of 1.
    """
    total = mass = 0.0
    sides = 0
    for sign in -1, 1:
        for distance in range(1, _MAX_STEPS + 1):
            at = i + sign * distance * down, j + sign * distance * across
            if good[at]:
                total, mass, sides = total + y[at] / distance, mass + 1 / distance, sides + 1
                break
    return (total / mass, (3 - sides) / mass) if sides else (0.0, 0.0)


@subroutine
def _roughness(y: Floats, good: Floats, i: int, j: int, down: int, across: int) -> float:
    """Return the mean squared step along a direction, most of all close to (i, j)."""
    total = mass = 0.0
    for row in range(-_RADIUS - down, _RADIUS + 1):
        for column in range(-_RADIUS - max(across, 0), _RADIUS + 1 - min(across, 0)):
            a, b = (i + row, j + column), (i + row + down, j + column + across)
            distance = (row + down / 2) ** 2 + (column + across / 2) ** 2
            weight = good[a] * good[b] / (1 + distance)
            total, mass = total + weight * (float(y[a]) - y[b]) ** 2, mass + weight
    return total / mass if mass else 1e60


@subroutine
def _on_peak(
    y: Floats, good: Floats, i: int, j: int, guess: float, window: Samples, factors: Samples
) -> float:
    """Return the rank-one fit if it explains the window well, and else `guess`."""
    floor, highest, top = np.inf, -np.inf, 0
    for a in range(_SIDE):
        for b in range(_SIDE):
            at = i + a - _RADIUS, j + b - _RADIUS
            window[0, a, b], window[1, a, b] = y[at], good[at]
            if good[at]:
                floor = min(floor, y[at])
                if y[at] > highest:
                    highest, top = y[at], a
    if not highest > floor:
        return guess
    height, weight, down, across = window[0], window[1], factors[0], factors[1]
    floor = _mean_below(height, weight, floor + (highest - floor) / 8)
    for a in range(_SIDE):
        down[a] = 1.0 if a == top else 0.1
        for b in range(_SIDE):
            height[a, b] = weight[a, b] * (height[a, b] - floor) / (highest - floor)
    support = 0.0
    for _ in range(_SWEEPS):
        support = _solve_factor(height.T, weight.T, down, across)
        support = min(support, _solve_factor(height, weight, across, down))
    left = energy = 0.0
    for a in range(_SIDE):
        for b in range(_SIDE):
            left += weight[a, b] * (height[a, b] - down[a] * across[b]) ** 2
            energy += height[a, b] ** 2
    if support < _MIN_SUPPORT or left > _MAX_UNEXPLAINED * energy:
        return guess
    return float(floor + down[_RADIUS] * across[_RADIUS] * (highest - floor))


@subroutine
def _mean_below(values: Samples, weights: Samples, limit: float) -> float:
    total = mass = 0.0
    for a in range(_SIDE):
        for b in range(_SIDE):
            weight = weights[a, b] * (values[a, b] <= limit)
            total, mass = total + weight * values[a, b], mass + weight
    return total / mass


@subroutine
def _solve_factor(height: Samples, weight: Samples, given: Samples, out: Samples) -> float:
    """Fit `out` in height[a, b] = out[a] given[b]. Return the middle row's part of `given`."""
    whole, support = 1e-30, 0.0
    for b in range(_SIDE):
        whole += given[b] ** 2
    for a in range(_SIDE):
        total, mass = 0.0, 1e-4 * whole
        for b in range(_SIDE):
            total, mass = total + height[a, b] * given[b], mass + weight[a, b] * given[b] ** 2
        out[a] = total / mass
        if a == _RADIUS:
            support = mass / whole
    return support
