"""HDF5, as netCDF, NeXus and Data Exchange use it too. The file is copied and then changed."""

import posixpath
import re
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from rwe_cli.files.errors import FileError
from rwe_cli.files.formats.containers import arrays
from rwe_cli.files.formats.containers.choice import Entry, choose, content_of, is_candidate
from rwe_cli.files.formats.containers.deferred import DeferredErrors
from rwe_cli.files.formats.containers.encoding import FILL_VALUE, STATISTICS, text_of
from rwe_cli.files.formats.containers.hdf5_links import check_readable, linked_files, resolve
from rwe_cli.files.formats.containers.hdf5_replacing import replaced
from rwe_cli.files.formats.containers.views import View
from rwe_cli.files.picture import Picture, Plane
from rwe_cli.lazy import Lazy, mapped

_NEW_NAME = "data"
_HDF4 = b"\x0e\x03\x13\x01"
_DATA_EXCHANGE = "exchange/data"
_MAX_DEFAULTS = 8  # groups on NeXus's way to the default signal
_LEVEL = re.compile(r"(?<=ResolutionLevel )\d+|\d+(?=/cells$)")  # of Imaris and BigDataViewer
_NETCDF_FILLS = {  # bytes have none
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


def scan(stream: BinaryIO, max_pixels: int, dataset: str | None = None) -> Picture:
    file = h5py.File(stream, "r")
    entries, signals = _contents(file)
    name = _choose(file, entries, signals, dataset)
    check_readable(file, array := file[name])
    picture = arrays.as_picture(_view(file, array), "HDF5", name, max_pixels)
    levels = sum(_LEVEL.sub("", it) == _LEVEL.sub("", name) for it in entries)
    notes = ("its other resolution levels keep their noise; have them made again",) * (levels > 1)
    known = replace(picture.metadata, fragile=notes, linked_files=linked_files(file))
    picture = replace(picture, metadata=known)
    if content := content_of(name, entries[name], array.attrs):
        return picture.holding(content)
    if h5py.check_enum_dtype(array.dtype):
        return picture.holding("labels")
    for path in _image_key_paths(name, entries):
        keys = resolve(file, path)
        if isinstance(keys, h5py.Dataset) and keys.shape == (len(picture.planes),):
            check_readable(file, keys)
            return _with_keys(picture, keys[()])
    return picture


def holds_image(path: Path) -> bool:
    """Return whether a file may hold an image, and not only tables and series."""
    with suppress(Exception), path.open("rb") as stream:
        if stream.read(len(_HDF4)) == _HDF4:  # it shares the extension .hdf
            return False
        with h5py.File(stream, "r") as file:
            entries, signals = _contents(file)
        declared = (entries[name].is_image for name in signals if name in entries)
        return any(declared) or any(map(is_candidate, entries.values()))
    return True  # a damaged file is to fail by name


def write(picture: Picture, original: BinaryIO | None, out: BinaryIO) -> None:
    if original:
        original.seek(0)
        shutil.copyfileobj(original, out)
    target = DeferredErrors(out)

    def checked(plane: Plane) -> Plane:
        target.check()
        return plane

    with h5py.File(target, "r+" if original else "w") as file:
        if original and picture.source:
            array = _amended(file, file[picture.source.dataset], picture.floats)
        else:
            entry = Entry(arrays.shape_of(picture), picture.planes[0].samples.dtype)
            chunks = arrays.plane_chunks(entry.shape)
            array = file.create_dataset(_NEW_NAME, entry.shape, entry.dtype, chunks=chunks)
            array.attrs.update(entry.declaration)
        arrays.fill(_view(file, array), mapped(checked, picture.planes))
    target.check()


def _contents(file: Any) -> tuple[dict[str, Entry], list[str]]:
    """Return the datasets, and the paths that the metadata names as signals."""
    entries, signals = {}, [_DATA_EXCHANGE]

    def visit(name: str, node: Any) -> None:  # along hard links only, and each object once
        if isinstance(node, h5py.Dataset):
            entries[name] = Entry((), np.dtype(object))
            with suppress(TypeError, ValueError):  # HDF5 has types that NumPy has not
                entries[name] = Entry(
                    node.shape or (), node.dtype, _axis_names(node) if node.ndim > 2 else ()
                )
            signals.extend([name] * (text_of(node.attrs, "signal") == "1"))
        elif signal := text_of(node.attrs, "signal"):
            signals.append(posixpath.join(name, signal))

    visit("", file)
    file.visititems(visit)
    return entries, signals


def _choose(
    file: Any, entries: Mapping[str, Entry], signals: list[str], dataset: str | None
) -> str:
    """Return the name of the image. A signal in another file matters only if none is here."""
    names = {file[name]: name for name in entries}
    if dataset is not None:
        return choose(entries, names.get(resolve(file, dataset), dataset.strip("/")), ())
    if (default := names.get(_default_signal(file))) and entries[default].is_image:
        return default
    declared, errors = [], []
    for path in signals:
        try:
            declared.append(names.get(resolve(file, path), ""))
        except FileError as error:
            errors.append(error)
    if errors and not any(name and entries[name].is_image for name in declared):
        raise errors[0]
    return choose(entries, None, declared)


def _default_signal(file: Any) -> Any:
    """Return the signal that NeXus's `default` attributes lead to, or None."""
    path, node = "", file
    for _ in range(_MAX_DEFAULTS):
        if not (isinstance(node, h5py.Group) and (child := text_of(node.attrs, "default"))):
            break
        node = resolve(file, path := posixpath.join(path, child))
    signal = path and isinstance(node, h5py.Group) and text_of(node.attrs, "signal")
    return resolve(file, posixpath.join(path, signal)) if signal else None


def _view(file: Any, array: Any) -> View:
    fill = None if FILL_VALUE in array.attrs else _NETCDF_FILLS.get(array.dtype.str[1:])
    is_netcdf = "_NCProperties" in file.attrs or (fill and array.fillvalue == fill)
    return View(array, _axis_names(array), fill if is_netcdf else None)


def _axis_names(array: Any) -> list[str]:
    """Return NeXus's names, or the labels of the dimensions, or the names of their scales."""
    if axes := text_of(array.attrs, "axes"):
        return re.split("[:,]", axes)
    names = [""] * array.ndim
    with suppress(OSError, RuntimeError, KeyError, TypeError, ValueError):  # a scale may be gone
        names = [axis.label for axis in array.dims]
        scales = (axis[0].name if len(axis) else "" for axis in array.dims)
        names = [it or posixpath.basename(scale) for it, scale in zip(names, scales, strict=True)]
    with suppress(OSError, TypeError, ValueError, KeyError):
        if not any(names) and text_of(array.parent.attrs, "NX_class") == "NXdata":
            return list(np.asarray(array.parent.attrs["axes"]).astype(str).ravel())
    return names


def _amended(file: Any, array: Any, floats: bool) -> Any:
    """Return the dataset to fill. A virtual one becomes real, so that its sources are kept."""
    for name in STATISTICS:
        if name in array.attrs:
            del array.attrs[name]
    if floats and array.dtype != np.float32:
        changes: dict[str, Any] = _view(file, array).encoding.as_float32(array.attrs)
        changes |= {"MATLAB_class": np.bytes_("single")} if "MATLAB_class" in array.attrs else {}
        fill = array.fillvalue if changes.get(FILL_VALUE) is None else changes[FILL_VALUE][0]
        return replaced(file, array, np.float32, fill, changes)
    return replaced(file, array, array.dtype, array.fillvalue, {}) if array.is_virtual else array


def _image_key_paths(name: str, datasets: Iterable[str]) -> list[str]:
    """Return where NXtomo's `image_key` may be: beside the image, or elsewhere in its entry."""
    entry = name.partition("/")[0]
    others = [it for it in datasets if it.startswith(f"{entry}/") and it.endswith("/image_key")]
    return [posixpath.join(posixpath.dirname(name), "image_key"), *others]


def _with_keys(picture: Picture, keys: Any) -> Picture:
    """Hide the frames whose NXtomo key is not 0: flat fields, dark fields and invalid ones."""

    def plane(index: int) -> Plane:
        found = picture.planes[index]
        return found.hiding(np.full(found.size, keys[index] != 0))

    return replace(picture, planes=Lazy(len(keys), plane))
