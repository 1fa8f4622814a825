"""Tell a camera's raw file from a plain TIFF. Its first image is often only a preview."""

from contextlib import suppress
from typing import BinaryIO

from rwe_cli.files.common import ifd
from rwe_cli.files.errors import FileError
from rwe_cli.files.picture import shifted_mosaic

_COMPRESSION, _PHOTOMETRIC, _CFA_SIZE, _CFA_PATTERN, _DNG_VERSION = 259, 262, 33421, 33422, 50706
_MAKE = 271
_CFA, _LINEAR_RAW = 32803, 34892
# Kodak, Sony, Epson, Samsung (twice), Nikon, Kodak again, and Pentax
_MAKERS_COMPRESSIONS = (262, 32767, 32769, 32770, 32772, 34713, 65000, 65535)


def is_camera_raw(stream: BinaryIO) -> bool:
    """Return whether a TIFF file is camera raw. A plain TIFF of a Bayer mosaic is not."""
    with suppress(FileError):
        reader = ifd.Reader(stream)
        first = reader.tree(reader.first)
        nested = first.children.get(ifd.SUB_IMAGES, [])
        if _DNG_VERSION in first.tags or any(map(_is_sensor_data, nested)):
            return True
        if first.integer(_COMPRESSION) in _MAKERS_COMPRESSIONS and _MAKE in first.tags:
            return True
        return _is_sensor_data(first) and not mosaic_of(first)
    return False


def mosaic_of(directory: ifd.Directory) -> str | None:
    """Return the Bayer pattern that the TIFF/EP tags give."""
    if directory.integers(_CFA_SIZE) not in ([], [2, 2]):
        return None
    colours = ("RGB"[code : code + 1] for code in directory.integers(_CFA_PATTERN)[:5])
    return shifted_mosaic("".join(colours), 0, 0)


def _is_sensor_data(directory: ifd.Directory) -> bool:
    return directory.integer(_PHOTOMETRIC) in (_CFA, _LINEAR_RAW)
