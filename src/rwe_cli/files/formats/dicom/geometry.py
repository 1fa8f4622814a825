"""Where a DICOM file's frames lie in the patient. Attributes that make no sense are ignored."""

import math
from contextlib import suppress

import numpy as np

from rwe_cli.engine.model.axes import Axes, axes_of_slices
from rwe_cli.files.formats.dicom.dataset import Dataset, frame_count

_DECIMALS = 2  # of a millimetre; slices that are closer lie at the same place


def axes_of(file: Dataset) -> Axes:
    """Return the axes of an enhanced multi-frame image, from the position of each frame."""
    with suppress(Exception):
        groups = file.PerFrameFunctionalGroupsSequence
        places = [group.PlanePositionSequence[0].ImagePositionPatient for group in groups]
        if len(places) == frame_count(file):
            return axes_of_slices([tuple(np.array(at, float).round(_DECIMALS)) for at in places])
    return ()


def position_of(file: Dataset) -> tuple[str, float, int] | None:
    """Return a slice's series, its distance along its own normal, and its instance number."""
    number = 0
    with suppress(Exception):
        number = int(file.InstanceNumber)
    with suppress(Exception):
        normal = np.cross(*np.array(file.ImageOrientationPatient, float).reshape(2, 3))
        depth = float(normal @ np.array(file.ImagePositionPatient, float))
        if math.isfinite(depth):
            return str(file.get("SeriesInstanceUID", "")), round(depth, _DECIMALS), number
    return None
