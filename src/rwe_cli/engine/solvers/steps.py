"""Small steps that the split Bregman and the back projection solver share."""

import numpy as np

from rwe_cli.engine.arrays import Floats
from rwe_cli.engine.kernels.jit import kernel
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.solvers.weights import residual_energy

f32 = np.float32
# Standard deviations in working units; heavier noise needs larger patches to match.
_NOISE_CLASSES = 15, 35
# Residual energy above this many times sigma^2 is detail: over a Gaussian window of this width in
# pixels, which holds about 50 pixels, noise alone never comes near it.
_RESIDUAL_LIMIT, _RESIDUAL_WINDOW = 3.0, 2.0


def noise_class(deviation: float) -> int:
    """0, 1 or 2 for light, medium or heavy noise."""
    return sum(deviation >= bound for bound in _NOISE_CLASSES)


def between(a: Floats, b: Floats, share: float) -> Floats:
    """a + share (b - a)."""
    if share in (0, 1):
        return b if share else a
    result = b - a
    result *= f32(share)
    result += a
    return result


def brightness(planes: Floats) -> Floats:
    """Return the one plane on which patches are matched."""
    result: Floats = planes[0] if len(planes) == 1 else planes.mean(0)
    return result


def put_back(u: Floats, inlier: Floats, target: Floats, sigma: float, workers: Workers) -> Floats:
    """Add back the part of the residual that noise cannot explain. At sigma 0 that is all."""
    sums = residual_energy(u, inlier, target, _RESIDUAL_WINDOW, workers)
    out, allowance = np.empty_like(u), f32(_RESIDUAL_LIMIT * sigma**2)
    workers.rows(_restore, u.shape[1], u, inlier, target, sums, allowance, out)
    return out


@kernel
def _restore(
    top: int,
    bottom: int,
    u: Floats,
    inlier: Floats,
    target: Floats,
    sums: Floats,
    allowance: np.float32,
    out: Floats,
) -> None:
    for c in range(len(u)):
        for i in range(top, bottom):
            for j in range(u.shape[2]):
                noise_share = allowance * sums[0, c, i, j] / (sums[1, c, i, j] + f32(1e-20))
                sure = min(max(f32(2) * inlier[c, i, j] - f32(0.5), f32(0)), f32(1))
                share = sure * max(f32(1) - noise_share, f32(0))
                out[c, i, j] = u[c, i, j] + share * (target[c, i, j] - u[c, i, j])
