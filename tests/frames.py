"""Synthetic detector frames with their truth, for the tests of the front end."""

import io

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter
from skimage import data

from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.diagnosis import analyse
from rwe_cli.engine.pipeline import restore

SKY, SKY_SIGMA = 400.0, 20.0


def photograph(side=256):
    """Part of the cameraman, with sky, coat and tripod, as floats on 0..255."""
    return data.camera()[60 : 60 + side, 150 : 150 + side].astype(float)


def corrupt(clean, sigma, spin=0.0, rvin=0.0, seed=0):
    """The paper's noise in an 8-bit file."""
    rng = np.random.default_rng(seed)
    noisy = clean + rng.normal(0, sigma, clean.shape)
    noisy = np.where(rng.random(clean.shape) < rvin, rng.integers(0, 256, clean.shape), noisy)
    noisy = np.where(rng.random(clean.shape) < spin, 255 * rng.integers(0, 2, clean.shape), noisy)
    return noisy.round().clip(0, 255).astype(np.uint8)


def expose(electrons, gain, pedestal=0.0, read=0.0, seed=0):
    """Shot and read noise; the variance at level x is gain * (x - pedestal) + read^2."""
    rng = np.random.default_rng(seed)
    return pedestal + gain * rng.poisson(electrons) + rng.normal(0, read, electrons.shape)


def sky(side=96, seed=0):
    """A flat frame with Gaussian noise."""
    return np.random.default_rng(seed).normal(SKY, SKY_SIGMA, (side, side))


def star(side, row, column, width):
    """A Gaussian of height 1."""
    rows, columns = np.mgrid[:side, :side]
    return np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * width**2))


def star_field(height, width=1.2, side=144):
    """Stars of `height` deviations, 24 apart, off the pixel centres; and a disc around each."""
    rng = np.random.default_rng(5)
    centres = [(y, x) for y in range(12, side, 24) for x in range(12, side, 24)]
    stars = [star(side, *(centre + rng.uniform(-2, 2, 2)), width) for centre in centres]
    return height * SKY_SIGMA * sum(stars), [one > 2e-3 for one in stars]


def page(size):
    """Black print on white, with dots and dashes."""
    sheet = Image.new("L", (256, 192), 255)
    line = "Sphinx of black quartz, judge my vow: 1 - 2 = it is illicit. " * 2
    for row, top in enumerate(range(4, 192 - size, size + 5)):
        ImageDraw.Draw(sheet).text((4, top), line[3 * row :], 0, ImageFont.load_default(size))
    return np.array(sheet)


def planes_of(image):
    return image[None] if image.ndim == 2 else np.moveaxis(image, 2, 0)


def diagnosed(image, **options):
    return analyse(planes_of(image), None, Options(**options), Workers())


def spots_in(image, **options):
    """The samples that are taken for defects."""
    planes = planes_of(image)
    found = diagnosed(image, **options)
    mask = np.zeros(planes.shape, bool) if found.detector.mask is None else found.detector.mask
    return mask[0] if image.ndim == 2 else mask


def denoised(image, threads=1, **options):
    return restore(image[None], Options(threads=threads, **options)).image[0]


def psnr(result, truth, peak=255):
    return 10 * np.log10(peak**2 / np.mean((np.asarray(result, float) - truth) ** 2))


def grainy(clean, width, deviation=14, seed=0):
    """With noise that a Gaussian of this width has blurred, in an 8-bit file."""
    white = np.random.default_rng(seed).normal(size=clean.shape)
    grain = gaussian_filter(white, width, axes=(0, 1))
    return corrupt(clean + deviation * grain / grain.std(), 0)


def jpeg(picture, quality):
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=quality)
    return np.array(Image.open(file))


def resized(picture, side):
    return np.array(Image.fromarray(picture).resize((side, side), Image.Resampling.BICUBIC))
