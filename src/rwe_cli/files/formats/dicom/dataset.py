"""Read a DICOM file's attributes, once its header has passed the limits."""

import io
import logging
import warnings
import zlib
from contextlib import suppress
from typing import Any, BinaryIO

import pydicom
from pydicom import uid
from pydicom.filereader import read_dataset, read_preamble

from rwe_cli.files import gzipped
from rwe_cli.files.errors import FileError, check_pixels, check_planes, damaged, unsupported

warnings.filterwarnings("ignore", module=r"pydicom\.|rwe_cli\.files\.formats\.dicom")
logging.getLogger("pydicom").addHandler(logging.NullHandler())

_HEAD_BYTES = 1 << 22  # bytes in which the size of the image is sought before the rest is read
SHORT_HEAD = 1 << 16  # bytes that hold the file meta information, or the class and modality
_BITS_ALLOCATED = 0x00280100
_SYNTAXES: dict[Any, uid.UID] = {  # by whether VRs are implicit, and whether little-endian
    (True, True): uid.ImplicitVRLittleEndian,
    (False, True): uid.ExplicitVRLittleEndian,
    (False, False): uid.ExplicitVRBigEndian,
}

Dataset = Any  # pydicom's, whose attributes are the standard's keywords


def read(stream: BinaryIO, max_pixels: int) -> Dataset:
    _check_head(stream, max_pixels)
    stream.seek(0)
    file = parse(stream.read())
    if "PixelData" not in file:
        if "FloatPixelData" in file or "DoubleFloatPixelData" in file:
            raise unsupported("DICOM of floats")
        raise FileError("the DICOM file holds no image, or is cut short; give a whole image")
    _check_size(file, max_pixels)
    if file.BitsAllocated not in (8, 16, 32) or file.get("SamplesPerPixel", 1) not in (1, 3):
        raise unsupported("this DICOM's kind of samples (1-bit, or neither grey nor colour)")
    if not 0 < file.BitsStored <= file.BitsAllocated:
        raise damaged(f"it stores {file.BitsStored} bits in {file.BitsAllocated}")
    if file.get("HighBit") not in (None, file.BitsStored - 1):
        raise unsupported("DICOM whose samples do not start at the lowest bit")
    return file


def parse(data: bytes) -> Dataset:
    """Parse a file. An old one gets a preamble, and the transfer syntax that pydicom found."""
    file = pydicom.dcmread(io.BytesIO(data), force=True)
    file.preamble = bytes(128)  # one that makes the file a TIFF too would point astray
    if "TransferSyntaxUID" not in file.file_meta:
        file.file_meta.TransferSyntaxUID = _SYNTAXES[file.original_encoding]
    if not file.original_encoding[0] and any(each.VR is None for each in file.elements()):
        list(file.iterall())  # implicit VRs under an explicit syntax: have them looked up
    return file


def frame_count(file: Dataset) -> int:
    try:
        return max(1, int(file.get("NumberOfFrames") or 1))
    except ValueError:
        raise damaged("its number of frames is no number") from None


def _check_size(file: Dataset, max_pixels: int) -> int:
    pixels = int(file.get("Rows") or 0) * int(file.get("Columns") or 0) * frame_count(file)
    check_pixels(pixels, max_pixels)
    check_planes(frame_count(file), max_pixels)
    return pixels


def head(stream: BinaryIO, last: int, length: int = _HEAD_BYTES) -> Dataset:
    """Return the attributes up to the tag `last`, as far as they lie in the first `length` bytes.

    pydicom would inflate a deflated file whole before it reads an attribute.
    """
    syntax = _skip_meta(stream)
    data = stream.read(length)
    if syntax == uid.DeflatedExplicitVRLittleEndian:
        data = zlib.decompressobj(-zlib.MAX_WBITS).decompress(data, length)
    order = syntax == uid.ImplicitVRLittleEndian, syntax != uid.ExplicitVRBigEndian
    return read_dataset(io.BytesIO(data), *order, stop_when=lambda tag, *_: tag > last)


def _skip_meta(stream: BinaryIO) -> str | None:
    """Go to the first attribute after the file meta information, and return the syntax."""
    stream.seek(0)
    start = io.BytesIO(stream.read(SHORT_HEAD))
    read_preamble(start, force=True)
    meta: Dataset = read_dataset(start, False, True, stop_when=lambda tag, *_: tag.group != 2)
    stream.seek(start.tell())
    syntax: str | None = meta.get("TransferSyntaxUID")
    return syntax


def _check_head(stream: BinaryIO, max_pixels: int) -> None:
    early, pixels = None, 0
    with suppress(Exception):  # the head may end anywhere; reading the whole will tell
        early = head(stream, _BITS_ALLOCATED)
    if early is not None and "BitsAllocated" in early and "Rows" in early:
        pixels = _check_size(early, max_pixels) * min(3, early.get("SamplesPerPixel") or 1)
    if _skip_meta(stream) == uid.DeflatedExplicitVRLittleEndian:
        inflater, spare = zlib.decompressobj(-zlib.MAX_WBITS), -4 * pixels
        while not inflater.eof and (piece := stream.read(1 << 12)):
            spare += len(inflater.decompress(piece))
            gzipped.check_spare(spare)
