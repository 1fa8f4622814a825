"""Camera raw files and DNG, read through LibRaw.

A Bayer sensor gives one plane: its mosaic, with each colour's black level subtracted. Noise is
independent from pixel to pixel there, so it is removed before `develop` interpolates the colours.
Any other sensor is developed at once.
"""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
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
_COLOUR_SPACE, _GAMMA, _INTEROPERABILITY, _RULES = 40961, 42240, 40965, 1  # tags of EXIF
_XMP, _IPTC, _DNG_CROP = 700, 33723, 50720
_XMP_ORIENTATION = re.compile(rb"(tiff:Orientation(?:=[\"']|>))[2-8]")
_MIN_WHITE = 0.75  # of the nominal level, as LibRaw has it; no sensor clips lower
_HOT_SHARE = 1e-4  # of the values, which may lie above the level at which the others clip
_PILE_WIDTH = 0.01  # of that level
_MIN_PILE_RATIO = 10  # of the values in that band to those in the band below it
_SAMPLED_VALUES = 1 << 22  # enough to find it; odd steps between rows meet every filter

Raw = Any  # rawpy's


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    data = stream.read()
    with _unpacked(data, max_pixels) as raw:
        pattern = _bayer_pattern(raw)
        white = _white_level(raw)
        plane = _mosaic(raw, pattern, white) if pattern else _developed(raw, white, data)
    return Picture([plane], RAW, _metadata(_first_directory(data)))


def develop(picture: Picture) -> Plane:
    """Return the 16-bit sRGB image of a raw file whose mosaic may have changed."""
    with _unpacked(data := picture.original or b"") as raw:
        white = _white_level(raw)  # of the values as they were recorded
        samples, mosaic = picture.planes[0].samples[0], raw.raw_image_visible
        for site, black in _black_levels(raw):
            mosaic[site] = np.rint(samples[site] + black).clip(0, 65535)
        return _developed(raw, white, data)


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


def _white_level(raw: Raw) -> int:
    """Return the value at which the sensor clips. Many do so below their nominal white level.

    Their highlights pile up there, and would turn magenta under the white balance.
    """
    values = raw.raw_image_visible[:: 1 + 2 * (raw.raw_image_visible.size // _SAMPLED_VALUES)]
    top = float(np.quantile(values, 1 - _HOT_SHARE))
    pile = values[values >= (1 - _PILE_WIDTH) * top]
    below = np.count_nonzero(values >= (1 - 2 * _PILE_WIDTH) * top) - len(pile)
    is_pile = len(pile) >= _MIN_PILE_RATIO * (below + 1)
    is_early = _MIN_WHITE * raw.white_level < top < raw.white_level
    return int(np.median(pile)) if is_pile and is_early else int(raw.white_level)


def _mosaic(raw: Raw, pattern: str, white: int) -> Plane:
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
        saturation=white - max(blacks),
    )


def _developed(raw: Raw, white: int, data: bytes) -> Plane:
    """Develop it upright, with the camera's white balance and without automatic exposure."""
    sizes, black = raw.sizes, min(raw.black_level_per_channel)
    pixels = raw.postprocess(
        use_camera_wb=True,
        output_bps=16,
        gamma=_SRGB_CURVE,
        no_auto_bright=True,
        adjust_maximum_thr=0,
        user_sat=white - black if white < raw.white_level else None,
        user_flip=0,
    )
    top, left = sizes.crop_top_margin - sizes.top_margin, sizes.crop_left_margin - sizes.left_margin
    is_stretched = pixels.shape[:2] != (sizes.height, sizes.width)
    if _has_default_crop(data) and not is_stretched and min(top, left) >= 0:
        cropped = pixels[top : top + sizes.crop_height, left : left + sizes.crop_width]
        pixels = cropped if cropped.size else pixels
    return replace(Plane.from_pixels(pixels), orientation=_ORIENTATIONS[sizes.flip & 7]).upright()


def _first_directory(data: bytes) -> ifd.Directory | None:
    """Return the first directory of a file with TIFF's structure."""
    with suppress(FileError):
        reader = ifd.Reader(io.BytesIO(data))
        return reader.tree(reader.first)
    return None


def _has_default_crop(data: bytes) -> bool:
    """Return whether it is a DNG that states its final area. Makers' own crops are not applied."""
    first = _first_directory(data)
    directories = [first, *first.children.get(ifd.SUB_IMAGES, [])] if first else []
    return any(_DNG_CROP in directory.tags for directory in directories)


def _metadata(first: ifd.Directory | None) -> Metadata:
    """Return EXIF and XMP as they hold for the developed image, which is upright and sRGB."""
    if first is None:
        return Metadata(private=("EXIF", "XMP"))
    for directory in first.children.get(ifd.EXIF, []):
        directory.drop(*_SENSOR_TAGS, _GAMMA)
        directory.set(_COLOUR_SPACE, ifd.SHORT, [1])
        for rules in directory.children.get(_INTEROPERABILITY, []):
            rules.tags[_RULES] = ifd.Tag(ifd.ASCII, b"R98\0")
    block, xmp = exif.from_tiff(first), first.raw(_XMP)
    lost = {"EXIF": not block, "IPTC": _IPTC in first.tags}
    return Metadata(
        exif=block,
        xmp=xmp and _XMP_ORIENTATION.sub(rb"\g<1>1", xmp),
        private=tuple(name for name, applies in lost.items() if applies),
    )
