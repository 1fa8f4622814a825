"""One page about one denoising run, drawn with matplotlib."""

import io
import logging
import math
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox

from rwe_cli.batch.errors import printable
from rwe_cli.batch.review.convergence import Iteration
from rwe_cli.batch.review.spectrum import radial_spectrum
from rwe_cli.batch.task import Fields
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.model.results import Noise, Restored
from rwe_cli.files import Plane
from rwe_cli.ranges import Range

_MAX_SIDE = 1024  # larger images are shown by every n-th pixel, which keeps the noise visible
_SIGMAS_SHOWN = 5  # standard deviations shown either side of zero
_MIN_WEIGHT = 0.1  # a value of lower weight is an impulse, and says nothing of the noise
_DPI = 110
_RGB = "#c8251b", "#2b8a3e", "#1f5fa8"
_INK, _ACCENT, _FAINT = "#1f5fa8", "#c8471b", "#9a9a9a"


def draw_report(
    title: str,
    noisy: Plane,
    result: Restored,
    limits: Range,
    iterations: Sequence[Iteration],
    scores: Fields,
    kind: str,
) -> bytes:
    """Return the page as a file of the given kind: "png", "pdf" or "svg"."""
    every = slice(None, None, math.ceil(max(noisy.samples.shape[1:]) / _MAX_SIDE))
    before, after, weights = _view(noisy, result, every, every)
    valid = np.isfinite(before)
    removed, span = before - after, limits[1] - limits[0]
    black, white = _contrast(after[valid], limits)
    sigma = result.noise.sigma if result.noise.sigma > (white - black) * 1e-3 else 0.0
    reach = _SIGMAS_SHOWN * sigma or (white - black) / 10

    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    figure = Figure(figsize=(15, 13.5), dpi=_DPI, layout="constrained")
    figure.suptitle(f"{printable(title)}\n{_headline(result.noise, scores)}", parse_math=False)
    top, middle, bottom = figure.subplots(3, 3)
    shown = f"shown from {black:.4g} to {white:.4g}"
    _show(top[0], before, black, white, f"Input Y, {shown}")
    _show(top[1], after, black, white, f"Result X, {shown}")
    _show(top[2], removed, -reach, reach, f"Removed: Y - X, shown within ±{reach:.3g}")
    lowest = ", lowest channel" * (len(weights) > 1)
    _show(middle[2], weights.min(0, keepdims=True), 0, 1, f"Weights W{lowest}: black is 0, white 1")
    residuals = removed[valid] * _evened(after[valid], result.noise)
    whole = noisy.samples.dtype.kind != "f" and result.noise.gain is None
    _histogram(bottom[1], residuals, weights[valid], sigma, reach, whole)
    _convergence(bottom[2], iterations, span)
    near, far, near_weights = _view(noisy, result, *map(_centre, noisy.size))
    _spectrum(bottom[0], np.where(near_weights > _MIN_WEIGHT, near - far, np.nan), sigma)
    _show(middle[0], near, black, white, "Input, centre at 1:1")
    _show(middle[1], far, black, white, "Result, centre at 1:1")
    page = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a file name may have letters that the font lacks
        _pixel_for_pixel(figure, middle[:2], near.shape[1:])
        figure.savefig(page, format=kind, dpi=_DPI)
    return page.getvalue()


def _centre(side: int) -> slice:
    start = max(side - _MAX_SIDE, 0) // 2
    return slice(start, start + _MAX_SIDE)


def _view(
    noisy: Plane, result: Restored, rows: slice, columns: slice
) -> tuple[Samples, Samples, Samples]:
    """Return a part of the input, of the result and of W. Missing values are NaN."""
    assert result.weights is not None
    before, after, weights = (
        array[:, rows, columns].astype(np.float64)
        for array in (noisy.samples, result.image, result.weights)
    )
    missing = ~(np.isfinite(before) & np.isfinite(after))
    missing |= (before == after) & np.isin(before, result.noise.nodata)
    if noisy.missing is not None:
        missing |= noisy.missing[..., rows, columns]
    before[missing] = after[missing] = np.nan
    return before, after, weights


def _pixel_for_pixel(figure: Figure, panels: Sequence[Axes], size: tuple[int, ...]) -> None:
    """Crop each panel so that one pixel of the image is one pixel of the finished page."""
    for axes in panels:
        axes.set_aspect("auto")
        axes.images[0].set_interpolation("nearest")
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes in panels:
        box = Bbox(np.rint(axes.get_window_extent().get_points()))
        axes.set_position(box.transformed(figure.transFigure.inverted()))
        left, top = (size[1] - box.width) // 2 - 0.5, (size[0] - box.height) // 2 - 0.5
        axes.set(xlim=(left, left + box.width), ylim=(top + box.height, top))


def _spectrum(axes: Axes, removed: Samples, sigma: float) -> None:
    axes.set(title="Spectrum of the noise removed", xlabel="cycles a pixel", xlim=(0, 0.5))
    spectrum = radial_spectrum(removed)
    if spectrum is None or not spectrum[1].any():
        axes.text(0.5, 0.5, "too little to measure", ha="center", transform=axes.transAxes)
        return
    frequencies, amplitudes = spectrum
    colors = _RGB if len(amplitudes) == 3 else [_INK] * len(amplitudes)
    for amplitude, color in zip(amplitudes, colors, strict=True):
        axes.plot(frequencies, amplitude, "o-", color=color, markersize=4)
    if sigma:
        axes.axhline(sigma, linestyle="--", color=_FAINT, label=f"white noise, sigma {sigma:.4g}")
        axes.legend(loc="lower right", frameon=False)
    axes.set(ylabel="amplitude, in file units", ylim=(0, 1.15 * max(amplitudes.max(), sigma)))


def _headline(noise: Noise, scores: Fields) -> str:
    text = f"sigma {noise.sigma:.4g}, salt and pepper {noise.spin:.1%}, random {noise.rvin:.1%}"
    if noise.gain is not None:
        text += f"; poisson with gain {noise.gain:.4g} and offset {noise.offset:.4g}"
    if scores:
        text += f"; PSNR {scores['psnr']:.2f} dB, SSIM {scores['ssim']:.4f}"
    return text


def _contrast(values: Samples, limits: Range) -> Range:
    """Return the whole range if the image fills much of it, else the part that it does fill."""
    low, high = np.percentile(values, [0.2, 99.8]) if values.size else limits
    return limits if high == low or high - low > (limits[1] - limits[0]) / 2 else (low, high)


def _evened(values: Samples, noise: Noise) -> Samples | float:
    """Return the factors that scale signal-dependent noise to the standard deviation sigma."""
    if noise.gain is None or noise.offset is None or not noise.sigma:
        return 1.0
    variance = np.maximum(noise.gain * values + noise.offset, (noise.sigma / 100) ** 2)
    factors: Samples = noise.sigma / np.sqrt(variance)
    return factors


def _show(axes: Axes, planes: Samples, black: float, white: float, title: str) -> None:
    shades = np.nan_to_num(np.clip((planes - black) / (white - black), 0, 1), nan=0.5)
    picture = np.moveaxis(shades, 0, -1) if len(planes) == 3 else shades.mean(axis=0)
    axes.imshow(picture, cmap="gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])


def _histogram(
    axes: Axes, residuals: Samples, weights: Samples, sigma: float, reach: float, whole: bool
) -> None:
    """Plot the residuals. Pixels of almost no weight are left out, since all would fall at zero."""
    width = max(round(reach / 30), 1) if whole else reach / 30
    count = math.ceil(reach / width)
    edges = np.arange(-count, count + 2) * width - (0.5 if whole else width / 2)
    trusted = weights > _MIN_WEIGHT
    curves = [
        (residuals, _FAINT, "Y - X, all pixels"),
        ((weights * residuals)[trusted], _INK, f"W (Y - X), where W > {_MIN_WEIGHT}"),
    ]
    peak = 1 / reach
    for values, color, name in curves:
        density = np.histogram(values, edges)[0] / (max(values.size, 1) * width)
        axes.stairs(density, edges, baseline=None, color=color, label=name, linewidth=1.5)
        peak = max(peak, density.max())
    if sigma:
        x = np.linspace(-reach, reach, 201)
        gaussian = np.exp(-0.5 * (x / sigma) ** 2) / (sigma * math.sqrt(2 * math.pi))
        axes.plot(x, gaussian, "--", color=_ACCENT, label=f"Gaussian, sigma {sigma:.4g}")
    axes.set_ylim(peak * 1e-4, peak * 12)
    axes.set(title="Weighted residuals", xlabel="file units", ylabel="density", yscale="log")
    axes.legend(loc="upper left", frameon=False)


def _convergence(axes: Axes, iterations: Sequence[Iteration], span: float) -> None:
    axes.set(title="Convergence", xlabel="inner iterations; a grey line starts an outer one")
    if not iterations:
        axes.text(0.5, 0.5, "no iteration was needed", ha="center", transform=axes.transAxes)
        return
    counts = range(1, len(iterations) + 1)
    for count, step in zip(counts, iterations, strict=True):
        if step.inner == 1:
            axes.axvline(count, color=_FAINT, linewidth=0.5)
    changes = [step.change * span for step in iterations]
    axes.plot(counts, changes, "o-", color=_INK, markersize=4)
    axes.set_ylabel("RMS change of X, in file units", color=_INK)
    axes.set_yscale("log" if min(changes) > 0 else "linear")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if scores := [step.psnr for step in iterations if step.psnr is not None]:
        right = axes.twinx()
        right.plot(counts, scores, "s-", color=_ACCENT, markersize=4)
        right.set_ylabel("PSNR (dB)", color=_ACCENT)
