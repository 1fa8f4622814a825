"""Tell a band of measurements from a mask or labels, where the file does not say which it is."""

import numpy as np

from rwe_cli.files.picture import Array

ALPHA_NOTE = "the last channel is taken for alpha; if it is data, save the channels first"

# Of the samples off the background, the share that equal the next one. Regions over 3 pixels wide
# exceed it; noise of half a level reaches 0.52, and photon counts of any rate 0.31.
_REGIONS = 0.62
_CLASSES = 16  # values; so few beside a picture that has four times as many are classes
_ROWS = 512  # enough to judge by


def is_labels(band: Array, picture: Array) -> bool:
    """Whether a (height, width) band is a mask or labels. `picture` is the file's first band."""
    every = -(-len(band) // _ROWS)
    band, picture = band[::every], picture[::every]
    values, counts = np.unique(band, return_counts=True)
    if len(values) <= _CLASSES and 4 * len(values) <= len(np.unique(picture)):
        return True
    inside = (band[:, 1:] != values[counts.argmax()]) & np.isfinite(band[:, 1:])
    same = band[:, 1:] == band[:, :-1]
    return bool(same[inside].sum() > _REGIONS * inside.sum())
