"""DICOM, through pydicom. A result is a derived image: a new instance in a new series."""

import io
from typing import BinaryIO

import numpy as np

from rwe_cli.files.formats.dicom import dataset, derivation, frames, geometry
from rwe_cli.files.formats.dicom.values import Values
from rwe_cli.files.picture import Metadata, Picture


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    file = dataset.read(stream, max_pixels)
    stored = frames.decode(file)
    values = Values(file)
    planes = [values.plane(frame) for frame in stored]
    known, axes = Metadata(private=("the DICOM attributes",)), geometry.axes_of(file)
    return Picture(planes, "DICOM", known, named_axes=axes, position=geometry.position_of(file))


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
