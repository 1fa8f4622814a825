"""The finished blocks of a stack, kept on disk until the output is written.

A block is two files: its arrays one after another in NumPy's format, and then their offsets and
records as JSON. Each appears whole or not at all, so any process can write or use a block.
"""

import json
import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from rwe_cli.batch.jobs.planes import PlaneRecord
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.results import Noise, Repairs


class SpooledPlane(NamedTuple):
    """A plane's result on disk."""

    record: PlaneRecord
    path: Path
    offsets: list[int]  # of its values, and of its mask if there is one

    def read(self, which: int = 0) -> Samples:
        """Return the values, or with `which=1` the mask of repaired values."""
        with self.path.open("rb") as stream:
            stream.seek(self.offsets[which])
            result: Samples = np.load(stream, allow_pickle=False)
        return result


@dataclass(frozen=True)
class Spool:
    """A folder of finished blocks. `key` is a digest of the input and the flags."""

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
        self, block: int, results: Iterable[tuple[int, Samples, Mask | None, PlaneRecord]]
    ) -> None:
        """Store each plane's index, values, mask and record."""
        entries = []
        with self._creating(self._path(block, "npy")) as stream:
            for index, samples, mask, record in results:
                offsets = []
                for array in (samples,) if mask is None else (samples, mask):
                    offsets.append(stream.tell())
                    header = np.lib.format.header_data_from_array_1_0(array)
                    np.lib.format.write_array_header_1_0(stream, header | {"fortran_order": False})
                    stream.write(array.tobytes())  # `np.save` hides the cause of a failed write
                entries.append((index, offsets, asdict(record)))
        with self._creating(self._path(block, "json")) as stream:
            stream.write(json.dumps(entries).encode())

    def planes(self, blocks: int) -> list[SpooledPlane]:
        """Return the planes of all blocks, in the order of the stack."""
        found = {
            index: SpooledPlane(_record(fields), self._path(block, "npy"), offsets)
            for block in range(blocks)
            for index, offsets, fields in json.loads(self._path(block, "json").read_bytes())
        }
        return [found[index] for index in range(len(found))]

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


def _record(fields: dict[str, Any]) -> PlaneRecord:
    noise: dict[str, Any] = fields["noise"]
    noise |= {key: tuple(value) for key, value in noise.items() if isinstance(value, list)}
    fields |= {"noise": Noise(**noise), "repairs": Repairs(**fields["repairs"])}
    return PlaneRecord(**fields)
