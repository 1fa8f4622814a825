"""Zarr 2 and 3, and OME-Zarr, as folders on a local disk.

The store is copied but for the image's chunks. No array is sought behind a link to a folder.
"""

import json
import posixpath
import warnings
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from rwe_cli.files.errors import FileError
from rwe_cli.files.formats.containers import arrays
from rwe_cli.files.formats.containers.choice import Entry
from rwe_cli.files.formats.containers.encoding import FILL_VALUE, STATISTICS, Encoding, as_base64
from rwe_cli.files.formats.containers.pyramids import downsample
from rwe_cli.files.formats.containers.store_files import broken_links, copy_store
from rwe_cli.files.formats.containers.stores import Store, read_json
from rwe_cli.files.formats.containers.views import View
from rwe_cli.files.picture import Picture

warnings.filterwarnings("ignore", module=r"zarr\.|numcodecs\.")
zarr.config.set({"threading.max_workers": 2})  # by default it would pass over --threads


def scan(root: Path, max_pixels: int, dataset: str | None = None) -> Picture:
    store = Store(root)
    name = store.choose(dataset)
    view = _view(root, store, name)
    picture = arrays.as_picture(view, "Zarr", name, max_pixels)
    for level in store.made_from(name):
        if level not in store.arrays:
            raise FileError(f"its pyramid level {level} is missing, or lies outside the store")
        entry = store.arrays[level].entry
        if not (entry.is_image and len(entry.shape) == len(view.shape)):
            raise FileError(f"its pyramid level {level} is not an array like /{name}")
        arrays.check_size(_view(root, store, level), max_pixels)
    if link := next(broken_links(root / name), None):
        raise FileError(f"{link.relative_to(root)} is a broken link; fetch the store's content")
    notes = [
        f"the pyramid of /{group} is of an unknown form, so its other levels keep their noise"
        for group in store.unknown_pyramids
        if f"{name}/".startswith(f"{group}/".lstrip("/"))
    ]
    if link := next(broken_links(root), None):
        notes.append(f"{link.relative_to(root)} is a broken link, and is one in the copy too")
    picture = replace(picture, metadata=replace(picture.metadata, fragile=tuple(notes)))
    return picture.holding(content) if (content := store.content(name)) else picture


def write(picture: Picture, original: Path | None, out: Path) -> None:
    """Fill the empty folder `out`."""
    if not (original and picture.source):
        entry = Entry(arrays.shape_of(picture), picture.planes[0].samples.dtype)
        layout = {"chunks": arrays.plane_chunks(entry.shape), "attributes": entry.declaration}
        array = zarr.create_array(LocalStore(out), shape=entry.shape, dtype=entry.dtype, **layout)
        return arrays.fill(View(array), picture.planes)
    store, name = Store(original), str(picture.source.dataset)
    names = [name, *store.made_from(name)] * (picture.changed and not picture.metadata.not_image)
    copy_store(original, out, names)
    for each in names:
        _amend(out, store, each, picture.floats)
    written, views = Store(out), {}
    for each in names:
        views[each] = view = _view(out, written, each, "r+")
        if each == name:
            arrays.fill(view, picture.planes)
            continue
        parent = views[store.levels[each].parent]
        if not view.encoding.has_no_data and view.encoding.dtype == parent.encoding.dtype:
            view.encoding = parent.encoding
        downsample(parent, view, store.levels[each])


def _view(root: Path, store: Store, name: str, mode: str = "r") -> View:
    return View(_open(root, store, name, mode), store.axes(name), store.fill(name))


def _open(root: Path, store: Store, name: str, mode: str) -> Any:
    metadata = store.arrays[name].metadata
    if "pickle" in json.dumps([metadata.get(key) for key in ("filters", "compressor", "codecs")]):
        raise FileError(f"/{name} is pickled, which is unsafe to read")
    try:
        array = zarr.open_array(LocalStore(root, read_only=mode == "r"), path=name, mode=mode)
    except (LookupError, TypeError, ValueError, NotImplementedError) as error:
        cause = " ".join(str(error).split())[:120]
        raise FileError(
            f"zarr cannot open /{name} ({type(error).__name__}: {cause}); "
            "install the codec that it needs, or update zarr"
        ) from None
    # Without a fill value, a chunk that is left out has no defined content.
    config = {"write_empty_chunks": metadata.get("fill_value") is None}
    return zarr.Array(zarr.AsyncArray(array.metadata, array.store_path, config))


def _amend(root: Path, store: Store, name: str, floats: bool) -> None:
    """Give an emptied array the type and the attributes that its new values need."""
    array = _open(root, store, name, "r+")
    attributes = {key: it for key, it in array.attrs.items() if key not in STATISTICS}
    if floats and array.dtype != np.float32:
        _retype(root / name, array, attributes, _view(root, store, name).encoding)
    elif len(attributes) < len(array.attrs):
        array.attrs.put(attributes)
    else:
        return
    _update_consolidated(root, name)


def _retype(folder: Path, old: Any, attributes: dict[str, Any], encoding: Encoding) -> None:
    """Make an empty array one of float32. Its filters were made for the old type."""
    metadata, changes = old.metadata, encoding.as_float32(attributes)
    kept = {key: getattr(old, key) for key in ("shape", "chunks", "shards", "fill_value")}
    if encoding.fill is not None:
        kept["fill_value"], changes[FILL_VALUE] = encoding.fill, None
    elif kept["fill_value"] is not None:  # with the sign that its values have
        kept["fill_value"] = np.array(old.fill_value).astype(encoding.dtype).item()
    for key, values in changes.items():
        attributes.pop(key, None)
        if values is not None and key == FILL_VALUE and metadata.zarr_format == 3:
            attributes[key] = as_base64(values[0])
        elif values is not None:
            attributes[key] = values.squeeze().tolist()
    if metadata.zarr_format == 2:
        layout = {"chunk_key_encoding": {"name": "v2", "separator": metadata.dimension_separator}}
    else:
        layout = {key: getattr(metadata, key) for key in ("chunk_key_encoding", "dimension_names")}
    for name in "zarr.json", ".zarray", ".zattrs":
        (folder / name).unlink(missing_ok=True)
    zarr.create_array(
        LocalStore(folder),
        dtype=np.float32,
        compressors=old.compressors or None,
        attributes=attributes,
        zarr_format=metadata.zarr_format,
        **kept | layout,
    )


def _update_consolidated(root: Path, name: str) -> None:
    """Update the copies of an array's metadata that the groups above it may hold."""
    for group in PurePosixPath(name).parents:
        key = posixpath.relpath(name, group)
        owns = {key: "zarr.json", f"{key}/.zarray": ".zarray", f"{key}/.zattrs": ".zattrs"}
        for path in root / group / ".zmetadata", root / group / "zarr.json":
            content = read_json(path)
            copies = (content.get("consolidated_metadata") or content).get("metadata", {})
            if entries := owns.keys() & copies.keys():
                copies.update({entry: read_json(root / name / owns[entry]) for entry in entries})
                path.write_text(json.dumps(content, indent=2))
