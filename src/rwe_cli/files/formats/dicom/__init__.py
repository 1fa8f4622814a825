"""DICOM, through pydicom. A result is a derived image: a new instance in a new series."""

import io
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from rwe_cli.files.formats.dicom import dataset, derivation, frames
from rwe_cli.files.formats.dicom.values import Values
from rwe_cli.files.picture import Metadata, Picture

_RECONSTRUCTED = ("CT", "MR", "PT", "US", "IVUS")  # modalities


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    file = dataset.read(stream, max_pixels)
    stored = frames.decode(file)
    values = Values(file)
    reconstructed = file.get("Modality") in _RECONSTRUCTED
    planes = [replace(values.plane(frame), reconstructed=reconstructed) for frame in stored]
    return Picture(planes, "DICOM", Metadata(private=("the DICOM attributes",)))


def encode(picture: Picture, quality: int | None) -> bytes:
    file = dataset.parse(picture.original or b"")
    old = frames.decode(file)
    values = Values(file)
    stored = np.stack([values.stored(*pair) for pair in zip(picture.planes, old, strict=True)])
    frames.store(file, stored)
    derivation.declare(file, values.significant(stored), picture)
    stream = io.BytesIO()
    file.save_as(stream, enforce_file_format=False)
    return stream.getvalue()
