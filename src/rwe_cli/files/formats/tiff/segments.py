"""Cut a page's layers into the strips or tiles that its directory describes, and compress them."""

import io
from collections.abc import Iterator

import numpy as np
import tifffile

from rwe_cli.files.common import ifd
from rwe_cli.files.common.packing import pack_bits
from rwe_cli.files.formats.tiff import tags
from rwe_cli.files.picture import Array

_LOSSLESS = (tags.UNCOMPRESSED, 5, tags.DEFLATE, 32773, 32946, 34925, 50000)
_FAX = (2, 3, tags.FAX_GROUP_4)


def make_writable(directory: ifd.Directory, layers: Array, bits: int) -> None:
    """Change what `encode` cannot write exactly: above all, lossy compression becomes Deflate."""
    compression = directory.integer(tags.COMPRESSION, tags.UNCOMPRESSED)
    if compression not in _LOSSLESS:
        fax = compression in _FAX and bits == 1 and len(layers) == 1
        directory.set(tags.COMPRESSION, ifd.SHORT, [tags.FAX_GROUP_4 if fax else tags.DEFLATE])
        directory.drop(*tags.CODEC_OPTIONS, tags.PREDICTOR)
    suitable = 3 if layers.dtype.kind == "f" else 2 if bits == 8 * layers.itemsize else 1
    if directory.integer(tags.PREDICTOR, 1) not in (1, suitable):
        directory.drop(tags.PREDICTOR)
    if directory.integer(tags.FILL_ORDER, 1) != 1:
        directory.drop(tags.FILL_ORDER)


def encode(directory: ifd.Directory, layers: Array, bits: int) -> list[bytes]:
    planar = directory.integer(tags.PLANAR, 1) == 2
    images = layers[..., None] if planar else [np.moveaxis(layers, 0, 2)]
    return [
        _compressed(directory, block.ravel().reshape(block.shape), bits)
        for image in images
        for block in _blocks(directory, image)
    ]


def locators(directory: ifd.Directory) -> tuple[int, int]:
    """Return the tags that hold the segments' offsets and sizes."""
    if tags.TILE_WIDTH in directory.tags:
        return tags.TILE_OFFSETS, tags.TILE_SIZES
    return tags.STRIP_OFFSETS, tags.STRIP_SIZES


def _blocks(directory: ifd.Directory, image: Array) -> Iterator[Array]:
    height, width, _ = image.shape
    if tags.TILE_WIDTH not in directory.tags:
        rows = directory.integer(tags.ROWS_PER_STRIP) or height
        yield from (image[top : top + rows] for top in range(0, height, rows))
        return
    rows, columns = directory.integer(tags.TILE_HEIGHT), directory.integer(tags.TILE_WIDTH)
    for top in range(0, height, rows):
        for left in range(0, width, columns):
            tile = image[top : top + rows, left : left + columns]
            yield np.pad(tile, ((0, rows - tile.shape[0]), (0, columns - tile.shape[1]), (0, 0)))


def _compressed(directory: ifd.Directory, block: Array, bits: int) -> bytes:
    compression = directory.integer(tags.COMPRESSION, tags.UNCOMPRESSED)
    predictor = directory.integer(tags.PREDICTOR, 1)
    if compression == tags.FAX_GROUP_4:
        return _fax(block[..., 0])
    if predictor != 1:
        block = tifffile.TIFF.PREDICTORS[predictor](block, axis=-2)
    rows = block.reshape(len(block), -1)
    if bits != 8 * rows.itemsize:
        rows = pack_bits(rows, bits)
    elif predictor != 3:  # the floating-point predictor has a byte order of its own
        rows = rows.astype(rows.dtype.newbyteorder(directory.order), copy=False)
    if compression == tags.UNCOMPRESSED:
        return rows.tobytes()
    return bytes(tifffile.TIFF.COMPRESSORS[compression](rows.view(np.uint8)))


def _fax(block: Array) -> bytes:
    """Return Group 4 coding, taken from the single strip of a file that Pillow writes."""
    from rwe_cli.files.common.pillow import bilevel_fax

    reader = ifd.Reader(io.BytesIO(bilevel_fax(block)))
    page = reader.directory(reader.first)
    return reader.bytes_at(page.integer(tags.STRIP_OFFSETS), page.integer(tags.STRIP_SIZES))
