"""A simulated window with the truth about it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from training.defects.draws import Plane


@dataclass(frozen=True)
class Frame:
    """A window as a file holds it. Heights are in standard deviations of what is there."""

    samples: Plane
    damage: Plane  # how far a defect moved each pixel
    relief: float  # see `Scene`
    sigma: Plane | float = 0.0  # of the noise at each pixel
    deep: bool = False  # finely graded
    mosaic: bool = False
    psf_fwhm: float | None = None  # as a user might give it
    others: Plane | None = None  # the mean of the other colour channels
    too_sharp: NDArray[np.bool_] | None = None  # the cores of stars narrower than SHARPEST_FWHM
    on_source: NDArray[np.bool_] | None = None
    lookalike: Plane | float = 0.0  # the height of what could be a defect, but may be the scene
    textured: bool = False  # whether the scene has sharp detail of its own
