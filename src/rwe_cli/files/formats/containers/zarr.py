"""Zarr 2 and 3, and OME-Zarr, as folders on a local disk.

The store is copied but for the image's chunks. Symbolic links to folders are never followed.
"""

import json
import os
import posixpath
import shutil
import warnings
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from rwe_cli.files.errors import FileError
from rwe_cli.files.formats.containers import arrays
from rwe_cli.files.formats.containers.choice import Entry, choose, content_of
from rwe_cli.files.formats.containers.pyramids import downsample
from rwe_cli.files.picture import Picture

warnings.filterwarnings("ignore", module=r"zarr\.|numcodecs\.")
zarr.config.set({"threading.max_workers": 2})  # by default it would pass over --threads

_METADATA = "zarr.json", ".zarray", ".zattrs"  # an array's own files, beside its chunks


class _Store:
    """The metadata of every array and pyramid."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self.arrays: dict[str, Any] = {}
        self.pyramids: dict[str, list[str]] = {}  # the smaller levels of each full one
        self.axes: dict[str, list[str]] = {}
        self.labels: set[str] = set()
        for name, metadata, attributes in _nodes(root):
            if len(metadata.get("shape", ())) >= 2:  # the others are only ever copied
                if "pickle" in json.dumps([metadata.get(k) for k in ("filters", "compressor")]):
                    raise FileError(f"/{name} is pickled, which is unsafe to read")
                self.arrays[name] = _open(root, name, "r")
                names = metadata.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS")
                self.axes.setdefault(name, list(map(str, names or ())))
            attributes = attributes.get("ome", attributes)
            for pyramid in attributes.get("multiscales", ()):
                paths = (posixpath.join(name, level["path"]) for level in pyramid["datasets"])
                full, *smaller = map(posixpath.normpath, paths)
                self.pyramids[full] = smaller
                axes = pyramid.get("axes", "tczyx")  # before version 0.3 there were always five
                self.axes[full] = [it["name"] if isinstance(it, dict) else it for it in axes]
                self.labels |= {full, *smaller} if "image-label" in attributes else set()

    def choose(self, dataset: str | None) -> str:
        """Return the name of the image. The name of an OME image stands for its full level."""
        wanted = dataset and dataset.strip("/")
        within = [full for full in self.pyramids if posixpath.dirname(full) == wanted]
        levels = {level for smaller in self.pyramids.values() for level in smaller} - {wanted}
        entries = {name: self.entry(name) for name in self.arrays if name not in levels}
        images = [name for name in self.pyramids if name in entries and not self.content(name)]
        return choose(entries, within[0] if len(within) == 1 else wanted, images)

    def entry(self, name: str) -> Entry:
        return Entry(self.arrays[name].shape, self.arrays[name].dtype)

    def content(self, name: str) -> str | None:
        return "labels" if name in self.labels else content_of(name, self.entry(name))


def scan(root: Path, max_pixels: int, dataset: str | None = None) -> Picture:
    store = _Store(root)
    name = store.choose(dataset)
    if absent := [level for level in store.pyramids.get(name, ()) if level not in store.arrays]:
        raise FileError(f"its pyramid level {absent[0]} is missing, or lies outside the store")
    picture = arrays.as_picture(store.arrays[name], "Zarr", name, store.axes[name], max_pixels)
    return picture.holding(content) if (content := store.content(name)) else picture


def write(picture: Picture, original: Path | None, out: Path) -> None:
    """Fill the empty folder `out`."""
    dtype = picture.planes[0].samples.dtype
    if not (original and picture.source):
        shape = arrays.shape_of(picture)
        chunks = arrays.plane_chunks(shape)
        array = zarr.create_array(LocalStore(out), shape=shape, dtype=dtype, chunks=chunks)
        return arrays.fill(array, picture.planes, chunks)
    store, name = _Store(original), str(picture.source.dataset)
    names = [name, *store.pyramids.get(name, ())] if picture.changed else []
    _copy(original, out, names)
    levels = [_open(out, each, "r+") for each in names]
    if retyped := picture.floats and any(level.dtype != dtype for level in levels):
        levels = [_retyped(out, each, store.arrays[each]) for each in names]
    for index, level in enumerate(levels):
        if index:
            downsample(levels[index - 1], level, level.shards or level.chunks)
        else:
            arrays.fill(level, picture.planes, level.shards or level.chunks)
    for each in names if retyped else ():
        _update_consolidated(out, each)


def _json(path: Path) -> dict[str, Any]:
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def _nodes(root: Path) -> Iterator[tuple[str, dict[str, Any], dict[str, Any]]]:
    """Yield the name, the metadata and the attributes of each group and array."""
    for text, subfolders, _ in os.walk(root):
        folder = Path(text)
        metadata = _json(folder / "zarr.json") or _json(folder / ".zarray")
        subfolders[:] = [] if "shape" in metadata else sorted(subfolders)
        attributes = metadata.get("attributes") or _json(folder / ".zattrs")
        yield "/".join(folder.relative_to(root).parts), metadata, attributes


def _open(root: Path, name: str, mode: str) -> Any:
    return zarr.open_array(LocalStore(root, read_only=mode == "r"), path=name, mode=mode)


def _copy(root: Path, out: Path, emptied: list[str]) -> None:
    """Copy a store, with only the metadata of the `emptied` arrays."""
    folders = {root / name for name in emptied}

    def ignored(folder: str, names: list[str]) -> list[str]:
        return names if Path(folder) in folders else []

    shutil.copytree(root, out, True, ignored, shutil.copyfile, dirs_exist_ok=True)
    for folder, _, _ in os.walk(out):  # a read-only input must not make a read-only output
        os.chmod(folder, os.stat(folder).st_mode | 0o700)
    for path in (folder / name for folder in folders for name in _METADATA):
        if path.is_file():
            shutil.copyfile(path, out / path.relative_to(root))


def _retyped(root: Path, name: str, old: Any) -> Any:
    """Return an empty float32 array like `old`. Its filters were made for the old type."""
    metadata = old.metadata
    if metadata.zarr_format == 2:
        layout = {"chunk_key_encoding": {"name": "v2", "separator": metadata.dimension_separator}}
    else:
        layout = {key: getattr(metadata, key) for key in ("chunk_key_encoding", "dimension_names")}
    kept = {key: getattr(old, key) for key in ("shape", "chunks", "shards", "fill_value")}
    return zarr.create_array(
        LocalStore(root / name),
        dtype=np.float32,
        compressors=old.compressors or None,
        attributes=dict(old.attrs),
        zarr_format=metadata.zarr_format,
        overwrite=True,
        **kept | layout,
    )


def _update_consolidated(root: Path, name: str) -> None:
    """Update the copies of an array's metadata that the groups above it may hold."""
    for group in PurePosixPath(name).parents:
        key = posixpath.relpath(name, group)
        for listing, own in (".zmetadata", ".zarray"), ("zarr.json", "zarr.json"):
            content = _json(path := root / group / listing)
            copies = (content.get("consolidated_metadata") or content).get("metadata", {})
            if (entry := f"{key}/{own}" if own == ".zarray" else key) in copies:
                copies[entry] = _json(root / name / own)
                path.unlink()  # it may be a link to the input's
                path.write_text(json.dumps(content, indent=2))
