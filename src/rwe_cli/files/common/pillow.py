"""What the formats that go through Pillow share."""

import io
import warnings
from typing import Any

import numpy as np
from PIL import Image

from rwe_cli.files.picture import Array, Plane

Image.MAX_IMAGE_PIXELS = None  # each reader applies the caller's own limit instead
warnings.filterwarnings("ignore", module=r"PIL\.")


def to_plane(image: Image.Image) -> Plane:
    return Plane.from_pixels(np.asarray(image), "cmyk" if image.mode == "CMYK" else None)


def to_image(plane: Plane) -> Image.Image:
    mode = {"grey": "L", "rgb": "RGB", "cmyk": "CMYK"}[plane.model]
    return Image.frombytes(
        mode + ("" if plane.alpha is None else "A"), plane.size[::-1], plane.pixels().data
    )


def save(image: Image.Image, format: str, **options: Any) -> bytes:
    stream = io.BytesIO()
    image.save(stream, format, **options)
    return stream.getvalue()


def bilevel_fax(bits: Array) -> bytes:
    """Return a TIFF file that holds a (height, width) array of 0 and 1 as one Group 4 strip."""
    image = Image.fromarray(bits.astype(bool))
    return save(image, "TIFF", compression="group4", strip_size=2**31 - 1)


def cmyk_to_srgb(inks: Array, profile: bytes) -> Array | None:
    """Convert 8-bit (4, height, width) CMYK to sRGB. Return None if the profile is unusable."""
    from PIL import ImageCms

    image = to_image(Plane(inks, model="cmyk"))
    try:
        source, screen = io.BytesIO(profile), ImageCms.createProfile("sRGB")
        rgb = ImageCms.profileToProfile(image, source, screen, outputMode="RGB")
    except ImageCms.PyCMSError:
        return None
    return np.moveaxis(np.asarray(rgb), 2, 0)
