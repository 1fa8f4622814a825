"""What a detector adds to the light, or loses of it."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter

from training.defects.draws import FWHM_PER_SIGMA, Plane, chance, log_uniforms, points
from training.pictures import log_uniform


def heights(rng: Generator, typical: float, count: int) -> Plane:
    """Return the charges of a population of hits, by one of the laws that detectors show."""
    law = rng.integers(4)
    if law == 0:
        return rng.exponential(typical, count)
    if law == 1:
        return typical * log_uniforms(rng, 0.2, 5, count)
    if law == 2:
        return typical * np.exp(rng.normal(0, rng.uniform(0.05, 1.2), count))
    return np.minimum(typical * rng.pareto(rng.uniform(1, 2), count), 100 * typical)


def hot_pixels(rng: Generator, side: int, typical: float) -> Plane:
    """Lone pixels with a high dark current, up to a fifth of all in a worn sensor."""
    lowest = 1e-4 if chance(rng, 0.6) else 5e-3
    rate = log_uniform(rng, lowest, 0.05) if chance(rng, 0.88) else rng.uniform(0.03, 0.22)
    added, count = np.zeros(side * side), 1 + int(rate * side * side)
    added[rng.integers(0, side * side, count)] = heights(rng, typical, count)
    return added.reshape(side, side)


def tracks(rng: Generator, side: int, typical: float) -> Plane:
    """Muons go straight and electrons wander; the charge spreads a little as it drifts."""
    added, longest = np.zeros((side, side)), log_uniform(rng, 4, 70)
    even, bend = chance(rng, 0.4), rng.choice([0, 0, 0.15])
    drift = rng.choice([0, rng.uniform(0.15, 0.45), rng.uniform(0.45, 0.7)], p=[0.6, 0.28, 0.12])
    shortest = 7 if drift > 0.45 else 0.8  # a short one as soft as that would be a star
    for height in typical * log_uniforms(
        rng, 0.25, 4, int(log_uniform(rng, 1, 12 if drift else 30))
    ):
        steps = 1 + int(2.5 * log_uniform(rng, shortest, longest + shortest))
        angle = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, bend, steps))
        path = rng.uniform(0, side, (2, 1)) + 0.4 * np.cumsum([np.sin(angle), np.cos(angle)], 1)
        if drift:
            charge = 0.4 * height * (1 + 3 * drift) * rng.gamma(2, 0.5, steps)
            added += points(path, charge, drift * FWHM_PER_SIGMA, side)
            continue
        path = path[:, ((path >= 0) & (path < side)).all(0)].astype(int)
        if even:
            y, x = path[:, :: rng.integers(1, 4)]
            added[y, x] = height * rng.uniform(rng.uniform(0.05, 1), 1, len(y))
        else:
            np.add.at(added, tuple(path), 0.4 * height * rng.gamma(2, 0.5, path.shape[1]))
        if steps > 25 and chance(rng, 0.3):  # a thick sensor draws it two pixels wide
            added[path[0], np.minimum(path[1] + 1, side - 1)] += height * rng.uniform(0.3, 1)
    if chance(rng, 0.25):  # a little of the charge gets much further
        added += log_uniform(rng, 0.01, 0.15) * gaussian_filter(added, rng.uniform(0.6, 1.2))
    return added


def clusters(rng: Generator, side: int, count: int, largest: int) -> Plane:
    """Ragged or square groups of up to `largest` pixels, each with a height around 1."""
    added, evenness = np.zeros((side, side)), rng.uniform(0.2, 1.2)
    moves = np.array([[0, 1], [1, 0], [0, -1], [-1, 0], [1, 1], [1, -1], [-1, 1], [-1, -1]])
    moves = moves[: 4 if chance(rng, 0.7) else 8]
    for height in log_uniforms(rng, 0.5, 2, count):
        size = int(rng.integers(1, largest + 1))
        if chance(rng, 0.15):
            cells = np.indices(rng.integers(1, int(largest**0.5) + 1, 2).tolist()).reshape(2, -1).T
        else:  # short walks from one seed
            arms = int(rng.integers(1, 4))
            walks = np.cumsum(moves[rng.integers(0, len(moves), (arms, size // arms))], 1)
            cells = np.vstack([[0, 0], walks.reshape(-1, 2)])[:size]
        y, x = np.clip(cells + rng.integers(0, side, 2), 0, side - 1).T
        added[y, x] = height * rng.uniform(min(evenness, 1), 1, len(y))
    return added


def soft_spots(rng: Generator, side: int, typical: float, widest: float) -> Plane:
    """Gamma rays that light the scintillator: each at its own depth, so of its own width."""
    count = int(log_uniform(rng, 12, 700))
    widths = 0.4 + (widest - 0.4) * rng.random(count) ** log_uniform(rng, 1, 12)
    flux = heights(rng, typical, count) * np.maximum(widths, 1) ** rng.uniform(0.5, 2)
    places = rng.uniform(0, side, (2, count))
    spots = points(places, flux, widths, side, rng.uniform(0.75, 1.33, count))
    if chance(rng, 0.5):
        spots += points(places, flux * rng.uniform(0, 0.5), 2 * widths, side)
    if chance(rng, 0.45):  # a heavy particle, or a shower, with its halo
        width = widest * rng.uniform(0.6, 1.1) * np.array([1, 2, 4])
        flux = typical * log_uniform(rng, 10, 500) * rng.uniform([1, 0, 0], [1, 0.3, 0.1])
        spots += points(places[:, [0, 0, 0]], flux, width, side)
    return spots * np.exp(rng.uniform(0.02, 0.3) * rng.standard_normal(spots.shape))


def bad_lines(rng: Generator, light: Plane, typical: float) -> Plane:
    """Return rows or columns that are dead, hot or stuck, some only from a trap onwards."""
    added, side = np.zeros_like(light), len(light)
    for _ in range(int(log_uniform(rng, 1, 4))):
        lines, truth = (added, light) if chance(rng, 0.5) else (added.T, light.T)
        at = int(rng.integers(2, side - 3))  # the outermost may be a frame, or overscan
        start = int(rng.integers(side // 2)) * chance(rng, 0.2)
        part = np.s_[at : at + 1 + chance(rng, 0.12), start:]
        if chance(rng, 0.55):
            lines[part] = -truth[part] * (1 if chance(rng, 0.75) else rng.uniform(0.3, 1))
        elif chance(rng, 0.75):
            lines[part] = typical * log_uniform(rng, 0.3, 2)
        else:
            lines[part] = np.median(truth) + typical - truth[part]
    return added


def at_border(rng: Generator, added: Plane) -> Plane:
    """Return the hits, moved until the highest lies at an edge or in a corner."""
    shift = rng.integers(-2, 2, 2) - np.unravel_index(added.argmax(), added.shape)
    shift[rng.integers(2)] *= chance(rng, 0.5)
    return np.roll(added, shift, (0, 1))


def lone_hit(rng: Generator, side: int) -> Plane:
    """Return a pixel, block, cluster or track of height about 1, often at an edge."""
    kind = rng.integers(4)
    if kind == 0:
        cells = np.zeros((2, 1), int)
    elif kind == 1:
        cells = np.indices(rng.integers(1, 4, 2).tolist()).reshape(2, -1)
    elif kind == 2:
        cells = np.array(np.nonzero(clusters(rng, 16, 1, 12)))
    else:
        angle = rng.uniform(0, np.pi) if chance(rng, 0.6) else rng.integers(4) * np.pi / 4
        steps = np.arange(int(log_uniform(rng, 3, 40)))
        cells = np.rint(np.outer([np.sin(angle), np.cos(angle)], steps)).astype(int)
        if chance(rng, 0.3):
            cells = np.hstack([cells, cells + rng.permutation([0, 1])[:, None]])
    cells -= cells.min(1, keepdims=True)
    room = side - 1 - cells.max(1)
    corner = np.where(rng.random(2) < 0.45, room * rng.integers(2, size=2), rng.integers(room + 1))
    added = np.zeros((side, side))
    lowest = 1 if chance(rng, 0.5) else 0.6
    added[tuple(cells + corner[:, None])] = rng.uniform(lowest, 1, cells.shape[1])
    return added


def defects(rng: Generator, light: Plane, deviation: float) -> Plane:
    """Any mixture of the sharp kinds, as a change to `light`."""
    side, added = len(light), np.zeros_like(light)

    def typical() -> float:
        return deviation * log_uniform(rng, 6, 150 if chance(rng, 0.7) else 3000)

    if chance(rng, 0.15):  # a short exposure has only a few hits, and none to learn their look from
        few = clusters(rng, side, int(rng.integers(1, 5)), int(rng.integers(1, 14)))
        few = at_border(rng, few) if chance(rng, 0.5) else few
        return few * (typical() if chance(rng, 0.7) else -np.minimum(light, typical()))
    if chance(rng, 0.55):
        added += hot_pixels(rng, side, typical())
    if chance(rng, 0.55):
        added += tracks(rng, side, 1.5 * typical())
    if chance(rng, 0.3):
        count, largest = int(log_uniform(rng, 1, 25)), int(rng.integers(3, 25))
        added += 2 * typical() * clusters(rng, side, count, largest)
    if chance(rng, 0.25):
        added = at_border(rng, added)
    if chance(rng, 0.18):
        if chance(rng, 0.7):
            dead = rng.random(light.shape) < log_uniform(rng, 1e-4, 0.02)
        else:
            dead = clusters(rng, side, int(log_uniform(rng, 1, 8)), 9) > 0
        dead = at_border(rng, dead.astype(np.float64)) > 0 if chance(rng, 0.25) else dead
        added -= dead * light * (1 if chance(rng, 0.6) else rng.uniform(0.2, 1, light.shape))
    if chance(rng, 0.1):  # the hot pixels of a dark frame that was subtracted
        added -= hot_pixels(rng, side, deviation * log_uniform(rng, 2, 40))
    if chance(rng, 0.22):
        added += bad_lines(rng, light, typical())
    return added
