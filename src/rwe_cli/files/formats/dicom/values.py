"""Between a frame as stored and its values: unused bits, padding and the Modality LUT."""

from dataclasses import replace

import numpy as np

from rwe_cli.files.formats.dicom import modality
from rwe_cli.files.formats.dicom.dataset import Dataset
from rwe_cli.files.picture import Array, Plane


def of_frames(file: Dataset, count: int) -> list["Values"]:
    return [Values(file, index) for index in range(count)]


def planes(file: Dataset, stored: Array) -> list[Plane]:
    """Return a plane for each frame, all of one data type."""
    pairs = zip(of_frames(file, len(stored)), stored, strict=True)
    found = [how.plane(frame) for how, frame in pairs]
    if len(types := {plane.samples.dtype for plane in found}) == 1:
        return found
    dtype = np.result_type(*types)
    return [replace(plane, samples=plane.samples.astype(dtype), limits=None) for plane in found]


class Values:
    """Converts stored frames to the modality's units, such as Hounsfield's, and back."""

    def __init__(self, file: Dataset, index: int) -> None:
        self._bits, signed = int(file.BitsStored), bool(file.PixelRepresentation)
        self._low = -(2 ** (self._bits - 1)) if signed else 0
        self._high = self._low + 2**self._bits - 1
        self._inverted = file.PhotometricInterpretation == "MONOCHROME1"
        self._grey = file.SamplesPerPixel == 1
        self._lut = modality.of_frame(file, index) if self._grey else modality.Rescale()
        ends = [file.get(key) for key in ("PixelPaddingValue", "PixelPaddingRangeLimit")]
        # Writers confuse US and SS here, so the 16 bits are read as the values are.
        words = np.array([end & 0xFFFF for end in ends if isinstance(end, int)], np.uint16)
        self._padding: list[int] = sorted(words.view(np.int16 if signed else np.uint16).tolist())

    def plane(self, frame: Array) -> Plane:
        values = self._lut.forward(self.significant(frame))
        ends = self._lut.forward(np.array([self._low, self._high], frame.dtype))
        if values.dtype == np.int64:  # a negative must have room for its positive
            values = _narrowed(values, ends if self._inverted else values)
        as_stored = self._lut == modality.Rescale() and not self._low
        plane = Plane.from_pixels(values, top=self._high if as_stored else None)
        if self._inverted:
            plane = replace(plane, inverted=sum(ends.tolist()))
        if not self._grey:
            return plane
        return plane.hiding(self._padded(frame)[..., 0])

    def stored(self, plane: Plane, old: Array) -> Array:
        """Return the frame to store for a plane that was read from `old`."""
        before = self.significant(old).astype(np.int64)
        new = self._lut.inverse(plane.pixels()).clip(self._low, self._high).astype(np.int64)
        if self._grey and self._padding:
            low, high = self._padding[0], self._padding[-1]
            beside = np.where(before > high, high + 1, low - 1)
            new = np.where((low <= new) & (new <= high), beside, new)
        if not self._low:  # unused bits may hold an overlay
            new |= old.astype(np.int64) & ~self._high
        kept = replace(self.plane(old), model=plane.model).pixels() == plane.pixels()
        return np.where(kept, old, new.astype(old.dtype))

    def significant(self, stored: Array) -> Array:
        """Return the values without their unused high bits."""
        spare = 8 * stored.itemsize - self._bits
        return np.asarray(stored << spare >> spare)

    def _padded(self, frame: Array) -> Array:
        if not self._padding:
            return np.zeros(frame.shape, bool)
        low, high = self._padding[0], self._padding[-1]
        either = np.stack([frame, self.significant(frame)])
        return np.asarray(((low <= either) & (either <= high)).any(axis=0))


def _narrowed(values: Array, room: Array) -> Array:
    """Return the values in the smallest type that holds those of `room`."""
    for dtype in np.int16, np.int32:
        if np.iinfo(dtype).min <= room.min() and room.max() <= np.iinfo(dtype).max:
            return values.astype(dtype)
    return values
