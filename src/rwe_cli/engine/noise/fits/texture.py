"""Telling texture from noise: noise fills every direction of patch space, and texture does not."""

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples

_PATCH_SIDE = 5
_MAX_PATCHES = 3000
_MIN_PATCHES = 500  # below this the small eigenvalues mean nothing
_MIN_ISOLATED_PIXELS = 100  # pixels, for `lone_bound`
_EM_STEPS = 5
_WEAK_EIGENVALUES = 6  # directions averaged
_TOLERANCE = 1.12  # white noise must not be marked down by chance


def white_variance(
    target: Floats, prediction: Floats, inlier: Floats, flat: Samples, variance: float
) -> float:
    """Bound the noise variance by the weakest eigenvalues of the patches at the flat indices.

    The covariance is fitted by EM with the impulses as missing values, starting from `variance`.
    Where there is too little to go by, the bound is infinite.
    """
    _, height, width = target.shape
    rows, columns, half = flat // width % height, flat % width, _PATCH_SIDE // 2
    inside = (rows >= half) & (rows < height - half) & (columns >= half) & (columns < width - half)
    centres = flat[inside]
    if len(centres) < _MIN_PATCHES or variance <= 0:
        return np.inf
    steps = np.arange(-half, half + 1)
    index = (
        centres[:: -(-len(centres) // _MAX_PATCHES), None]
        + (steps[:, None] * width + steps).ravel()
    )
    y, w = (a.ravel()[index] for a in (target, inlier))
    if w.min() == 1:
        covariance = np.cov(y, rowvar=False, bias=True)
    else:
        u = prediction.ravel()[index]
        covariance = _covariance(y.astype(float), u.astype(float), w.astype(float), variance)
    weakest = np.linalg.eigvalsh(covariance)[:_WEAK_EIGENVALUES].mean()
    chance = 1 - 1.3 * _PATCH_SIDE / np.sqrt(len(y))  # where sampling puts them for white noise
    return float(max(_TOLERANCE * weakest / chance, 0))


def _covariance(y: Samples, u: Samples, w: Samples, variance: float) -> Samples:
    unknown, discount = np.full(_PATCH_SIDE**2, variance), w * (1 - w)
    lost, mean = 1 - w.mean(0), np.full(len(y), 1 / len(y))
    for _ in range(_EM_STEPS):
        residual = y - u
        patches = u + w * residual
        centred = patches - mean @ patches
        hidden = lost * unknown + mean @ (discount * residual * residual) + 1e-6 * variance
        covariance: Samples = centred.T @ centred / len(centred) + np.diag(hidden)
        precision = np.linalg.inv(covariance)
        unknown = 1 / precision.diagonal()
        u += 0.7 * (patches - centred @ (precision * unknown) - u)
    return covariance


def lone_bound(at_limit: Mask, usable: Mask) -> float:
    """Return a bound on the rate of salt, or of pepper, from the isolated pixels at a limit.

    It is the fraction at the limit among the pixels that have no neighbour there.
    """
    beside = at_limit[:, :-2, 1:-1] | at_limit[:, 2:, 1:-1]
    beside |= at_limit[:, 1:-1, :-2] | at_limit[:, 1:-1, 2:]
    alone = usable[:, 1:-1, 1:-1] & ~beside
    count, hits = np.count_nonzero(alone), np.count_nonzero(alone & at_limit[:, 1:-1, 1:-1])
    return float((hits + 3 * np.sqrt(hits)) / count) if count >= _MIN_ISOLATED_PIXELS else 1.0
