"""Camera raw files and DNG, read through LibRaw.

A Bayer sensor gives one plane: its mosaic, with each colour's black level subtracted. Noise is
independent from pixel to pixel there, so it is removed before `develop` interpolates the colours.
Any other sensor is developed at once.
"""

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, BinaryIO

import numpy as np
import rawpy

from rwe_cli.files.common import exif, ifd
from rwe_cli.files.errors import FileError, check_pixels, damaged
from rwe_cli.files.formats import RAW
from rwe_cli.files.picture import Array, Metadata, Picture, Plane, shifted_mosaic
from rwe_cli.streams import silenced

_ORIENTATIONS = (1, 2, 4, 3, 5, 8, 6, 7)  # EXIF's, for each of LibRaw's flips
_SENSOR_TAGS = (37500, 41730)  # in EXIF: the maker note and the colour filter pattern
_SRGB_CURVE = (2.4, 12.92)  # its power, and its slope near black

Raw = Any  # rawpy's


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    with _unpacked(data, max_pixels) as raw:
        pattern = _bayer_pattern(raw)
        plane = _mosaic(raw, pattern) if pattern else _developed(raw)
    block = _exif(data)
    return Picture([plane], RAW, Metadata(exif=block, private=() if block else ("EXIF",)))


def develop(picture: Picture) -> Plane:
    """Return the 16-bit sRGB image of a raw file whose mosaic may have changed."""
    with _unpacked(picture.original or b"") as raw:
        samples, mosaic = picture.planes[0].samples[0], raw.raw_image_visible
        for site, black in _black_levels(raw):
            mosaic[site] = np.rint(samples[site] + black).clip(0, 65535)
        return _developed(raw)


@contextmanager
def _unpacked(data: bytes, max_pixels: int | None = None) -> Iterator[Raw]:
    with rawpy.RawPy() as raw:
        try:
            with silenced():
                raw.open_buffer(io.BytesIO(data))
                if max_pixels is not None:
                    check_pixels(raw.sizes.raw_height * raw.sizes.raw_width, max_pixels)
                raw.unpack()
            yield raw
        except rawpy.LibRawFileUnsupportedError:
            raise FileError(
                "LibRaw cannot read this camera raw data, or it is damaged; "
                "update rawpy, or convert it to DNG"
            ) from None
        except rawpy.LibRawUnsufficientMemoryError:
            raise MemoryError from None
        except rawpy.LibRawError as error:
            cause = error.args[0]
            raise damaged(cause.decode() if isinstance(cause, bytes) else cause) from None


def _colour_at(raw: Raw, row: int, column: int) -> int:
    """Return LibRaw's index of the filter over a pixel of the visible area."""
    return int(raw.raw_color(raw.sizes.top_margin + row, raw.sizes.left_margin + column))


def _bayer_pattern(raw: Raw) -> str | None:
    """Return the Bayer pattern, or None for other sensors (X-Trans, Foveon) and linear DNG."""
    if raw.raw_pattern is None or raw.raw_pattern.shape != (2, 2):
        return None
    if raw.raw_image_visible.shape != (raw.sizes.height, raw.sizes.width):
        return None
    colours = (chr(raw.color_desc[_colour_at(raw, *place)]) for place in np.ndindex(2, 2))
    return shifted_mosaic("".join(colours), 0, 0)


def _black_levels(raw: Raw) -> Iterator[tuple[tuple[slice, slice], int]]:
    """Yield the pixels of each of the four filter sites, and their black level."""
    for row, column in np.ndindex(2, 2):
        yield np.s_[row::2, column::2], raw.black_level_per_channel[_colour_at(raw, row, column)]


def _mosaic(raw: Raw, pattern: str) -> Plane:
    """Return the mosaic. Values below black stay negative, as clipping would lift the shadows."""
    samples: Array = raw.raw_image_visible.astype(np.int32)
    for site, black in _black_levels(raw):
        samples[site] -= black
    blacks = [black for _, black in _black_levels(raw)]
    if raw.white_level <= max(blacks):
        raise damaged("its white level is not above its black level")
    return Plane(
        samples[None],
        limits=(-max(blacks), max(raw.white_level - min(blacks), int(samples.max()))),
        orientation=_ORIENTATIONS[raw.sizes.flip & 7],
        mosaic=pattern,
        saturation=raw.white_level - max(blacks),
    )


def _developed(raw: Raw) -> Plane:
    """Develop it upright, with the camera's white balance and without automatic exposure."""
    pixels = raw.postprocess(
        use_camera_wb=True,
        output_bps=16,
        gamma=_SRGB_CURVE,
        no_auto_bright=True,
        adjust_maximum_thr=0,
    )
    return Plane.from_pixels(pixels)


def _exif(data: bytes) -> bytes | None:
    """Return the EXIF of a file with TIFF's structure, without the tags about the sensor's data."""
    with suppress(FileError):
        reader = ifd.Reader(io.BytesIO(data))
        first = reader.tree(reader.first)
        for directory in first.children.get(ifd.EXIF, []):
            directory.drop(*_SENSOR_TAGS)
        return exif.from_tiff(first)
    return None
