"""The paper's noise model: Gaussian noise, then random-valued impulses, then salt and pepper."""

import math
import warnings
from typing import Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.options import OptionError, check_noise, check_range
from rwe_cli.engine.model.results import NoiseWarning
from rwe_cli.masked import masked_like, unmasked
from rwe_cli.ranges import Range, default_range, sigma_warning

_BATCH_VALUES = 1 << 20  # values corrupted at a time; changing it changes what a seed gives


class _Keywords(TypedDict, total=False):
    """The keywords of `add_noise`, so that a type checker infers its result from `return_mask`."""

    sigma: float
    spin: float
    rvin: float
    seed: int | np.random.Generator | None
    range: Range | None
    dtype: DTypeLike | None


@overload
def add_noise(
    image: ArrayLike, *, return_mask: Literal[False] = ..., **keywords: Unpack[_Keywords]
) -> Samples: ...


@overload
def add_noise(
    image: ArrayLike, *, return_mask: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[Samples, Mask]: ...


def add_noise(
    image: ArrayLike,
    *,
    sigma: float = 0,
    spin: float = 0,
    rvin: float = 0,
    seed: int | np.random.Generator | None = None,
    range: Range | None = None,
    dtype: DTypeLike | None = None,
    return_mask: bool = False,
) -> Samples | tuple[Samples, Mask]:
    """Return a noisy copy of `image`, of the same shape and type.

    Each value is corrupted independently, whatever the axes mean. NaN, infinity and the values that
    a masked array hides stay as they are.

    Parameters
    ----------
    sigma
        Standard deviation of the Gaussian noise, in the image's own units. The sum is clipped to
        the range, and rounded if the type is an integer one.
    spin
        Fraction of the values set to the low or the high end of the range, half each.
    rvin
        Fraction replaced by values uniform over the range, before `spin` is applied.
    seed
        The same seed gives the same noise. None gives fresh noise.
    range
        (low, high). By default the integer type's; for floats 0..1 if the data fit, else their own.
    dtype
        "float32" returns floats in the image's own values, neither rounded nor clipped.
    return_mask
        Return (noisy, mask). The mask is True at the impulses.
    """
    check_noise(sigma, spin, rvin)
    check_range(range)
    samples, gaps = unmasked(image)
    if samples.dtype.kind not in "iuf":
        raise TypeError(f"the image must hold integers or floats, not {samples.dtype}")
    limits = default_range(samples if gaps is None else samples[~gaps]) if range is None else range
    if warning := sigma_warning(sigma, limits, samples.dtype):
        warnings.warn(warning, NoiseWarning, stacklevel=2)
    if dtype is not None and np.dtype(dtype) != np.float32:
        raise OptionError("dtype", f"must be float32, not {np.dtype(dtype).name}")
    random = np.random.default_rng(seed)
    noisy, impulses = corrupt(samples, sigma, spin, rvin, limits, random, dtype is not None)
    if gaps is not None:
        noisy[gaps], impulses[gaps] = samples[gaps], False
    return (masked_like(image, noisy), impulses) if return_mask else masked_like(image, noisy)


def corrupt(
    samples: Samples,
    sigma: float,
    spin: float,
    rvin: float,
    limits: Range,
    random: np.random.Generator,
    unclipped: bool = False,
) -> tuple[Samples, Mask]:
    """Return the noisy image and its impulses, for checked arguments. `unclipped` gives float32."""
    noisy = np.array(samples, np.float32 if unclipped else None, order="C")
    (low, high), impulses = _storable(limits, noisy), np.zeros(noisy.shape, bool)
    flat, bounds = noisy.reshape(-1), (-np.inf, np.inf) if unclipped else (low, high)
    for start in range(0, flat.size, _BATCH_VALUES):
        block = flat[start : start + _BATCH_VALUES]
        finite = np.isfinite(block)
        values, corrupted = block[finite], np.zeros(np.count_nonzero(finite), bool)
        if sigma:
            values[:] = _shift(values, random.normal(0, sigma, values.size), *bounds)
        if rvin:
            chosen = np.flatnonzero(random.random(values.size) < rvin)
            corrupted[chosen] = True
            if values.dtype.kind == "f":
                values[chosen] = random.uniform(low, high, chosen.size)
            else:
                values[chosen] = random.integers(
                    int(low), int(high), chosen.size, values.dtype.type, endpoint=True
                )
        if spin:
            draw = random.random(values.size)
            values[draw < spin] = high
            values[draw < spin / 2] = low
            corrupted |= draw < spin
        block[finite], impulses.reshape(-1)[start : start + _BATCH_VALUES][finite] = (
            values,
            corrupted,
        )
    return noisy, impulses


def _storable(limits: Range, samples: Samples) -> Range:
    """Return the ends of the range in the image's data type."""
    low, high = limits
    if samples.dtype.kind == "f":
        most = float(np.finfo(samples.dtype).max)
        least = -most
    else:
        low, high = math.ceil(low), math.floor(high)
        least, most = default_range(samples)
    if not least <= low < high <= most:
        raise OptionError(
            "range",
            f"{limits[0]:g} {limits[1]:g} does not fit {samples.dtype.name} values; "
            f"give two of their values, from {least:g} to {most:g}",
        )
    return low, high


def _shift(values: Samples, noise: Samples, low: float, high: float) -> Samples:
    """Return values + noise, clipped to the range. Values already outside it are not moved in."""
    exact = values.astype(np.float64)
    shifted: Samples = np.clip(exact + noise, np.minimum(exact, low), np.maximum(exact, high))
    if values.dtype.kind != "f":
        # The top of a 64-bit type rounds up as a float, and would wrap when cast back.
        shifted = np.minimum(np.rint(shifted), np.nextafter(np.iinfo(values.dtype).max + 1.0, 0))
    return shifted
