"""A file that reports a failed write later. The HDF5 library can crash if it sees one itself."""

import io
from typing import BinaryIO


class DeferredErrors(io.RawIOBase):
    """After a write fails, this and all later writes go to memory, until `check` raises."""

    def __init__(self, stream: BinaryIO) -> None:
        stream.flush()
        self._stream: BinaryIO = getattr(stream, "raw", stream)
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []  # each with its offset

    def check(self) -> None:
        """Raise the first error, if there was one."""
        if self._error:
            raise self._error

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        start, size = self.tell(), len(buffer)
        data = bytearray(self._stream.read(size).ljust(size, b"\0"))
        for offset, part in self._unwritten:
            low, high = max(start, offset), min(start + size, offset + len(part))
            if low < high:
                data[low - start : high - start] = part[low - offset : high - offset]
        memoryview(buffer).cast("B")[:] = data
        return size

    def write(self, data: memoryview) -> int:  # type: ignore[override]
        start, rest = self.tell(), memoryview(data)
        try:
            while rest and not self._error:
                rest = rest[self._stream.write(rest) :]
        except OSError as error:
            self._error = error.with_traceback(None)  # `data` is valid only during this call
        if self._error:
            self._unwritten.append((start, bytes(data)))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return self._stream.truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0
