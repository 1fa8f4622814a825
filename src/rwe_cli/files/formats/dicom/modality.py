"""The Modality LUT, which gives stored values their units: a slope and intercept, or a table."""

from dataclasses import dataclass

import numpy as np
from pydicom import uid

from rwe_cli.files.common.scaling import Scaling
from rwe_cli.files.errors import damaged, unsupported
from rwe_cli.files.formats.dicom.dataset import Dataset
from rwe_cli.files.picture import Array


@dataclass(frozen=True)
class Rescale:
    slope: float = 1
    intercept: float = 0

    def forward(self, stored: Array) -> Array:
        """Apply the slope and intercept.

        Under whole coefficients, integers become 64-bit integers.
        """
        if self == Rescale():
            return stored
        if self.slope == 1 and self.intercept % 1 == 0 and abs(self.intercept) < 2**30:
            return stored.astype(np.int64) + int(self.intercept)
        return Scaling(stored.dtype, self.slope, self.intercept, None).physical(stored)

    def inverse(self, values: Array) -> Array:
        return np.asarray(np.rint((values.astype(np.float64) - self.intercept) / self.slope))


@dataclass(frozen=True, eq=False)
class Table:
    first: int  # the stored value of the first entry; those outside the table get its ends
    entries: Array

    def forward(self, stored: Array) -> Array:
        return np.asarray(self.entries.take(stored.astype(np.int64) - self.first, mode="clip"))

    def inverse(self, values: Array) -> Array:
        """Return the stored values whose entries are nearest. The table need not be monotonic."""
        levels, places = np.unique(self.entries, return_index=True)
        nearest = np.searchsorted((levels[1:] + levels[:-1].astype(np.float64)) / 2, values)
        return np.asarray(places[nearest] + self.first)


def of_frame(file: Dataset, index: int) -> Rescale | Table:
    """Return a frame's Modality LUT. An enhanced image has it in its own or the shared groups."""
    own = (file.get("PerFrameFunctionalGroupsSequence") or ())[index : index + 1]
    groups = [*own, *(file.get("SharedFunctionalGroupsSequence") or ())]
    items = (item for it in groups for item in it.get("PixelValueTransformationSequence") or ())
    source = next(items, file)
    if source.get("ModalityLUTSequence"):
        return _table(source.ModalityLUTSequence[0], file)
    slope = float(source.get("RescaleSlope") or file.get("DoseGridScaling") or 1)
    intercept = float(source.get("RescaleIntercept") or 0)
    if not np.isfinite([slope, intercept]).all():
        raise damaged("its rescale slope or intercept is no number")
    return Rescale(slope, intercept)


def _table(item: Dataset, file: Dataset) -> Table:
    count, first, _ = (value & 0xFFFF for value in item.LUTDescriptor)  # US, or SS by mistake
    count, data = count or 2**16, item.LUTData
    if file.PixelRepresentation and first >= 2**15:
        first -= 2**16
    if isinstance(data, bytes):
        order = ">" if file.file_meta.TransferSyntaxUID == uid.ExplicitVRBigEndian else "<"
        data = np.frombuffer(data, f"{order}u2" if len(data) >= 2 * count else "u1")
    entries = np.array(data, ndmin=1).astype(np.uint16)[:count]
    if len(entries) < count:
        raise unsupported("a Modality LUT that is shorter than its descriptor says")
    return Table(first, entries)
