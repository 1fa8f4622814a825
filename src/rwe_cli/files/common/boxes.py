"""The boxes of a JP2 file."""

import struct
from collections.abc import Iterator


def spans(data: bytes, start: int = 0, end: int | None = None) -> Iterator[tuple[bytes, int, int]]:
    """Yield each box's type, and where its content starts and ends."""
    end = len(data) if end is None else min(end, len(data))
    while start + 8 <= end:
        length, kind = struct.unpack_from(">I4s", data, start)
        head = 16 if length == 1 else 8
        length = int.from_bytes(data[start + 8 : start + 16]) if length == 1 else length
        stop = start + max(length, head) if length else end
        yield kind, start + head, stop
        start = stop


def header(data: bytes) -> dict[bytes, bytes]:
    """Return the first box of each type in the JP2 header box; none for a bare codestream."""
    if data[4:8] == b"jP  ":
        for kind, *place in spans(data):
            if kind == b"jp2h":
                return {name: data[a:b] for name, a, b in reversed([*spans(data, *place)])}
    return {}


def packed(kind: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(content), kind) + content
