"""The solved blocks of a stack, kept on disk until the output is written.

A block is two files: its arrays one after another in NumPy's format, and then the rest of its
results as JSON. Each appears whole or not at all, so any process can write or use a block.
"""

import json
import os
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, fields, is_dataclass
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rwe_cli.engine.blocks.seams import Fetch
from rwe_cli.engine.model import results
from rwe_cli.engine.model.results import Restored

_CLASSES = {name: it for name, it in vars(results).items() if is_dataclass(it)}
_READ_BYTES = 1 << 20


@dataclass(frozen=True)
class Spool:
    """A folder of blocks, each named by a number. `key` is a digest of the input and the flags."""

    folder: Path
    key: str

    def clear_others(self) -> None:
        """Remove what a run on another input, or with other flags, has left."""
        for path in self.folder.iterdir():
            if not path.name.startswith(self.key):
                path.unlink(missing_ok=True)

    def has(self, block: int) -> bool:
        return self._path(block, "json").exists()

    def write(
        self, block: int, digest: str, planes: Iterable[tuple[int, Restored]]
    ) -> dict[int, Fetch]:
        """Store the results that came from the input with this `digest`, and return them."""
        with self._creating(path := self._path(block, "npy")) as stream:
            entries = json.dumps([(index, _packed(result, stream)) for index, result in planes])
        content = {"input": digest, "planes": entries, "crc": _checksum(path, entries)}
        with self._creating(self._path(block, "json")) as stream:
            stream.write(json.dumps(content).encode())
        return _fetches(path, entries)

    def read(self, block: int, digest: str) -> dict[int, Fetch] | None:
        """Return the results, unless they are absent, damaged, or came from another input."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
            content, path = (
                json.loads(self._path(block, "json").read_bytes()),
                self._path(block, "npy"),
            )
            if (content["input"], content["crc"]) == (digest, _checksum(path, content["planes"])):
                return _fetches(path, content["planes"])
        return None

    def _path(self, block: int, extension: str) -> Path:
        return self.folder / f"{self.key}-{block}.{extension}"

    @contextmanager
    def _creating(self, path: Path) -> Iterator[BinaryIO]:
        """Create a file atomically, under a unique temporary name.

        Two workers may take one block.
        """
        temporary = self.folder / f"part-{uuid.uuid4().hex}"
        try:
            with temporary.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)


def _checksum(path: Path, entries: str) -> int:
    checksum = zlib.crc32(entries.encode())
    with path.open("rb") as stream:
        while piece := stream.read(_READ_BYTES):
            checksum = zlib.crc32(piece, checksum)
    return checksum


def _fetches(path: Path, entries: str) -> dict[int, Fetch]:
    return {index: partial(_unpacked, entry, path) for index, entry in json.loads(entries)}


def _packed(value: Any, stream: BinaryIO) -> Any:
    """Return a result or a part of one for JSON. Its arrays go to the stream."""
    if isinstance(value, np.ndarray):
        offset, header = stream.tell(), np.lib.format.header_data_from_array_1_0(value)
        np.lib.format.write_array_header_1_0(stream, header | {"fortran_order": False})
        stream.write(value.tobytes())  # `np.save` hides the cause of a failed write
        return {"offset": offset}
    if is_dataclass(value):
        parts = {it.name: _packed(getattr(value, it.name), stream) for it in fields(value)}
        return {"class": type(value).__name__, "fields": parts}
    return [_packed(it, stream) for it in value] if isinstance(value, tuple) else value


def _unpacked(value: Any, path: Path) -> Any:
    if isinstance(value, list):
        return tuple(_unpacked(it, path) for it in value)
    if not isinstance(value, dict):
        return value
    if "class" in value:
        kind: Any = _CLASSES[value["class"]]
        return kind(**{name: _unpacked(it, path) for name, it in value["fields"].items()})
    with path.open("rb") as stream:
        stream.seek(value["offset"])
        return np.load(stream, allow_pickle=False)
