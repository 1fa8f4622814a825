"""The functions for Python, on arrays laid out as scikit-image has them."""

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal, TypedDict, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from rwe_cli.checking.results import Check
from rwe_cli.checking.trial import check_stack
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.axes import unnamed_axes
from rwe_cli.engine.model.options import OptionError, Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, NoiseWarning, Progress, Step
from rwe_cli.engine.pipeline import estimate, restore_stack
from rwe_cli.layout import ArrayImage, Layout
from rwe_cli.masked import masked_like, unmasked
from rwe_cli.profiles.applying import with_profile
from rwe_cli.profiles.calibration import profile_of
from rwe_cli.profiles.profile import Profile

_ProfileLike = Profile | str | os.PathLike[str]


class _Keywords(TypedDict, total=False):
    """The keywords of `denoise`, so that a type checker can infer its result from `return_mask`."""

    sigma: float | None
    spin: float | None
    rvin: float | None
    range: tuple[float, float] | None
    noise_model: str
    strength: float
    color_strength: float | None
    blend: bool | None
    stripes: str | None
    only: str | None
    defects: str
    gain: float | None
    read_noise: float | None
    psf_fwhm: float | None
    saturation: float | None
    mosaic: str
    nodata: float | Iterable[float] | None
    mask: ArrayLike | None
    protect: ArrayLike | None
    dtype: DTypeLike | None
    preset: str | None
    init: str
    weights: str | None
    color: str | None
    planes: str
    patch_size: int | None
    group_size: int | None
    stride: int | None
    search_radius: int | None
    outer: int | None
    inner: int | None
    beta: float | None
    threads: int | None
    channel_axis: int | None
    progress: Progress | None
    profile: _ProfileLike | None


@overload
def denoise(
    image: ArrayLike, *, return_mask: Literal[False] = ..., **keywords: Unpack[_Keywords]
) -> Samples: ...


@overload
def denoise(
    image: ArrayLike, *, return_mask: Literal[True], **keywords: Unpack[_Keywords]
) -> tuple[Samples, Mask]: ...


def denoise(
    image: ArrayLike,
    *,
    sigma: float | None = None,
    spin: float | None = None,
    rvin: float | None = None,
    range: tuple[float, float] | None = None,
    noise_model: str = "auto",
    strength: float = 1.0,
    color_strength: float | None = None,
    blend: bool | None = None,
    stripes: str | None = None,
    only: str | None = None,
    defects: str = "auto",
    gain: float | None = None,
    read_noise: float | None = None,
    psf_fwhm: float | None = None,
    saturation: float | None = None,
    mosaic: str = "auto",
    nodata: float | Iterable[float] | None = None,
    mask: ArrayLike | None = None,
    protect: ArrayLike | None = None,
    return_mask: bool = False,
    dtype: DTypeLike | None = None,
    preset: str | None = None,
    init: str = "auto",
    weights: str | None = None,
    color: str | None = None,
    planes: str = "auto",
    patch_size: int | None = None,
    group_size: int | None = None,
    stride: int | None = None,
    search_radius: int | None = None,
    outer: int | None = None,
    inner: int | None = None,
    beta: float | None = None,
    threads: int | None = None,
    channel_axis: int | None = None,
    progress: Progress | None = None,
    profile: _ProfileLike | None = None,
) -> Samples | tuple[Samples, Mask]:
    """Remove noise, impulses and defects; return a new array of the same shape and type.

    NaN, infinity and the masked values of a masked array are ignored and copied unchanged, and the
    result has the same mask. A `NoiseWarning` is raised if the image does not fit the noise model.
    An argument that is None is estimated from the image, or taken from the preset.

    Args:
        image: Integers or floats, (height, width). Leading axes are a stack; see `planes`.
        sigma: Standard deviation of the Gaussian noise, in the image's own units. A higher value
            smooths more, and 0 means `only="impulses"`.
        spin: Fraction of pixels set to the lowest or highest value.
        rvin: Fraction of pixels set to a random value.
        range: The lowest and highest value that the image could hold.
        noise_model: "gaussian", "poisson" (grows with brightness), "correlated" (spatially, as
            from a camera), "speckle" (in proportion to the signal) or "auto".
        strength: Scales the estimated noise. Lower values keep more grain; higher ones smooth more.
        color_strength: The same for colour noise; by default `strength`. With `strength=0`, only
            colour noise is removed.
        blend: Whether a trained net may set output values. By default it does unless `sigma` or
            `gain` is given; for white noise, only in single images and not under "fast".
        stripes: Remove the offsets that run along whole "rows", "columns" or "both".
        only: "impulses" repairs impulses and defects, and copies all other pixels unchanged.
            "noise" does not look for impulses or defects.
        defects: "auto" repairs only confirmed defects, and "all" suspected ones too.
        gain: The detector's gain, in image units per electron.
        read_noise: The standard deviation of its read noise, in image units.
        psf_fwhm: The FWHM of a star, in pixels. Nothing at least this wide is a defect.
        saturation: Areas and star cores at or above this value are saturated, and not defects.
        mosaic: The Bayer pattern of the first 2x2 pixels, row by row: "RGGB", "BGGR", "GRBG" or
            "GBRG"; or "none", or "auto".
        nodata: One or more values. Pixels that have them are ignored and copied unchanged.
        mask: Nonzero at known bad pixels, which are repaired. Its shape is (height, width), for all
            planes and channels, or the image's shape with or without its channel axis.
        protect: Nonzero at pixels to copy unchanged, which still help to denoise their neighbours.
            It takes the shapes that `mask` takes.
        return_mask: Return (result, mask). The mask, of the image's shape, is True where a value
            was repaired as an impulse or a defect.
        dtype: "float32" returns floats in the image's own units, so that fractions survive.
        preset: "fast", "default", "best" or "paper". Giving `weights` implies "paper".
        init: The first median filter: "amf" (for `spin`), "acwmf" (for `rvin`), "amf+acwmf" or
            "auto".
        weights: The paper preset's weight rule: "pareto", "detect", "wesnr" or "rcsr".
        color: "joint" denoises the three RGB channels together, and "separate" one by one.
        planes: "auto" denoises the planes of a stack together as far as they are alike. "joint"
            always does, and "separate" denoises each plane on its own.
        patch_size: Side of a patch in pixels. Larger suits heavier noise.
        group_size: Patches in a group. More is slower, and a little cleaner.
        stride: Pixels between reference patches. Less is slower, and a little cleaner.
        search_radius: How far, in pixels, similar patches are sought. More is slower.
        outer: Outer iterations of the split Bregman solver.
        inner: Passes in each of them.
        beta: The Bregman penalty, 1 by default. More takes shorter steps towards the data.
        threads: How many to use; all usable cores by default. The result does not depend on it.
        channel_axis: The axis of the colour channels, if any. The last of two or four channels is
            alpha if it looks like a mask, or if four lie along the last axis. Alpha is copied
            unchanged, and so are fully transparent pixels.
        progress: Called with a `Step` after each inner iteration. It may raise to stop the run.
        profile: The noise, as a `Profile` or the path of a saved one. It is then not estimated.
            The other arguments override its parts.
    """
    _check_numbers(
        sigma=sigma, spin=spin, rvin=rvin, strength=strength, color_strength=color_strength
    )
    _check_numbers(
        gain=gain, read_noise=read_noise, saturation=saturation, psf_fwhm=psf_fwhm, beta=beta
    )
    options = Options(
        sigma=sigma,
        spin=spin,
        rvin=rvin,
        range=range,
        noise_model=noise_model,
        strength=strength,
        color_strength=color_strength,
        blend=blend,
        stripes=stripes,
        only=only,
        defects=defects,
        gain=gain,
        read_noise=read_noise,
        psf_fwhm=psf_fwhm,
        saturation=saturation,
        mosaic=mosaic,
        nodata=_values(nodata),
        dtype=_type_name(dtype),
        preset=preset or ("paper" if weights else "default"),
        init=init,
        weights=weights,
        color=color,
        planes=planes,
        patch_size=patch_size,
        group_size=group_size,
        stride=stride,
        search_radius=search_radius,
        outer=outer,
        inner=inner,
        beta=beta,
        threads=threads,
    )
    samples, gaps = unmasked(image)
    layout = Layout.of(samples, gaps, mask, channel_axis, protect)
    with np.errstate(over="ignore"):
        result = np.array(samples, options.dtype)
    repaired = np.zeros(samples.shape if return_mask else (), bool)
    images = list(layout.images())
    _warn(layout.warnings)

    def report(index: int, step: Step) -> None:
        if progress:
            progress(replace(step, plane=index + 1, planes=len(images)))

    for index, restored in restore_stack(
        _planes(images, options, _loaded(profile)),
        unnamed_axes(layout.samples.shape[:-3]),
        progress=report if progress else None,
        keep_mask=return_mask,
    ):
        _warn(restored.noise.warnings)
        place: tuple[int | slice, ...] = (*images[index].place, slice(len(restored.image)))
        layout.stacked(result)[place] = restored.image
        if return_mask:
            layout.stacked(repaired)[place] = restored.repaired
    result = masked_like(image, result)
    return (result, repaired) if return_mask else result


def estimate_noise(
    image: ArrayLike,
    *,
    range: tuple[float, float] | None = None,
    noise_model: str = "auto",
    gain: float | None = None,
    read_noise: float | None = None,
    saturation: float | None = None,
    mosaic: str = "auto",
    nodata: float | Iterable[float] | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    channel_axis: int | None = None,
) -> Noise:
    """Return the noise that `denoise` would find in one image.

    The arguments are those of `denoise`.
    """
    _check_numbers(gain=gain, read_noise=read_noise, saturation=saturation)
    options = Options(
        range=range,
        noise_model=noise_model,
        gain=gain,
        read_noise=read_noise,
        saturation=saturation,
        mosaic=mosaic,
        nodata=_values(nodata),
        threads=threads,
    )
    layout = Layout.of(*unmasked(image), mask, channel_axis)
    if layout.samples.ndim > 3:
        raise ValueError("estimate_noise takes one image; pass the planes of a stack one at a time")
    ((_, planes, missing, bad, _),) = layout.images()
    noise = estimate(planes, options, missing=missing, bad=bad)
    _warn(noise.warnings)
    return noise


def measure_profile(
    images: ArrayLike,
    *,
    calibrate: str | None = None,
    region: tuple[int, int, int, int] | None = None,
    range: tuple[float, float] | None = None,
    noise_model: str = "auto",
    gain: float | None = None,
    read_noise: float | None = None,
    saturation: float | None = None,
    mosaic: str = "auto",
    nodata: float | Iterable[float] | None = None,
    mask: ArrayLike | None = None,
    threads: int | None = None,
    channel_axis: int | None = None,
) -> Profile:
    """Return the noise of an image or a stack, for `denoise(..., profile=...)`.

    A ValueError says so if the exposures have moved, or if a flat field has detail.

    `images` is one image, or several of one size in a list or along leading axes. With
    `calibrate="repeats"` they are exposures of one still scene, and what differs is noise. With
    "flat" they show no detail, as darks and flat fields do. By default the noise is estimated as
    `denoise` would. `region` is (left, top, width, height), to measure only there. The other
    arguments are those of `denoise`.
    """
    _check_numbers(gain=gain, read_noise=read_noise, saturation=saturation)
    options = Options(
        range=range,
        noise_model=noise_model,
        gain=gain,
        read_noise=read_noise,
        saturation=saturation,
        mosaic=mosaic,
        nodata=_values(nodata),
        threads=threads,
    )
    if isinstance(images, list | tuple) and images and np.ndim(images[0]) > 1:
        if len(shapes := {np.shape(image) for image in images}) > 1:
            raise ValueError(f"the images differ in shape: {', '.join(map(str, sorted(shapes)))}")
        images = np.ma.stack(images)  # which keeps the masks of masked arrays
    layout = Layout.of(*unmasked(images), mask, channel_axis)
    _warn(layout.warnings)
    return profile_of([[_planes(layout.images(), options, None)]], calibrate, region)


def _planes(
    images: Iterable[ArrayImage], options: Options, profile: Profile | None
) -> list[StackPlane]:
    planes = (StackPlane(it.planes, options, it.missing, it.bad, it.protected) for it in images)
    return [with_profile(plane, profile) for plane in planes]


def _loaded(profile: _ProfileLike | None) -> Profile | None:
    if profile is None or isinstance(profile, Profile):
        return profile
    if not isinstance(profile, str | os.PathLike):
        raise OptionError("profile", f"must be a Profile or a path, not {type(profile).__name__}")
    return Profile.load(profile)


def _check_numbers(**given: object) -> None:
    """Refuse an array, or anything else, where one number is expected."""
    for name, value in given.items():
        is_array = (
            np.shape(value) != () if hasattr(value, "shape") else isinstance(value, list | tuple)
        )
        if is_array or isinstance(value, str | bytes):
            kind = "an array" if is_array else "text"
            raise OptionError(name, f"must be one number for the whole image, not {kind}")


def check(
    image: ArrayLike,
    *,
    second: ArrayLike | None = None,
    region: tuple[int, int, int, int] | None = None,
    mask: ArrayLike | None = None,
    protect: ArrayLike | None = None,
    channel_axis: int | None = None,
    profile: _ProfileLike | None = None,
    **keywords: Any,
) -> Check:
    """Return what `denoise` with these keywords would gain and lose on this image.

    Faint spots and gratings of known strength are added to the middle of the image, which is
    denoised with and without them. `region` is (left, top, width, height), to look elsewhere.
    `second` is another exposure of the scene with the same settings; it gives the gain in dB.
    """
    keywords["nodata"] = _values(keywords.get("nodata"))
    keywords["dtype"] = _type_name(keywords.get("dtype"))
    keywords["preset"] = keywords.get("preset") or (
        "paper" if keywords.get("weights") else "default"
    )
    options, stacks = Options(**keywords), []
    if second is not None and np.shape(second) != np.shape(image):
        raise OptionError("second", f"has shape {np.shape(second)}, not {np.shape(image)}")
    for exposure in [image] if second is None else [image, second]:
        layout = Layout.of(*unmasked(exposure), mask, channel_axis, protect)
        stacks.append(_planes(layout.images(), options, _loaded(profile)))
    axes = unnamed_axes(layout.samples.shape[:-3])
    found = check_stack(stacks[0], axes, stacks[1] if stacks[1:] else None, region)
    _warn([*layout.warnings, *found.warnings])
    return found


def _values(nodata: float | Iterable[float] | None) -> tuple[float, ...]:
    """Return Python numbers.

    Each is converted alone, because an array would round large integers.
    """
    if nodata is None:
        return ()
    if isinstance(nodata, np.ndarray):
        nodata = nodata.ravel()
    given = nodata if isinstance(nodata, Iterable) else [nodata]
    return tuple(np.asarray(value).item() for value in given)


def _type_name(dtype: DTypeLike | None) -> str | None:
    try:
        return None if dtype is None else np.dtype(dtype).name
    except TypeError:
        return str(dtype)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, NoiseWarning, stacklevel=3)
