"""Attributes that OpenEXR's Python module cannot read or write back, though they are valid.

It does copy those of unknown types. So these get an unknown type of the same length while the
module has the file, which moves no offset.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

_ATTRIBUTE = re.compile(rb"([^\0]{1,255})\0([^\0]{1,255})\0(....)", re.DOTALL)
_HEADER_START, _FLAGS, _MULTI_PART = 8, 5, 0x10  # bytes, and a bit of that one
_UNREAD_TYPES = b"deepImageState", b"idmanifest"
_DISGUISE = ord("#")


class _Attribute(NamedTuple):
    key: tuple[int, bytes]  # its part and its name
    kind: bytes
    place: int  # of its type
    value: bytes


def disguised(data: bytes) -> bytes:
    """Return a file that the module can read and write."""
    return _with_bytes(data, {it.place: _DISGUISE for it in _attributes(data) if _is_odd(it)})


def undisguised(data: bytes, original: bytes) -> bytes:
    """Return what the module wrote with the types that the attributes have in the `original`."""
    kinds = {it.key: it.kind for it in _attributes(original) if _is_odd(it)}
    odd = (it for it in _attributes(data) if it.key in kinds and it.kind[0] == _DISGUISE)
    return _with_bytes(data, {it.place: kinds[it.key][0] for it in odd})


def _is_odd(attribute: _Attribute) -> bool:
    kind, value = attribute.kind, attribute.value
    is_utf8 = not kind.startswith(b"string") or value.decode(errors="ignore").encode() == value
    return kind in _UNREAD_TYPES or not is_utf8 or (kind.endswith(b"vector") and not value)


def _attributes(data: bytes) -> Iterator[_Attribute]:
    place, part = _HEADER_START, 0
    while match := _ATTRIBUTE.match(data, place):
        place = match.end() + int.from_bytes(match[3], "little")
        yield _Attribute((part, match[1]), match[2], match.start(2), data[match.end() : place])
        if data[_FLAGS] & _MULTI_PART and data[place : place + 1] == b"\0":
            place, part = place + 1, part + 1


def _with_bytes(data: bytes, changes: dict[int, int]) -> bytes:
    if not changes:
        return data
    changed = bytearray(data)
    for place, byte in changes.items():
        changed[place] = byte
    return bytes(changed)
