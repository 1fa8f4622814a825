"""From the values that a detector recorded to the image that a viewer shows.

Noise is removed from the former: a raw file's mosaic, or the counts behind a negative. Other
formats get the latter.
"""

from dataclasses import replace

import numpy as np

from rwe_cli.files.formats import RAW
from rwe_cli.files.picture import Picture, Plane


def rendered(picture: Picture) -> Picture:
    """Return the image with a raw mosaic developed, and with larger values brighter."""
    if _is_undeveloped(picture):
        from rwe_cli.files.formats import raw

        picture = replace(picture, planes=[raw.develop(picture)])
        return picture.as_float32() if picture.floats else picture
    return replace(picture, planes=[plane.with_polarity(None) for plane in picture.planes])


def outline(picture: Picture) -> Picture:
    """Return a cheap stand-in for `rendered`, with its types, channels and about its size."""
    if not _is_undeveloped(picture):
        return picture
    black = np.zeros((), np.float32 if picture.floats else np.uint16)
    samples = np.broadcast_to(black, (3, *picture.planes[0].size))
    return replace(picture, planes=[Plane(samples, model="rgb")])


def displayed(picture: Picture) -> Picture:
    """Return the image as a viewer shows it, for comparisons. Maps and labels are included."""
    if picture.metadata.not_image:
        picture = replace(picture, planes=[replace(it, hidden=None) for it in picture.planes])
    return rendered(picture).upright()


def _is_undeveloped(picture: Picture) -> bool:
    return picture.format == RAW and picture.planes[0].mosaic is not None
