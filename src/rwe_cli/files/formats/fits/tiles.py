"""The tiles of a compressed FITS image, as bytes in its table's heap. Astropy codes them."""

import math
import re
import struct
import zlib
from collections.abc import Iterator

import numpy as np
from astropy.io import fits

from rwe_cli.files import gzipped
from rwe_cli.files.errors import damaged

_WIDTHS = {"B": 1, "I": 2, "J": 4, "E": 4, "K": 8, "D": 8, "P": 8, "Q": 16}
_HCOMPRESS = struct.Struct(">2xII12x3B")  # how such a tile begins
_WRONG_SIZE = "a tile is not of the size that its header says"
_TIMESTAMP = slice(4, 8)  # in a gzip stream


def check(header: fits.Header, data: bytes, shape: tuple[int, ...]) -> None:
    """Refuse tiles that unpack to the wrong size. Astropy would allocate before it checks."""
    sides = [
        header.get(f"ZTILE{axis}", 1 if axis > 1 else shape[-1])
        for axis in range(len(shape), 0, -1)
    ]
    room = 8 * math.prod(map(min, sides, shape))
    if min(*sides, room) <= 0:
        raise damaged("its tiles have no size")
    for column, row, place in _places(header, data):
        if (header.get("ZCMPTYPE"), column) == ("HCOMPRESS_1", "COMPRESSED_DATA") and data[place]:
            _check_hcompress(data[place], _tile_size(row, sides, shape))
        if "GZIP" in f"{header.get('ZCMPTYPE')} {column}" and data[place]:
            inflater = zlib.decompressobj(31)
            inflater.decompress(data[place], room + 1)
            if not inflater.eof or inflater.unused_data.strip(b"\0"):
                raise damaged(_WRONG_SIZE)


def _tile_size(row: int, sides: list[int], shape: tuple[int, ...]) -> int:
    """Return the number of values in a tile. The last tile along each axis may be smaller."""
    size = 1
    for side, length in zip(sides[::-1], shape[::-1], strict=True):
        row, index = divmod(row, -(-length // side))
        size *= min(side, length - index * side)
    return size


def _check_hcompress(stream: bytes, size: int) -> None:
    height, width, *bit_planes = _HCOMPRESS.unpack_from(stream.ljust(_HCOMPRESS.size, b"\0"))
    if height * width != size or max(bit_planes) > 64:
        raise damaged(_WRONG_SIZE)


def without_times(header: fits.Header, data: bytes) -> bytes:
    """Clear the gzip timestamp of each tile, so that two runs give the same bytes."""
    result = bytearray(data)
    for _, _, place in _places(header, data):
        if header["ZCMPTYPE"].startswith("GZIP") and data.startswith(gzipped.MAGIC, place.start):
            memoryview(result)[place][_TIMESTAMP] = bytes(4)
    return bytes(result)


def _places(header: fits.Header, data: bytes) -> Iterator[tuple[str, int, slice]]:
    """Yield the column, the row and the position of each array in the heap."""
    rows, width, at = header["NAXIS2"], header["NAXIS1"], 0
    heap = header.get("THEAP", rows * width)
    for number in range(1, header["TFIELDS"] + 1):
        form = re.match(r"\s*(\d*)([A-Z])([A-Z]?)", header[f"TFORM{number}"])
        if form is None:
            raise damaged("a column has no type")
        size = int(form[1] or 1) * _WIDTHS.get(form[2], 1)
        if form[2] in "PQ" and size:
            pairs = np.ndarray((rows, 2), f">u{size // 2}", data, at, (width, size // 2))
            for row, (count, offset) in enumerate(pairs.tolist()):
                end = heap + offset + count * _WIDTHS.get(form[3], 1)
                if end > len(data):
                    raise damaged("a tile lies outside its table")
                yield header.get(f"TTYPE{number}", ""), row, slice(heap + offset, end)
        at += size
