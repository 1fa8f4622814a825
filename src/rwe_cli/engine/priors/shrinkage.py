"""Shrinking the singular values of patch groups: the task, the rule, and the plain SVD shrinker.

A group G has one patch per row and its mean patch removed. With G = H S V^T, a shrinker returns
H gain(S^2) S V^T plus the mean. `by_products` is the fast shrinker of the same signature.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from rwe_cli.engine.arrays import Floats, Samples
from rwe_cli.engine.model.bases import cosines
from rwe_cli.engine.priors.block_matching import Corners

CHUNK = 1 << 19  # pixels gathered at once by `by_svd`
KNEE = (math.sqrt(5) - 1) / 2  # the unstable fixed point of f -> 2 f^2 - f^4


@dataclass(frozen=True)
class ShrinkJob:
    """The groups of one band of one plane. Planes are flat, with 16 zeros after the last row."""

    plane: Floats
    pilot: Floats | None  # a cleaner estimate, whose groups decide the gains instead
    width: int
    corners: Corners  # (groups, patches)
    taper: Floats  # (patch,): a patch is added back with weights outer(taper, taper)
    variance: Floats  # (groups,): of the noise to remove
    distrust: float = 0.0  # a patch counts 1 / (1 + distrust K theta), for its own gain theta


class Rule(Protocol):
    """How much of each singular value to keep."""

    @property
    def flatten(self) -> float:
        """How hard the mean patch is denoised in the cosine basis, in units of its own noise."""

    def gains(self, energy: Samples, variance: Samples, patch: int, group: int) -> Samples:
        """Return the factor for each squared singular value in `energy`."""


@dataclass(frozen=True)
class Cutoff:
    """Keep what stands above the largest singular value of pure noise, and drop the rest."""

    level: float  # the cutoff, in units of that value squared; more is smoother
    tail: float  # what is kept shrinks by about tail * cutoff / s^2
    rounds: int  # each makes the step at the cutoff half as steep again
    flatten: float

    def gains(self, energy: Samples, variance: Samples, patch: int, group: int) -> Samples:
        """Return a smooth step at the cutoff, times 1 - tail * cutoff / s^2."""
        cutoff = self.level * variance * (patch + math.sqrt(group)) ** 2
        x = -math.log(1 - KNEE) * energy / cutoff
        step = -np.expm1(-x)
        for _ in range(self.rounds):
            step = 2 * step**2 - step**4
        loss = sum(np.exp(-x / 2**i) / 2**i for i in range(24))  # about 1 / (x log 2)
        result: Samples = step * (1 - self.tail * math.log(2) * loss)
        return result


@dataclass(frozen=True)
class Wiener:
    """The Wiener filter for signal energies read off a pilot."""

    level: float  # scales the noise; more is smoother
    flatten: float

    def gains(self, energy: Samples, variance: Samples, patch: int, group: int) -> Samples:
        """signal / (signal + noise)."""
        result: Samples = energy / (energy + self.level * variance * patch**2)
        return result


# Returns three planes like the task's: the weighted sum of the shrunken patches; at their corners,
# the sum of the weights; and there too, that of the leverages (a pixel's pull on its own result).
Shrinker = Callable[[ShrinkJob, Any], Floats]


def by_svd(task: ShrinkJob, rule: Rule) -> Floats:
    """Shrink by batched SVD, a bounded number of groups at a time."""
    patch, group, size = len(task.taper), task.corners.shape[1], task.plane.size
    offsets = (np.arange(patch)[:, None] * task.width + np.arange(patch)).ravel()
    window, sums = np.outer(task.taper, task.taper).ravel(), np.zeros((3, size))
    chunk = max(CHUNK // (group * patch**2), 1)
    for first in range(0, len(task.corners), chunk):
        these = slice(first, first + chunk)
        corners, variance = task.corners[these], task.variance[these]
        index = corners[:, :, None] + offsets
        groups, mean = _centred(task.plane[index])
        guides, guide_mean = (groups, None) if task.pilot is None else _centred(task.pilot[index])
        h, s, _ = np.linalg.svd(guides, full_matrices=False)
        gains = rule.gains(s**2, variance[:, None], patch, group)
        theta = (h * gains[:, None]) @ h.transpose(0, 2, 1)
        if rule.flatten:
            mean = _flattened(mean, guide_mean, patch, rule.flatten * variance / group)
        own = 1 / group + np.maximum(np.diagonal(theta, axis1=1, axis2=2), 0)
        leverage = own + (1 - own) * gains.sum(1, keepdims=True) / patch**2
        weight = 1 / (1 + task.distrust * (group * own - 1))
        patches = (theta @ groups + mean) * weight[..., None]
        sums[0] += np.bincount(index.ravel(), (patches * window).ravel(), size)
        sums[1] += np.bincount(corners.ravel(), weight.ravel(), size)
        sums[2] += np.bincount(corners.ravel(), (weight * leverage).ravel(), size)
    return sums.astype(np.float32)


def _centred(groups: Floats) -> tuple[Samples, Samples]:
    mean = groups.mean(1, keepdims=True, dtype=np.float64)
    return groups - mean, mean


def _flattened(mean: Samples, pilot: Samples | None, patch: int, noise: Samples) -> Samples:
    """Damp the weak cosines of each mean patch, all but the constant one."""
    basis = np.kron(cosines(patch), cosines(patch))
    spectrum, noise = mean @ basis, noise[:, None, None]
    ratio = (spectrum**2 / noise) ** 2 if pilot is None else (pilot @ basis) ** 2 / noise
    spectrum[..., 1:] *= (ratio / (1 + ratio))[..., 1:]
    result: Samples = spectrum @ basis.T
    return result
