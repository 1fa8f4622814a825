"""Find the pages of a TIFF file, and tell them from thumbnails, pyramid levels and masks."""

import logging
import math
from dataclasses import dataclass, field
from typing import BinaryIO

import imagecodecs
import numpy as np
import tifffile

from rwe_cli.files.common import ifd
from rwe_cli.files.errors import check_length, check_pixels, cut_short, damaged, unsupported
from rwe_cli.files.formats.tiff import limits, no_data, tags
from rwe_cli.files.picture import Array

_SAMPLES_PER_PIXEL = 8  # colour and alpha, with room for padding, pyramid levels and masks

for _library in ("tifffile", "imagecodecs"):
    logging.getLogger(_library).addHandler(logging.NullHandler())


@dataclass
class Page:
    directory: ifd.Directory
    info: tifffile.TiffPage
    shift: int = 0  # bytes from the directory's data to this page's, if a stack shares one
    reduced: list["Page"] = field(default_factory=list)  # its thumbnails and pyramid levels
    mask: "Page | None" = None  # 0 where its pixels are missing

    @property
    def size(self) -> tuple[int, int]:
        return self.info.imagelength, self.info.imagewidth

    @property
    def absent(self) -> list[int]:
        """The strips or tiles that a sparse file leaves out."""
        places = zip(self.info.dataoffsets, self.info.databytecounts, strict=False)
        found = [index for index, place in enumerate(places) if not all(place)]
        return [] if self.info.is_contiguous else found

    def window(self, index: int) -> tuple[slice, slice, slice]:
        """Return where a strip or tile lies among the layers."""
        _, (layer, _, top, left, _), (_, rows, columns, count) = self.info.decode(None, index)
        return np.s_[layer : layer + count, top : top + rows, left : left + columns]


class Structure:
    """The structure of a file, from its directories alone."""

    def __init__(self, stream: BinaryIO) -> None:
        self.reader = ifd.Reader(stream)
        self.directories = self.reader.chain(self.reader.first)
        if not self.directories:
            raise cut_short()
        stream.seek(0)
        self.file = tifffile.TiffFile(stream, name="image.tif", _multifile=False)
        full = [each for each in self.directories if not _is_auxiliary(each)] or self.directories
        self.pages = [self._page(each) for each in full]
        for page in self.pages:
            copies = page.directory.children.get(ifd.SUB_IMAGES, [])
            if len(full) == 1:
                copies = [*copies, *(each for each in self.directories if each not in full)]
            page.reduced = [self._page(each) for each in copies if _is_reduced(each, page)]
        self._attach_masks()
        self.repeats = self._planes_in_one_directory() if len(self.directories) == 1 else 1

    @property
    def pixels(self) -> int:
        return self.repeats * sum(math.prod(page.size) for page in self.pages)

    def check_limits(self, max_pixels: int) -> None:
        """Refuse, from the tags alone, what would take more memory than its pixels may."""
        check_pixels(max(math.prod(page.size) for page in self.pages), max_pixels)
        others = [it for page in self.pages for it in (*page.reduced, page.mask) if it]
        for page in self.pages + others:
            limits.check_tags(page.info, self.file.filehandle.size)
            if (own := limits.stored_samples(page.info)) > _SAMPLES_PER_PIXEL << 24:
                check_pixels(own // _SAMPLES_PER_PIXEL, max_pixels)
        stored = sum(limits.stored_samples(page.info) for page in self.pages + others)
        if stored > _SAMPLES_PER_PIXEL * max(max_pixels, 1 << 24, self.pixels):
            check_pixels(stored, max_pixels)

    def all_pages(self) -> list[Page]:
        if self.repeats == 1:
            return self.pages
        first = self.pages[0]
        return [
            Page(first.directory, first.info, index * first.info.nbytes)
            for index in range(self.repeats)
        ]

    def layers(self, page: Page) -> Array:
        """Return the page's (samples per pixel, height, width) values as stored."""
        info = page.info
        self.check_decodable(info)
        limits.check_codestreams(info, self.reader)
        if page.shift:
            data = self.reader.bytes_at(info.dataoffsets[0] + page.shift, info.nbytes)
            values = np.frombuffer(data, np.dtype(info.dtype).newbyteorder(self.reader.order))
            values = values.astype(info.dtype).reshape(info.shaped)
        else:
            values = info.asarray(squeeze=False, maxworkers=1)
        layers = np.moveaxis(values[:, 0], 3, 1).reshape(-1, *page.size)
        layers = layers.view(np.uint8) if layers.dtype.kind == "b" else layers
        for index in page.absent:
            layers[page.window(index)] = no_data.value_of(page.directory, layers.dtype) or 0
        if info.compression == tags.LERC and layers.dtype.kind == "f":
            self._restore_nan(page, layers)
        return layers

    def missing(self, page: Page) -> Array | None:
        """Return a mask like the layers.

        True under the page's mask and in absent strips or tiles.
        """
        if page.mask is None and not page.absent:
            return None
        lost = np.zeros((page.info.samplesperpixel, *page.size), bool)
        if page.mask:
            lost |= self.layers(page.mask) == 0
        for index in page.absent:
            lost[page.window(index)] = True
        return lost

    def _restore_nan(self, page: Page, layers: Array) -> None:
        """Put NaN back. LERC keeps it in a separate mask, which tifffile does not read."""
        places = zip(page.info.dataoffsets, page.info.databytecounts, strict=False)
        for index, place in enumerate(places):
            if all(place):
                valid = imagecodecs.lerc_decode(self.reader.bytes_at(*place), masks=True)[1]
                if valid is not None:
                    part = layers[page.window(index)]
                    np.copyto(part, np.nan, where=~valid[..., : part.shape[1], : part.shape[2]])

    def _attach_masks(self) -> None:
        """Give each page its mask.

        GDAL stores it, in the same size, somewhere before the next page.
        """
        pages, page = {each.directory: each for each in self.pages}, None
        for directory in self.directories:
            page = pages.get(directory, page)
            for each in directory, *directory.children.get(ifd.SUB_IMAGES, []):
                size = each.integer(tags.HEIGHT), each.integer(tags.WIDTH)
                if page and each not in pages and _is_mask(each) and size == page.size:
                    page.mask = page.mask or self._page(each)

    def _page(self, directory: ifd.Directory) -> Page:
        self.file.filehandle.seek(directory.offset)
        return Page(directory, tifffile.TiffPage(self.file, index=0))

    def _planes_in_one_directory(self) -> int:
        """Count the planes. ImageJ, MetaMorph and tifffile may append some without tags."""
        info, count = self.pages[0].info, 1
        if self.file.is_imagej:
            count = int((self.file.imagej_metadata or {}).get("images", 1))
            if not (info.is_final and self._holds(info, 2)):
                return 1  # one page taken out of a stack, with the stack's description
        elif self.file.is_stk or self.file.is_shaped:
            count = self.file.series[0].size // max(info.size, 1)
        if count > 1 and not info.is_final:
            raise unsupported("a compressed stack in a single TIFF directory")
        if count > 1 and not self._holds(info, count):
            raise cut_short()
        return max(count, 1)

    def _holds(self, info: tifffile.TiffPage, count: int) -> bool:
        return info.dataoffsets[0] + count * info.nbytes <= self.file.filehandle.size

    def check_decodable(self, info: tifffile.TiffPage) -> None:
        """Refuse a page that is cut short, or of a kind that cannot be read."""
        if info.dtype is None or info.dtype.kind == "c" or not isinstance(info.bitspersample, int):
            raise unsupported("this TIFF's sample type (complex, or of unusual width)")
        if info.dtype.kind == "i" and info.bitspersample != 8 * info.dtype.itemsize:
            raise unsupported(f"a TIFF of {info.bitspersample}-bit signed samples")
        if info.imagedepth > 1:
            raise unsupported("a volumetric TIFF (with an ImageDepth tag)")
        if info.compression not in tifffile.TIFF.DECOMPRESSORS:
            raise unsupported(f"TIFF compression {int(info.compression)}")
        if len(info.dataoffsets) < math.prod(info.chunked):
            raise damaged("some strips or tiles are missing")
        ends = map(sum, zip(info.dataoffsets, info.databytecounts, strict=False))
        end = info.dataoffsets[0] + info.nbytes if info.is_final else max(ends)
        check_length(self.reader.stream, end)


def _is_auxiliary(directory: ifd.Directory) -> bool:
    return bool(directory.integer(tags.SUBFILE_TYPE) & 1) or _is_mask(directory)


def _is_mask(directory: ifd.Directory) -> bool:
    flagged = directory.integer(tags.SUBFILE_TYPE) & 4
    return bool(flagged) or directory.integer(tags.PHOTOMETRIC) == tags.MASK


def _is_reduced(directory: ifd.Directory, page: Page) -> bool:
    """Return whether it is a smaller copy of the page with the same kind of values."""
    height, width = directory.integer(tags.HEIGHT), directory.integer(tags.WIDTH)
    full_height, full_width = page.size
    kind = (tags.BITS, tags.PHOTOMETRIC, tags.SAMPLES_PER_PIXEL, tags.SAMPLE_FORMAT)
    return (
        directory.integer(tags.SUBFILE_TYPE, 1) == 1
        and 0 < height <= full_height
        and 0 < width <= full_width
        and abs(height * full_width - width * full_height) <= full_height + full_width
        and all(directory.integer(code, 1) == page.directory.integer(code, 1) for code in kind)
    )
