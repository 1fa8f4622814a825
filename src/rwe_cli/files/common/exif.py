"""EXIF blocks: their orientation and resolution, and moving them into and out of TIFF."""

import io
from contextlib import suppress

from rwe_cli.files.common import ifd
from rwe_cli.files.common.ifd import Directory
from rwe_cli.files.errors import FileError
from rwe_cli.files.picture import Picture
from rwe_cli.files.provenance import is_mark

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296

_CREDITS = (271, 272, 315, 33432)  # make, model, artist, copyright
_DESCRIPTIVE = (*_CREDITS, 269, 270, 305, 306, 316, 18246, *range(40091, 40096))
_PER_INCH = {2: 1.0, 3: 2.54}


def parse(block: bytes | None) -> Directory:
    """Return the main directory of a block; an empty one if the block is absent or damaged."""
    with suppress(FileError):
        reader = ifd.Reader(io.BytesIO(block or b""))
        return reader.tree(reader.first)
    return Directory("<")


def orientation(directory: Directory) -> int:
    value = directory.integer(ORIENTATION)
    return value if 1 <= value <= 8 else 1


def resolution(directory: Directory, per_inch: float | None = None) -> tuple[float, float] | None:
    """Return pixels per inch.

    `per_inch` is the number of units in an inch, if not the tag's own.
    """
    scale = per_inch or _PER_INCH.get(directory.integer(RESOLUTION_UNIT, 2))
    x, y = directory.numbers(X_RESOLUTION), directory.numbers(Y_RESOLUTION)
    return (x[0] * scale, y[0] * scale) if scale and x and y and min(x[0], y[0]) > 0 else None


def set_resolution(directory: Directory, dpi: tuple[float, float]) -> None:
    directory.set(X_RESOLUTION, ifd.RATIONAL, [dpi[0]])
    directory.set(Y_RESOLUTION, ifd.RATIONAL, [dpi[1]])
    directory.set(RESOLUTION_UNIT, ifd.SHORT, [2])


def descriptive(directory: Directory) -> Directory:
    """Return only the tags that describe the photograph, not how its values are stored."""
    tags = {code: tag for code, tag in directory.tags.items() if code in _DESCRIPTIVE}
    tags = {code: tag for code, tag in tags.items() if not is_mark(tag.value)}
    children = {code: directory.children.get(code, []) for code in (ifd.EXIF, ifd.GPS)}
    return Directory(directory.order, tags, children)


def from_tiff(page: Directory) -> bytes | None:
    """Return the block for a TIFF page, if it has anything to say about its camera or author."""
    main = descriptive(page)
    main.drop(270)  # the description travels as the comment
    if not any(main.children.values()) and main.tags.keys().isdisjoint(_CREDITS):
        return None
    return ifd.Writer(page.order).finish([main])


def block_for(picture: Picture, *, with_resolution: bool = False) -> bytes | None:
    """Return the image's block, amended or made so that it states the right orientation.

    An amended directory is appended, since maker notes and thumbnails break when they move.
    """
    block, turn = picture.metadata.exif, picture.planes[0].orientation
    dpi = picture.metadata.dpi if with_resolution else None
    known = parse(block)
    if orientation(known) == turn and dpi in (None, resolution(known)):
        return block
    if block and known.offset:
        main = ifd.Reader(io.BytesIO(block)).directory(known.offset)
    else:
        main, block = known, b""
    main.set(ORIENTATION, ifd.SHORT, [turn])
    if dpi:
        set_resolution(main, dpi)
    return ifd.Writer(main.order, stream=io.BytesIO(block)).finish([main], main.following)
