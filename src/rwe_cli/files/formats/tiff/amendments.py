"""The tags that change when the values do: statistics go, and the mark comes."""

import re
from typing import BinaryIO

import numpy as np

from rwe_cli.files.common import ifd
from rwe_cli.files.formats.tiff import tags
from rwe_cli.files.picture import Array
from rwe_cli.files.provenance import is_mark

# Software, HostComputer and ProcessingSoftware. libtiff warns of the last, as of any private tag.
_MARK_PLACES = (305, 316, 11)
_STATISTICS = re.compile(rb'[ \t]*<Item name="STATISTICS_[^>]*>[^<]*</Item>\n?')


def drop_statistics(directory: ifd.Directory, layers: Array) -> None:
    """Remove the statistics tags, but keep limits that give a camera's depth, such as 0..4095."""
    directory.drop(*tags.SIGNED_RANGE)
    lowest, highest = (directory.integers(code) for code in tags.UNSIGNED_RANGE)
    if any(lowest):
        directory.drop(tags.UNSIGNED_RANGE[0])
    if highest and (any(top & top + 1 for top in highest) or np.max(layers) > max(highest)):
        directory.drop(tags.UNSIGNED_RANGE[1])
    if xml := directory.raw(tags.GDAL_METADATA):
        kind = directory.tags[tags.GDAL_METADATA].kind
        directory.tags[tags.GDAL_METADATA] = ifd.Tag(kind, _STATISTICS.sub(b"", xml))


def mark(first: ifd.Directory, history: str | None) -> None:
    """Store the mark in place of an earlier one, or else in the first of its tags that is free."""
    if history:
        first.drop(*(code for code in _MARK_PLACES if is_mark(first.raw(code))))
        for code in [code for code in _MARK_PLACES if code not in first.tags][:1]:
            first.tags[code] = ifd.Tag(ifd.ASCII, history.encode() + b"\0")


def mark_fields(stream: BinaryIO) -> list[bytes | None]:
    reader = ifd.Reader(stream)
    return list(map(reader.directory(reader.first).raw, _MARK_PLACES))


def declare_floats(directory: ifd.Directory, count: int, no_data: float | None) -> None:
    if no_data and abs(no_data) > float(np.finfo(np.float32).max):
        directory.tags[tags.NO_DATA] = ifd.Tag(ifd.ASCII, b"%f\0" % (no_data * np.inf))
    directory.set(tags.BITS, ifd.SHORT, [32] * count)
    directory.set(tags.SAMPLE_FORMAT, ifd.SHORT, [3] * count)
    directory.drop(*tags.UNSIGNED_RANGE)
    if directory.integer(tags.PHOTOMETRIC) == tags.PALETTE:  # a display table needs integers
        directory.set(tags.PHOTOMETRIC, ifd.SHORT, [tags.MIN_IS_BLACK])
    directory.drop(tags.COLOUR_MAP)
    if b"<OME" in (xml := directory.raw(tags.DESCRIPTION) or b""):
        xml = re.sub(rb'(<(?:\w+:)?Pixels\b[^>]*?\s(?:Pixel)?Type=")\w+', rb"\1float", xml)
        xml = re.sub(rb'\sSignificantBits="\d+"', b"", xml)
        directory.tags[tags.DESCRIPTION] = ifd.Tag(ifd.ASCII, xml)
