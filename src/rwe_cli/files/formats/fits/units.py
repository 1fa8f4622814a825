"""The header-and-data units of a FITS file: where they are, and which of them are images."""

import io
import math
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from astropy.io import fits

from rwe_cli.files.common.scaling import Scaling
from rwe_cli.files.errors import check_length, check_pixels, cut_short, damaged, take
from rwe_cli.files.formats.fits import cards, checksums, names, tiles
from rwe_cli.files.picture import Array, Plane, shifted_mosaic
from rwe_cli.lazy import Lazy

warnings.filterwarnings("ignore", module=r"astropy\.|rwe_cli\.files\.formats\.fits")

_BLOCK, _CARD = cards.BLOCK, cards.CARD
_MAX_HEADER_BYTES = 1 << 24  # bytes: 200,000 cards
_CHECKSUM_READ_BYTES = 4096 * _BLOCK  # bytes at a time
_MAX_COLUMNS = 999  # as the standard has it
_UNSCALED: dict[str, float | None] = dict.fromkeys(("BSCALE", "BZERO", "BLANK", "ZBLANK"))
_TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}


@dataclass(eq=False)
class Unit:
    header: Any
    start: int
    data_start: int

    @property
    def compressed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the image, which may be compressed into a table."""
        return self._axes("ZNAXIS" if self.compressed else "NAXIS")

    @property
    def plane_count(self) -> int:
        return math.prod(self.shape[:-2])

    @property
    def length(self) -> int:
        """Of the data in bytes, without padding."""
        axes = self._axes("NAXIS")
        items = math.prod(axes[:-1] if self.header.get("GROUPS") is True else axes) if axes else 0
        groups, heap = self.header.get("GCOUNT", 1), self.header.get("PCOUNT", 0)
        return int(abs(self.header["BITPIX"]) // 8 * groups * (heap + items))

    @property
    def end(self) -> int:
        return self.data_start + self.length + -self.length % _BLOCK

    @property
    def name(self) -> str:
        return str(self.header.get("EXTNAME", "")).upper()

    @property
    def is_image(self) -> bool:
        array = self.compressed or self.header.get("XTENSION", "IMAGE") == "IMAGE"
        return array and len(self.shape) >= 2 and 0 not in self.shape

    @property
    def is_picture(self) -> bool:
        """False for a companion, by its name or by ESO's and Rubin's keywords for its role."""
        labels = (self.header.get(keyword, "") for keyword in ("EXTNAME", "HDUCLAS2", "EXTTYPE"))
        return self.is_image and not any(names.is_companion(str(it).upper()) for it in labels)

    @property
    def scaling(self) -> Scaling:
        header = self.header
        dtype = np.dtype(_TYPES[header["ZBITPIX" if self.compressed else "BITPIX"]])
        blank = header.get("BLANK", header.get("ZBLANK")) if dtype.kind != "f" else None
        return Scaling(dtype, header.get("BSCALE", 1), header.get("BZERO", 0), blank)

    @property
    def mosaic_shift(self) -> tuple[int, int]:
        """Rows and columns between BAYERPAT's corner and the top left as displayed.

        BAYERPAT starts at the first stored row, which is the bottom one, unless ROWORDER says that
        the camera's rows were reversed for storing.
        """
        rows = columns = 0
        with suppress(ValueError, TypeError, OverflowError, fits.VerifyError):
            rows, columns = (int(float(self.header.get(f"{axis}BAYROFF", 0))) for axis in "YX")
        with suppress(fits.VerifyError):
            if str(self.header.get("ROWORDER", "")).upper() != "BOTTOM-UP":
                rows += self.shape[-2] - 1
        return rows, columns

    @property
    def mosaic(self) -> str | None:
        """The Bayer pattern at the top left as displayed."""
        with suppress(fits.VerifyError):
            if self.shape[:-2] != (3,):  # three planes are colours, and the card is a leftover
                pattern = str(self.header.get("BAYERPAT", "")).strip().upper()
                return shifted_mosaic(pattern, *self.mosaic_shift)
        return None

    def read(self, stream: BinaryIO) -> Array:
        """Return the values as stored, before BSCALE and BZERO."""
        if self.compressed:
            return np.asarray(self._unpacked(stream).data, self.scaling.dtype)
        stream.seek(self.data_start)
        return np.frombuffer(take(stream, self.length), self.scaling.dtype).reshape(self.shape)

    def planes(self, stream: BinaryIO) -> Sequence[Array]:
        """Return the stored (height, width) arrays, which are read on demand unless compressed."""
        size, dtype, count = self.shape[-2:], self.scaling.dtype, self.plane_count
        if self.compressed:
            return list(self.read(stream).reshape(-1, *size))
        length = math.prod(size) * dtype.itemsize

        def plane(index: int) -> Array:
            stream.seek(self.data_start + index * length)
            return np.frombuffer(take(stream, length), dtype).reshape(size)

        return Lazy(count, plane)

    def rewrite(
        self,
        stream: BinaryIO,
        planes: Sequence[Plane],
        floats: bool,
        history: str | None,
        out: BinaryIO,
    ) -> None:
        """Append the header and the padded data, with new values, statistics and checksums."""
        changes, scaling = cards.statistics(planes, self.header), self.scaling
        if floats:
            stored = (_with_nan(plane)[::-1].astype(">f4") for plane in planes)
            changes |= _UNSCALED | ({} if self.compressed else {"BITPIX": -32})
        else:
            pairs = zip(planes, self.planes(stream), strict=True)
            stored = (scaling.stored(a, b[::-1])[::-1].astype(scaling.dtype) for a, b in pairs)
        if self.compressed:
            header, table = self.compress(stream, np.stack(list(stored)).reshape(self.shape))
            parts: Iterable[bytes] = [table]
        else:
            stream.seek(self.start)
            header = take(stream, self.data_start - self.start)
            parts = (values.tobytes() for values in stored)
        start, header = out.tell(), cards.edited(header, changes, history)
        out.write(header)
        out.writelines(parts)
        out.write(bytes(-(out.tell() - start) % _BLOCK))
        out.seek(start + len(header))
        header = checksums.updated(header, iter(lambda: out.read(_CHECKSUM_READ_BYTES), b""))
        out.seek(start)
        out.write(header)
        out.seek(0, io.SEEK_END)

    def _axes(self, keyword: str) -> tuple[int, ...]:
        return tuple(self.header[f"{keyword}{n}"] for n in range(self.header[keyword], 0, -1))

    def _unpacked(self, stream: BinaryIO) -> Any:
        stream.seek(self.start)
        unit = stream.read(self.end - self.start).ljust(self.end - self.start, b"\0")
        tiles.check(self.header, unit[self.data_start - self.start :], self.shape)
        file = fits.PrimaryHDU().header.tostring().encode() + unit
        return fits.open(io.BytesIO(file), do_not_scale_image_data=True)[1]

    def decompress(self, stream: BinaryIO, *, first: bool) -> tuple[bytes, bytes]:
        """Return the header and padded data of the plain unit. `first` makes it the primary one."""
        stored, header = self.read(stream), self._unpacked(stream).header.copy()
        for keyword in "SIMPLE", "XTENSION", "PCOUNT", "GCOUNT", "EXTEND":
            header.remove(keyword, ignore_missing=True)
        header.insert(0, ("SIMPLE", True) if first else ("XTENSION", "IMAGE"))
        sizes = [("EXTEND", True)] if first else [("PCOUNT", 0), ("GCOUNT", 1)]
        for card in reversed(sizes):
            header.insert(f"NAXIS{stored.ndim}", card, after=True)
        if self.name == "COMPRESSED_IMAGE":
            header.remove("EXTNAME", ignore_missing=True)
        for keyword in "CHECKSUM", "DATASUM":
            if keyword in self.header:
                header[keyword] = "0"
        data = stored.tobytes() + bytes(-stored.nbytes % _BLOCK)
        return checksums.updated(header.tostring().encode(), [data]), data

    def compress(self, stream: BinaryIO, stored: Array) -> tuple[bytes, bytes]:
        """Return the header and data of a tile-compressed unit, without loss.

        Floats are not quantised.
        """
        old: Any = self._unpacked(stream) if self.compressed else self
        rice = stored.dtype.kind != "f" and stored.itemsize <= 4
        new = fits.CompImageHDU(
            stored.astype(stored.dtype.newbyteorder("=")),
            old.header,
            compression_type="RICE_1" if rice else "GZIP_2",
            tile_shape=old.tile_shape if self.compressed else None,
            quantize_level=0,
        )
        for keyword in ("BSCALE", "BZERO"):  # astropy drops them when it is handed an array
            if keyword in self.header:
                new.header[keyword] = self.header[keyword], self.header.comments[keyword]
        file = io.BytesIO()
        fits.HDUList([fits.PrimaryHDU(), new]).writeto(file, output_verify="ignore")
        unit = scan(file)[1]
        for keyword, unpacked in (("CHECKSUM", "ZHECKSUM"), ("DATASUM", "ZDATASUM")):
            unit.header.remove(unpacked, ignore_missing=True)
            if keyword in self.header:
                unit.header[keyword] = "0"
        data = tiles.without_times(unit.header, file.getvalue()[unit.data_start :])
        return unit.header.tostring().encode(), data


def _with_nan(plane: Plane) -> Array:
    """Return the values with NaN for no-data, since floats have no BLANK."""
    samples: Array = plane.samples[0]
    return samples if plane.hidden is None else np.where(plane.hidden, np.nan, samples)


def walk(stream: BinaryIO, max_pixels: int) -> Iterator[Unit]:
    """Yield each unit. It only seeks forward, so the stream may be a gzip stream."""
    start = stream.seek(0)
    while (block := stream.read(_BLOCK)) and (not start or b"XTENSION".startswith(block[:8])):
        if len(block) < _BLOCK:
            raise cut_short()
        text = bytearray(block)
        while not any(block[at : at + 8] == b"END     " for at in range(0, _BLOCK, _CARD)):
            text += (block := take(stream, _BLOCK))
            if len(text) > _MAX_HEADER_BYTES:
                raise damaged("a header has no end")
        unit = Unit(fits.Header.fromstring(text.decode("latin-1")), start, stream.tell())
        if unit.is_image:
            check_pixels(math.prod(unit.shape), max_pixels)
        if unit.length < 0 or unit.header.get("TFIELDS", 0) > _MAX_COLUMNS:
            raise damaged("a header gives an impossible size")
        yield unit
        start = unit.end
        stream.seek(start)


def scan(stream: BinaryIO, max_pixels: int = sys.maxsize) -> list[Unit]:
    found = []
    for unit in walk(stream, max_pixels):
        check_length(stream, unit.data_start + unit.length)
        found.append(unit)
    return found


def images(units: list[Unit]) -> list[Unit]:
    """Return the units that are known to be images, or else the masks and weights."""
    pictures = [unit for unit in units if unit.is_picture]
    chosen = names.image_names([unit.name for unit in pictures])
    return [it for it in pictures if it.name in chosen] or [it for it in units if it.is_image]
