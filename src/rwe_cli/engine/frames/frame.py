"""Which pixels of an image are measurements, and how they are laid out."""

from dataclasses import dataclass, replace

import numpy as np

from rwe_cli.engine.arrays import Mask, Samples, either, everywhere
from rwe_cli.engine.frames.dither import find_dither
from rwe_cli.engine.frames.flat_regions import in_squares
from rwe_cli.engine.frames.mosaic import find_pattern
from rwe_cli.engine.frames.nodata import equal_to, find_markers
from rwe_cli.engine.model.options import PATTERNS, OptionError, Options
from rwe_cli.engine.transforms.mosaic import Mosaic

_SATURATED_AREA = 3  # pixels across; a smaller clipped spot may be a defect


@dataclass(frozen=True)
class Frame:
    """An image as it is analysed and solved. The masks broadcast to the planes' shape."""

    planes: Samples  # (channels, height, width); a mosaic's four sites are its channels
    missing: Mask | None = None  # ignored, and returned as they are
    bad: Mask | None = None  # ignored, and repaired
    nodata: tuple[float, ...] = ()  # the values that are part of `missing`
    dither: Mask | None = None  # part of `missing` too
    mosaic: Mosaic | None = None
    protected: Mask | None = None  # measurements that are returned as they are
    neighbour: Samples | None = None  # the next image of a stack, laid out like the planes

    @property
    def ignored(self) -> Mask | None:
        """The pixels that say nothing of the noise."""
        return either(self.missing, self.bad)

    def beside(self, protected: Mask | None, neighbour: Samples | None) -> "Frame":
        """Return the frame with these too, which come laid out as the image was."""
        return replace(self, protected=self.by_site(protected), neighbour=self.by_site(neighbour))

    def by_site(self, image: Samples | None) -> Samples | None:
        """Return an array that is laid out as the image was, laid out like the planes."""
        return self.mosaic.forward(image) if self.mosaic and image is not None else image

    def joined(self, tile: Samples, top: int = 0, left: int = 0) -> Samples:
        """Return a tile of the planes that starts at this row and column, as the image has it."""
        return self.mosaic.inverse(tile, top, left) if self.mosaic else tile

    def without(self, samples: Mask | None) -> "Frame":
        """Return the frame with these pixels missing too."""
        return replace(self, missing=either(self.missing, samples))


def frame_of(planes: Samples, missing: Mask | None, bad: Mask | None, options: Options) -> Frame:
    """Set aside what is no measurement, and take a mosaic apart.

    The paper's algorithm is told of markers and mosaics, but does not look for them.
    """
    frame = Frame(planes, missing, bad).without(equal_to(planes, options.nodata))
    look = options.preset != "paper"
    markers = find_markers(planes, frame.ignored) if look and not options.nodata else ()
    frame = replace(frame, nodata=options.nodata + markers).without(equal_to(planes, markers))
    if options.saturation is not None:
        clipped = in_squares(planes >= np.float64(options.saturation), _SATURATED_AREA)
        frame = frame.without(clipped & ~everywhere(bad, planes.shape))
    if options.mosaic in PATTERNS:
        return _by_site(frame, options.mosaic)
    dither = None if _names_noise(options) else find_dither(planes, frame.ignored)
    if dither is not None:
        frame = replace(frame, dither=dither).without(dither & ~everywhere(bad, planes.shape))
    pattern = find_pattern(planes, frame.ignored) if look and options.mosaic == "auto" else None
    return _by_site(frame, pattern) if pattern else frame


def _names_noise(options: Options) -> bool:
    return (options.sigma, options.spin, options.rvin, options.profile) != (None, None, None, ())


def _by_site(frame: Frame, pattern: str) -> Frame:
    if len(frame.planes) != 1:
        raise OptionError("mosaic", f"needs one channel, but this image has {len(frame.planes)}")
    frame = replace(frame, mosaic=(mosaic := Mosaic(pattern, *frame.planes.shape[1:])))
    missing, bad = frame.by_site(frame.missing), frame.by_site(frame.bad)
    return replace(frame, planes=mosaic.forward(frame.planes), missing=missing, bad=bad)
