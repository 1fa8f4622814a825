"""HDF5, with the conventions of NeXus and Data Exchange. The file is copied and then changed.

Nothing outside the file is opened: no external link, external storage or virtual dataset.
"""

import posixpath
import shutil
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from typing import Any, BinaryIO

import h5py
import numpy as np

from rwe_cli.files.errors import FileError, damaged
from rwe_cli.files.formats.containers import arrays
from rwe_cli.files.formats.containers.choice import Entry, choose, content_of
from rwe_cli.files.formats.containers.deferred import DeferredErrors
from rwe_cli.files.picture import Picture, Plane
from rwe_cli.lazy import Lazy, mapped

_NEW_NAME = "data"
_DATA_EXCHANGE = "exchange/data"
_MAX_LINKS = 16  # soft links on one path, as in the HDF5 library
_OUTSIDE = "lies in another file, which is never followed; denoise that file itself"


def scan(stream: BinaryIO, max_pixels: int, dataset: str | None = None) -> Picture:
    file = h5py.File(stream, "r")
    entries, signals = {}, [_DATA_EXCHANGE]

    def visit(name: str, node: Any) -> None:  # along hard links only, and each object once
        if isinstance(node, h5py.Dataset):
            entries[name] = Entry(node.shape or (), node.dtype)
            signals.extend([name] * (_text(node, "signal") == "1"))
        elif signal := _text(node, "signal"):
            signals.append(posixpath.join(name, signal))

    visit("", file)
    file.visititems(visit)
    names = {file[name]: name for name in entries}
    paths = signals if dataset is None else [dataset]
    declared = [names[node] for path in paths if (node := _resolve(file, path)) in names]
    wanted = dataset and next(iter(declared), dataset.strip("/"))
    name = choose(entries, wanted, declared)
    _check_readable(array := file[name])
    axes = (
        _text(array, "axes").split(":") if _text(array, "axes") else [d.label for d in array.dims]
    )
    picture = arrays.as_picture(array, "HDF5", name, axes, max_pixels)
    if content := content_of(name, entries[name]):
        return picture.holding(content)
    if h5py.check_enum_dtype(array.dtype):
        return picture.holding("labels")
    for path in _image_key_paths(name, entries):
        keys = _resolve(file, path)
        if isinstance(keys, h5py.Dataset) and keys.shape == (len(picture.planes),):
            _check_readable(keys)
            return _with_keys(picture, keys[()])
    return picture


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    if original:
        original.seek(0)
        shutil.copyfileobj(original, out)
    target = DeferredErrors(out)

    def checked(plane: Plane) -> Plane:
        target.check()
        return plane

    with h5py.File(target, "r+" if original else "w") as file:
        dtype = picture.planes[0].samples.dtype
        if original and picture.source:
            array = file[picture.source.dataset]
            array = _retyped(file, array) if picture.floats and array.dtype != dtype else array
        else:
            shape = arrays.shape_of(picture)
            array = file.create_dataset(_NEW_NAME, shape, dtype, chunks=arrays.plane_chunks(shape))
        arrays.fill(array, mapped(checked, picture.planes), array.chunks)
    target.check()


def _image_key_paths(name: str, datasets: Iterable[str]) -> list[str]:
    """Return where NXtomo's `image_key` may be: beside the image, or elsewhere in its entry."""
    entry = name.partition("/")[0]
    others = [it for it in datasets if it.startswith(f"{entry}/") and it.endswith("/image_key")]
    return [posixpath.join(posixpath.dirname(name), "image_key"), *others]


def _text(node: Any, attribute: str) -> str:
    with suppress(OSError, TypeError, ValueError):
        value = np.asarray(node.attrs.get(attribute, "")).item()
        return value.decode() if isinstance(value, bytes) else str(value)
    return ""


def _resolve(file: Any, path: str) -> Any:
    """Return the object at a path, or None. h5py would follow external links by itself."""
    node, parts, links = file, path.split("/"), 0
    while parts:
        if (part := parts.pop(0)) in ("", "."):
            continue
        link = node.get(part, getlink=True) if isinstance(node, h5py.Group) else None
        if isinstance(link, h5py.ExternalLink):
            raise FileError(f"/{path.strip('/')} {_OUTSIDE}")
        if isinstance(link, h5py.SoftLink):
            if (links := links + 1) > _MAX_LINKS:
                raise damaged("its links go in a circle")
            node, parts = file if link.path.startswith("/") else node, link.path.split("/") + parts
        elif link is None:
            return None
        else:
            node = node[part]
    return node


def _check_readable(array: Any) -> None:
    if array.is_virtual or array.external:
        raise FileError(f"{array.name} {_OUTSIDE}")
    settings = array.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        with suppress(ImportError):  # importing it registers the filters of detectors
            h5py.h5z.filter_avail(code) or import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise FileError(f"{array.name} needs HDF5 filter {code}; run `pip install hdf5plugin`")


def _with_keys(picture: Picture, keys: Any) -> Picture:
    """Hide the frames whose NXtomo key is not 0: flat fields, dark fields and invalid ones."""

    def plane(index: int) -> Plane:
        found = picture.planes[index]
        return found.hiding(np.full(found.size, keys[index] != 0))

    return replace(picture, planes=Lazy(len(keys), plane))


def _retyped(file: Any, old: Any) -> Any:
    """Return a float32 dataset that has taken the place of `old`, under each of its names."""
    settings = "chunks", "maxshape", "compression", "compression_opts", "shuffle", "fletcher32"
    kept = {name: getattr(old, name) for name in settings} if old.chunks else {}
    if kept.get("compression") == "unknown":  # a plug-in's settings are made for the old type
        kept |= {"compression": "gzip", "compression_opts": None}
    new = file.create_dataset(None, old.shape, np.float32, fillvalue=old.fillvalue, **kept)
    for key in old.attrs.keys() - {"DIMENSION_LIST"}:
        new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    for ours, theirs in zip(new.dims, old.dims, strict=True):
        for scale in theirs.values():
            theirs.detach_scale(scale)
            ours.attach_scale(scale)
    links: list[str] = []
    file.visititems_links(lambda at, link: links.extend([at] * isinstance(link, h5py.HardLink)))
    for name in [name for name in links if file[name] == old]:
        del file[name]
        file[name] = new
    return new
