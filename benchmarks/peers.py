"""Quality against time, for our presets and their peers: `python benchmarks/peers.py [FOLDER]`.

Every image is made grey, cut to at most 512x512 and corrupted three ways. rwe is told nothing.
Each peer gets the settings that score best against the clean image on its central 160x160, which
no user could know. Times are processor seconds in a warm process, without that search.
"""

import time
from functools import partial
from itertools import product
from pathlib import Path

import bm3d
import click
import cv2
import numpy as np
from fast_peer import MISSING, PLUGIN, SEARCHES, bm3dcpu
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import median_filter
from skimage import filters, restoration

import rwe_cli
from rwe_cli.engine.kernels.medians import choose_filters, median_start
from rwe_cli.engine.kernels.workers import Workers

ROOT = Path(__file__).parents[1]
NOISES = [(30, 0.5, 0), (30, 0, 0.3), (10, 0.2, 0.2)]  # sigma, spin, rvin
REFERENCE = "median + bm3d"
STRENGTHS = 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 2.8  # tried, as multiples of the true sigma


def adaptive_medians(noisy, noise):
    names = choose_filters("auto", *noise[1:])
    return median_start(noisy[None].astype(np.float32), names, Workers())[0]


def adaptive_bm3d(noisy, noise, _, strength):
    """The paper's MBM3D."""
    return bm3d.bm3d(adaptive_medians(noisy, noise), strength * noise[0])


def adaptive_bm3dcpu(search, noisy, noise, _, strength):
    return bm3dcpu(adaptive_medians(noisy, noise), strength * noise[0], *search)


def median_bm3d(noisy, noise, size, strength):
    return bm3d.bm3d(median_filter(noisy, size).astype(float), strength * noise[0])


def opencv(noisy, noise, size, strength):
    return cv2.fastNlMeansDenoising(cv2.medianBlur(noisy, size), h=strength * noise[0])


def scikit_image(noisy, noise, size, strength):
    start = filters.median(noisy, np.ones((size, size), bool)).astype(float)
    return restoration.denoise_nl_means(start, 5, 6, h=strength * noise[0])


PEERS = {  # the method, and the median sizes to try
    "AMF/ACWMF + bm3d": (adaptive_bm3d, [None]),
    REFERENCE: (median_bm3d, [3, 5]),
    "OpenCV median + NLM": (opencv, [3, 5, 7]),
    "scikit-image median + NLM": (scikit_image, [3, 5, 7]),
}
for search in SEARCHES[1:] if PLUGIN else ():
    PEERS["AMF/ACWMF + bm3dcpu, step {}, range {}".format(*search)] = (
        partial(adaptive_bm3dcpu, search),
        [None],
    )


def centre(image, side):
    top, left = (max((n - side) // 2, 0) for n in image.shape)
    return np.ascontiguousarray(image[top : top + side, left : left + side])


def as_file(result):
    return np.rint(result).clip(0, 255).astype(np.uint8)


def methods(clean, noisy, noise):
    """Each method's name, and a call that runs it on `noisy`."""
    for preset in "fast", "default", "best":
        rwe_cli.denoise(centre(noisy, 80), preset=preset)  # loads the kernels
        yield f"rwe {preset}", partial(rwe_cli.denoise, noisy, preset=preset, threads=1)
    for name, (peer, sizes) in PEERS.items():
        scores = {
            settings: rwe_cli.psnr(
                centre(clean, 160), as_file(peer(centre(noisy, 160), noise, *settings))
            )
            for settings in product(sizes, STRENGTHS)
        }
        yield name, partial(peer, noisy, noise, *max(scores, key=scores.get))


def measure(paths):
    """For each method, an array (images, noises, 3) of PSNR, SSIM and seconds."""
    results = {}
    for seed, (path, noise) in enumerate(product(paths, NOISES)):
        click.echo(f"{path.name} {noise}", err=True)
        clean = centre(np.asarray(Image.open(path).convert("L")), 512)
        noisy = rwe_cli.add_noise(clean, sigma=noise[0], spin=noise[1], rvin=noise[2], seed=seed)
        for name, run in methods(clean, noisy, noise):
            began = time.process_time()
            result = as_file(run())
            seconds = time.process_time() - began
            scores = rwe_cli.psnr(clean, result), rwe_cli.ssim(clean, result), seconds
            results.setdefault(name, []).append(scores)
    return {name: np.reshape(rows, (len(paths), len(NOISES), 3)) for name, rows in results.items()}


def print_table(results):
    heads = [" / ".join(f"{value:g}" for value in noise) for noise in NOISES]
    click.echo(f"| Method | {' | '.join(heads)} | Seconds | Share of {REFERENCE} |")
    click.echo("|---" * (len(NOISES) + 3) + "|")
    for name, scores in results.items():
        cells = " | ".join(f"{psnr:.2f} / {ssim:.3f}" for psnr, ssim, _ in scores.mean(0))
        seconds, reference = scores[..., 2].mean(), results[REFERENCE][..., 2].mean()
        click.echo(f"| {name} | {cells} | {seconds:.2f} | {seconds / reference:.3f} |")


def draw(results, path):
    figure = Figure((10, 4), dpi=100, layout="constrained")
    axes = figure.subplots()
    for (name, scores), marker in zip(results.items(), "os^os^DPX", strict=False):
        psnr, _, seconds = scores.mean((0, 1))
        colour = "tab:red" if name.startswith("rwe") else "tab:gray"
        axes.plot(seconds, psnr, marker, color=colour, label=name)
    figure.legend(loc="outside right center")
    axes.set(xscale="log", xlabel="seconds per picture", ylabel="mean PSNR, dB")
    axes.margins(0.15)
    axes.grid(alpha=0.3)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def pictures_in(folder):
    suffixes = {".png", ".tif", ".tiff", ".bmp", ".pgm", ".ppm", ".jpg", ".jpeg", ".webp"}
    paths = sorted(path for path in folder.iterdir() if path.suffix.lower() in suffixes)
    if not paths:
        raise click.UsageError(f"{folder} holds no pictures")
    if deep := [path.name for path in paths if np.asarray(Image.open(path)).itemsize > 1]:
        raise click.UsageError(f"the peers need 8-bit pictures, and {deep[0]} is not one")
    return paths


@click.command(help=__doc__)
@click.argument("folder", type=click.Path(exists=True, path_type=Path), default=ROOT / "examples")
@click.option("--plot", type=Path, default=ROOT / "build" / "quality-time.png", show_default=True)
def main(folder, plot):
    results = measure(pictures_in(folder))
    print_table(results)
    if not PLUGIN:
        click.echo(MISSING)
    draw(results, plot)
    click.echo(f"\nPSNR / SSIM at sigma / spin / rvin. The plot is {plot}")


if __name__ == "__main__":
    main()
