"""Small operations on (rows, columns, 3) float32 images, on OpenCV for its speed."""

import cv2
import numpy as np
from numpy.random import Generator

from rwe_cli.engine.arrays import Floats

cv2.setNumThreads(1)
_SUBSAMPLINGS = (
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_422,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444,
)


def blur(picture: Floats, across: float, down: float | None = None) -> Floats:
    """Return a Gaussian blur of these standard deviations."""
    down = down or across
    size = 2 * int(3 * across + 1) + 1, 2 * int(3 * down + 1) + 1
    blurred = cv2.GaussianBlur(picture, size, across, sigmaY=down)
    return np.asarray(blurred, np.float32).reshape(picture.shape)


def resize(picture: Floats, side: int, method: int | None = None) -> Floats:
    """Return a square image at another size; by default averaged if smaller, and else bicubic."""
    if method is None:
        method = cv2.INTER_AREA if side < len(picture) else cv2.INTER_CUBIC
    resized = cv2.resize(picture, (side, side), interpolation=method)
    return np.asarray(resized, np.float32).reshape(side, side, *picture.shape[2:])


def field(rng: Generator, side: int, knots: int) -> Floats:
    """Return a smooth random surface (side, side, 1), from about 0 to 1."""
    return resize(rng.random((knots, knots, 1), np.float32), side)


def region(rng: Generator, side: int, share: float, sharpness: float) -> Floats:
    """1 on rounded patches that cover this fraction of the image, and 0 elsewhere."""
    surface = field(rng, side, int(rng.integers(3, 7)))
    level = float(np.quantile(surface[::4, ::4], 1 - share))
    return np.clip((surface - level) * sharpness + 0.5, 0, 1)


def grey_of(picture: Floats) -> Floats:
    """Return the mean of the channels, as (rows, columns, 1)."""
    return picture @ np.full((picture.shape[2], 1), 1 / picture.shape[2], np.float32)


def jpeg(picture: Floats, quality: int, subsampling: int) -> Floats:
    """Return an image on 0..255 after JPEG.

    `subsampling` is 0, 1 or 2 for 4:2:0, 4:2:2 or 4:4:4.
    """
    sampling = cv2.IMWRITE_JPEG_SAMPLING_FACTOR, _SUBSAMPLINGS[subsampling]
    samples = np.rint(picture[..., ::-1]).clip(0, 255).astype(np.uint8)
    _, data = cv2.imencode(".jpg", samples, [cv2.IMWRITE_JPEG_QUALITY, quality, *sampling])
    decoded = np.asarray(cv2.imdecode(data, cv2.IMREAD_UNCHANGED), np.float32)
    return decoded.reshape(picture.shape)[..., ::-1]
