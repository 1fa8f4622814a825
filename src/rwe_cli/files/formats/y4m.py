"""YUV4MPEG2, the uncompressed video that ffmpeg and video filters pipe to each other.

A frame is a `Picture` whose planes are Y, Cb, Cr and alpha, as far as the stream has them.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import BinaryIO, Self

import numpy as np

from rwe_cli.engine.model.axes import CHANNEL, TIME, Axis
from rwe_cli.files.errors import FileError, check_pixels, check_planes, cut_short, damaged
from rwe_cli.files.picture import Metadata, Picture, Plane

_MAX_LINE = 4096
_COLOUR = re.compile(rb"(mono|411|420|422|440|444)(jpeg|mpeg2|paldv|alpha|p?(8|9|1[0-6]))?")
_SUBSAMPLING = {b"411": (1, 4), b"420": (2, 2), b"422": (1, 2), b"440": (2, 1), b"444": (1, 1)}
_INTERLACED = "it is interlaced, so denoising blends its fields; give ffmpeg -vf bwdif first"


@dataclass(frozen=True)
class Header:
    """The first line of a stream, and what it says of each frame."""

    line: bytes
    sizes: tuple[tuple[int, int], ...]  # of each plane
    bits: int
    interlaced: bool

    @classmethod
    def read(cls, stream: BinaryIO, max_pixels: int) -> Self:
        line = _line(stream)
        tags = {word[:1]: word[1:] for word in line.split()[1:]}
        if not (tags.get(b"W", b"").isdigit() and tags.get(b"H", b"").isdigit()):
            raise damaged("its header gives no width or height")
        height, width = int(tags[b"H"]), int(tags[b"W"])
        check_pixels(height * width, max_pixels)
        older = re.search(rb" XYSCSS=(\S+)", line)  # it counts only without a C tag
        space = tags.get(b"C", older[1].lower() if older else b"420")
        if not (colour := _COLOUR.fullmatch(space)):
            raise FileError(f"unknown colour space {space!r}; give ffmpeg -pix_fmt yuv444p")
        sizes = [(height, width)]
        if colour[1] != b"mono":
            down, across = _SUBSAMPLING[colour[1]]
            sizes += [(-(-height // down), -(-width // across))] * 2
        sizes += sizes[:1] * (colour[2] == b"alpha")
        return cls(line, tuple(sizes), int(colour[3] or 8), tags.get(b"I") in (b"t", b"b", b"m"))

    def frames(self, stream: BinaryIO) -> Iterator[Picture]:
        """Yield each frame as soon as it has arrived. Its `original` is its own header line."""
        known = Metadata(fragile=(_INTERLACED,) * self.interlaced)
        axes = (Axis(CHANNEL, len(self.sizes)),)
        while line := _line(stream, may_end=True):
            if not re.match(rb"FRAME[ \n]", line):
                raise damaged("a frame does not start where it should")
            planes = [self._plane(stream, size) for size in self.sizes]
            planes[3:] = [alpha.hiding(np.ones(alpha.size, bool)) for alpha in planes[3:]]
            yield Picture(planes, "YUV4MPEG2", known, original=line, named_axes=axes)

    def _plane(self, stream: BinaryIO, size: tuple[int, int]) -> Plane:
        dtype = np.dtype("u1" if self.bits == 8 else "<u2")
        if len(data := stream.read(length := size[0] * size[1] * dtype.itemsize)) < length:
            raise cut_short()
        values = np.frombuffer(data, dtype).reshape(size)
        if values.max() >> self.bits:
            raise damaged(f"it holds values of more than {self.bits} bits")
        return Plane.from_pixels(values, top=2**self.bits - 1)


def frame_bytes(line: bytes, planes: Sequence[Plane]) -> bytes:
    """Return a frame with this header line."""
    samples = (it.samples.astype(it.samples.dtype.newbyteorder("<")) for it in planes)
    return line + b"".join(values.tobytes() for values in samples)


def decode(stream: BinaryIO, max_pixels: int) -> Picture:
    header = Header.read(stream, max_pixels)
    pixels = sum(height * width for height, width in header.sizes)
    planes: list[Plane] = []
    for count, frame in enumerate(header.frames(stream), 1):
        check_pixels(count * pixels, max_pixels)
        check_planes(count, max_pixels)
        planes += frame.planes
    check_pixels(len(planes), max_pixels)
    return replace(
        frame, planes=planes, named_axes=(Axis(TIME, count), Axis(CHANNEL, len(header.sizes)))
    )


def encode(picture: Picture, quality: int | None) -> bytes:
    stream, planes = picture.open_original(), iter(picture.planes)
    header = Header.read(stream, 1 << 62)
    lines = [frame.original or b"" for frame in header.frames(stream)]
    frames = (frame_bytes(line, list(islice(planes, len(header.sizes)))) for line in lines)
    return b"".join([header.line, *frames])


def _line(stream: BinaryIO, may_end: bool = False) -> bytes:
    line = stream.readline(_MAX_LINE)
    if line.endswith(b"\n") or (may_end and not line):
        return line
    raise cut_short() if len(line) < _MAX_LINE else damaged("a header line has no end")
