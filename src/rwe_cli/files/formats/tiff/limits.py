"""Refuse a page whose tags would make us allocate far more than its pixels need."""

import math

import tifffile

from rwe_cli.files.common import codestreams, ifd
from rwe_cli.files.errors import damaged, unsupported

_MAX_BANDS = 8192  # hyperspectral cameras have some hundreds
_MAX_TILE_BYTES = 1 << 26  # bytes; a small image may lie in a tile of up to 4096 x 4096 RGBA
_PARSED_CODECS = (7, 33003, 33004, 33005, 33007, 34712, 34892, 34933)  # JPEG, JPEG 2000 and PNG
_PROBED_CODECS = (22610, 34887, 34927, 34934, 50001, 50002, 52546)  # JPEG XR, LERC, WebP, ...


def stored_samples(info: tifffile.TiffPage) -> int:
    """Return the number of values in the page, with the padding of its tiles."""
    return math.prod(info.chunks) * math.prod(info.chunked) if info.size else 0


def check_tags(info: tifffile.TiffPage, file_size: int) -> None:
    if info.samplesperpixel > _MAX_BANDS:
        raise unsupported(f"a TIFF of {info.samplesperpixel:,} samples a pixel")
    size = info.dtype.itemsize if info.dtype else 1
    if math.prod(info.chunks) * size > max(_MAX_TILE_BYTES, 4 * info.size * size):
        raise damaged(
            f"its tiles of {info.tilewidth}x{info.tilelength} are far larger than the image"
        )
    if sum(info.databytecounts) > 4 * (file_size + stored_samples(info) * size):
        raise damaged("its strips or tiles overlap")


def check_codestreams(info: tifffile.TiffPage, reader: ifd.Reader) -> None:
    """Refuse compressed strips or tiles whose own headers claim a larger size than the tags do."""
    if info.compression not in (*_PARSED_CODECS, *_PROBED_CODECS):
        return
    room = 4 * math.prod(info.chunks)  # writers pad to whole blocks, and codecs add alpha
    for offset, count in zip(info.dataoffsets, info.databytecounts, strict=False):
        if not (offset and count):
            continue
        data = reader.bytes_at(offset, count)
        if info.compression in _PROBED_CODECS:  # given a buffer, these fail before they allocate
            buffer = bytearray(room * (info.dtype.itemsize if info.dtype else 1))
            tifffile.TIFF.DECOMPRESSORS[info.compression](data, out=buffer)
        else:
            codestreams.check_size(data, room + (1 << 20))
