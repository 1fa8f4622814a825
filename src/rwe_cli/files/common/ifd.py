"""Image file directories: the tag structure that TIFF and EXIF share, kept byte for byte.

tifffile and Pillow interpret tags, and on writing drop or retype those that they do not know.
"""

import io
import os
import struct
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from typing import BinaryIO, Literal, NamedTuple

from rwe_cli.files.errors import FileError, check_length, damaged, take

Order = Literal["<", ">"]

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
SUB_IMAGES, EXIF, GPS = 330, 34665, 34853

_CLASSIC_LIMIT = 2**32 - 2**20  # ImageJ writes longer files, whose end no offset can reach
_POINTERS = (SUB_IMAGES, EXIF, GPS, 400, 40965)  # tags whose values are other directories
_LAYOUTS = dict(
    zip(
        (*range(1, 14), 16, 17, 18),
        ("B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I", "Q", "q", "Q"),
        strict=True,
    )
)


class Tag(NamedTuple):
    kind: int
    value: bytes  # in the file's byte order


@dataclass(eq=False)
class Directory:
    order: Order
    tags: dict[int, Tag] = field(default_factory=dict)
    children: dict[int, list["Directory"]] = field(default_factory=dict)
    offset: int = 0  # where it was read
    following: int = 0  # the offset of the next one there

    def numbers(self, code: int) -> list[float]:
        if code not in self.tags:
            return []
        kind, value = self.tags[code]
        items = struct.iter_unpack(self.order + _LAYOUTS[kind], value)
        return [item[0] if len(item) == 1 else item[0] / (item[1] or 1) for item in items]

    def integers(self, code: int) -> list[int]:
        return [int(number) for number in self.numbers(code)]

    def integer(self, code: int, default: int = 0) -> int:
        return next(iter(self.integers(code)), default)

    def raw(self, code: int) -> bytes | None:
        return self.tags[code].value if code in self.tags else None

    def set(self, code: int, kind: int, values: Sequence[float]) -> None:
        if kind == RATIONAL:
            values = [part for value in values for part in _ratio(value)]
        layout = f"{self.order}{len(values)}{_LAYOUTS[kind][0]}"
        self.tags[code] = Tag(kind, struct.pack(layout, *values))

    def drop(self, *codes: int) -> None:
        for code in codes:
            self.tags.pop(code, None)


class Reader:
    def __init__(self, stream: BinaryIO) -> None:
        self.stream = stream
        stream.seek(0)
        header = take(stream, 8)
        if header[:2] not in (b"II", b"MM"):
            raise damaged("no byte order mark")
        self.order: Order = "<" if header[:2] == b"II" else ">"
        self.big = b"+" in header[2:4]
        self._word = struct.Struct(self.order + ("Q" if self.big else "I"))
        self.first: int = self._word.unpack(take(stream, 8) if self.big else header[4:])[0]
        self._seen = {0}
        self._values: dict[tuple[int, int], bytes] = {}  # pages may share a profile or a palette
        self._allowance = 4 * stream.seek(0, os.SEEK_END) + (1 << 22)  # bytes of tags to read

    def directory(self, offset: int) -> Directory:
        """Read one directory, and leave its pointers as plain numbers."""
        word = self._word
        counter = word if self.big else struct.Struct(self.order + "H")
        entry = struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))
        (count,) = counter.unpack(self.bytes_at(offset, counter.size))
        entries = take(self.stream, count * entry.size)
        self._spend(len(entries))
        (following,) = word.unpack(take(self.stream, word.size))
        result = Directory(self.order, offset=offset, following=following)
        for code, kind, length, inline in entry.iter_unpack(entries):
            if kind in _LAYOUTS:
                size = length * _item_size(kind)
                value = inline if size <= word.size else self._value(word.unpack(inline)[0], size)
                result.tags.setdefault(code, Tag(kind, value[:size]))
        return result

    def chain(self, offset: int) -> list[Directory]:
        """Return the directories linked from `offset` on, each with those that it points to."""
        found = []
        while offset not in self._seen:
            self._seen.add(offset)
            found.append(self.tree(offset))
            offset = found[-1].following
        return found

    def tree(self, offset: int, depth: int = 0) -> Directory:
        directory = self.directory(offset)
        for code in _POINTERS:
            offsets = directory.integers(code)
            directory.drop(code)
            if offsets and code == SUB_IMAGES:
                directory.children[code] = [sub for at in offsets for sub in self.chain(at)]
            elif any(offsets) and depth < 2:
                with suppress(FileError):  # many editors leave a dangling EXIF pointer
                    directory.children[code] = [self.tree(offsets[0], depth + 1)]
        return directory

    def bytes_at(self, offset: int, count: int) -> bytes:
        if offset >= 1 << 40:
            check_length(self.stream, offset)
        self.stream.seek(offset)
        return take(self.stream, count)

    def _value(self, offset: int, count: int) -> bytes:
        if (offset, count) not in self._values:
            self._values[offset, count] = self.bytes_at(offset, count)
            self._spend(count)
        return self._values[offset, count]

    def _spend(self, count: int) -> None:
        self._allowance -= count
        if self._allowance < 0:
            raise damaged("its tags overlap")


class Writer:
    """Appends data and directories to a new file, or to one that the stream already holds."""

    def __init__(self, order: Order, big: bool = False, stream: BinaryIO | None = None) -> None:
        self.order: Order = order
        self.big = big
        self.offset_kind = LONG8 if big else LONG
        self._word = struct.Struct(order + ("Q" if big else "I"))
        self._stream = stream or io.BytesIO()
        mark = b"II" if order == "<" else b"MM"
        version = (
            struct.pack(order + "HHHQ", 43, 8, 0, 0) if big else struct.pack(order + "HI", 42, 0)
        )
        if not self._stream.seek(0, os.SEEK_END):
            self._stream.write(mark + version)

    def add(self, data: bytes, align: int = 2) -> int:
        end = self._stream.seek(0, os.SEEK_END)
        end += self._stream.write(bytes(-end % align))
        self._stream.write(data)
        return end

    def finish(self, directories: list[Directory], following: int = 0) -> bytes:
        """Return the whole file, with these as its main directories."""
        self.add_directories(directories, following)
        self._stream.seek(0)
        return self._stream.read()

    def add_directories(self, directories: list[Directory], following: int = 0) -> None:
        """Append the file's main directories."""
        self._link(self._word.size, self._chain(directories, following)[0])

    def write_at(self, offset: int, data: bytes) -> None:
        self._stream.seek(offset)
        self._stream.write(data)

    def amend(self, directory: Directory, old: dict[int, Tag], erased: Sequence[int]) -> None:
        """Store how a directory of the existing file differs from its `old` tags.

        The other entries keep their bytes and their values stay where they are, since vendors
        understate counts. Only the first directory may gain a tag: it moves to the end. The old
        values of the `erased` tags are overwritten, if they change.
        """
        changed = {
            code for code in {*old, *directory.tags} if old.get(code) != directory.tags.get(code)
        }
        if not changed or (not self.big and self._stream.seek(0, os.SEEK_END) > _CLASSIC_LIMIT):
            return
        counter = self._word if self.big else struct.Struct(self.order + "H")
        entry = struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))
        self._stream.seek(directory.offset)
        (count,) = counter.unpack(self._stream.read(counter.size))
        before = list(entry.iter_unpack(self._stream.read(count * entry.size)))
        link = self._stream.read(self._word.size)
        for code, _, _, inline in before:
            if code in changed and code in erased and len(old[code].value) > self._word.size:
                self.write_at(self._word.unpack(inline)[0], bytes(len(old[code].value)))
        entries = [fields for fields in before if fields[0] not in changed]
        entries += [
            self._entry(code, directory.tags[code]) for code in sorted(changed & {*directory.tags})
        ]
        packed = (entry.pack(*fields) for fields in sorted(entries, key=lambda fields: fields[0]))
        table = b"".join([counter.pack(len(entries)), *packed, link])
        if len(entries) <= count:
            self.write_at(directory.offset, table)
        else:
            self._link(self._word.size, self.add(table))

    def _entry(self, code: int, tag: Tag) -> tuple[int, int, int, bytes]:
        kind, value = tag
        inline = value if len(value) <= self._word.size else self._word.pack(self.add(value))
        return code, kind, len(value) // _item_size(kind), inline

    def _chain(self, directories: list[Directory], following: int = 0) -> list[int]:
        offsets, links = [], []
        for directory in directories:
            offsets.append(self.add(self._table(directory)))
            links.append(self.add(bytes(self._word.size)))
        for link, offset in zip(links, [*offsets[1:], following], strict=True):
            self._link(link, offset)
        return offsets

    def _table(self, directory: Directory) -> bytes:
        own = Directory(self.order, dict(directory.tags))
        for code, children in directory.children.items():
            if children:
                own.set(code, self.offset_kind, self._chain(children))
        entry = struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))
        table = [struct.pack(self.order + ("Q" if self.big else "H"), len(own.tags))]
        table += [entry.pack(*self._entry(*item)) for item in sorted(own.tags.items())]
        return b"".join(table)

    def _link(self, position: int, offset: int) -> None:
        self.write_at(position, self._word.pack(offset))


def _item_size(kind: int) -> int:
    return struct.calcsize("<" + _LAYOUTS[kind])


def _ratio(value: float) -> tuple[int, int]:
    largest = max(1, min(1_000_000, int((2**32 - 1) / (value + 1))))
    return Fraction(value).limit_denominator(largest).as_integer_ratio()
