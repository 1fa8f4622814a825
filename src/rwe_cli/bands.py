"""Tell a band of measurements from a mask or labels, where the file does not say which it is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

ALPHA_NOTE = "the last channel is taken for alpha; if it is data, save the channels first"

# Of the values off the background, the share that equal the next one. Regions over 3 pixels wide
# exceed it; noise of half a level reaches 0.52, and photon counts of any rate 0.31.
_LABEL_REGION_SHARE = 0.62
_MAX_CLASSES = 16  # values; so few beside an image that has four times as many are classes
_MAX_ROWS_TESTED = 512  # enough to judge by


def is_labels(band: Array, picture: Array) -> bool:
    """Return whether a (height, width) band is a mask or labels.

    `picture` is the file's first band.
    """
    every = -(-len(band) // _MAX_ROWS_TESTED)
    band, picture = band[::every], picture[::every]
    values, counts = np.unique(band, return_counts=True)
    if len(values) <= _MAX_CLASSES and 4 * len(values) <= len(np.unique(picture)):
        return True
    inside = (band[:, 1:] != values[counts.argmax()]) & np.isfinite(band[:, 1:])
    same = band[:, 1:] == band[:, :-1]
    return bool(same[inside].sum() > _LABEL_REGION_SHARE * inside.sum())


def is_alpha(band: Array) -> bool:
    """Return whether a channel is made of even regions, or has no more than two values.

    A few values alone do not make it alpha, since a dim channel counts few photons.
    """
    return len(np.unique(band[:: -(-len(band) // _MAX_ROWS_TESTED)])) <= 2 or is_labels(band, band)
