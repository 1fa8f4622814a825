"""The one exception that reading and writing raise, and the checks that every reader makes."""

import os
from typing import BinaryIO

_PLANE_OVERHEAD = 4000  # pixels that take the memory and time of one plane's bookkeeping


class FileError(Exception):
    """One line with the cause and the remedy. The caller adds the file's name."""


def damaged(cause: object) -> FileError:
    detail = " ".join(str(cause).split())[:120] or type(cause).__name__
    return FileError(f"the file is damaged ({detail}); copy or export it again")


def cut_short() -> FileError:
    return FileError("the file is cut short; copy or download it again")


def unsupported(what: str) -> FileError:
    return FileError(f"{what} is not supported; export the image as plain TIFF or PNG first")


def check_pixels(count: int, max_pixels: int) -> None:
    """Refuse, from its header, an image with no pixels or too many in all its planes."""
    if count <= 0:
        raise FileError("the file holds no pixels; give an image of at least 1x1")
    if count > max_pixels:
        raise FileError(
            f"the image has {count:,} pixels, over the limit of {max_pixels:,}; "
            "raise --max-pixels if there is memory for it"
        )


def check_planes(count: int, max_pixels: int) -> None:
    """Refuse a header that cuts its pixels into so many planes that these are what fills memory."""
    if count > (most := max(max_pixels // _PLANE_OVERHEAD, _PLANE_OVERHEAD)):
        raise FileError(
            f"the file has {count:,} planes, over the limit of {most:,}; "
            "raise --max-pixels if there is memory for it"
        )


def check_length(stream: BinaryIO, needed: int) -> None:
    position = stream.tell()
    if stream.seek(0, os.SEEK_END) < needed:
        raise cut_short()
    stream.seek(position)


def take(stream: BinaryIO, count: int) -> bytes:
    """Read exactly `count` bytes. A huge count from a damaged header allocates nothing."""
    if count > 1 << 16:
        check_length(stream, stream.tell() + count)
    data = stream.read(max(count, 0))
    if len(data) != count:
        raise cut_short()
    return data
