"""DICOM, through pydicom. A result is a derived image: a new instance in a new series."""

import io
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from rwe_cli.files.formats.dicom import dataset, derivation, frames, geometry, kinds, values
from rwe_cli.files.picture import Metadata, Picture

_MODALITY, _DERIVATION_DESCRIPTION = 0x00080060, 0x00082111
_RECONSTRUCTED = ("CT", "MR", "PT", "US", "IVUS")  # modalities


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    file = dataset.read(stream, max_pixels)
    planes = values.planes(file, frames.decode(file))
    reconstructed = file.get("Modality") in _RECONSTRUCTED
    planes = [replace(plane, reconstructed=reconstructed) for plane in planes]
    known, axes = Metadata(private=("the DICOM attributes",)), geometry.axes_of(file)
    picture = Picture(planes, "DICOM", known, named_axes=axes, position=geometry.position_of(file))
    content = kinds.content(file)
    return picture.holding(content) if content else picture


def encode(picture: Picture, quality: int | None) -> bytes:
    original = picture.original or b""
    if picture.metadata.not_image:
        return original
    file = dataset.parse(original)
    old = frames.decode(file)
    each = values.of_frames(file, len(old))
    triples = zip(each, picture.planes, old, strict=True)
    stored = np.stack([how.stored(plane, frame) for how, plane, frame in triples])
    frames.store(file, stored)
    derivation.declare(file, each[0].significant(stored), picture)
    stream = io.BytesIO()
    file.save_as(stream, enforce_file_format=False)
    return stream.getvalue()


def mark_fields(stream: BinaryIO) -> list[bytes]:
    text = dataset.head(stream, _DERIVATION_DESCRIPTION).get("DerivationDescription")
    return str(text).encode().splitlines()


def holds_image(stream: BinaryIO) -> bool:
    """Return whether the first attributes are those of an image. A damaged file counts as one."""
    try:
        return kinds.content(dataset.head(stream, _MODALITY, dataset.SHORT_HEAD)) is None
    except Exception:  # pydicom has many kinds
        return True
