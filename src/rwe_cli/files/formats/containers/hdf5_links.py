"""Paths, links and virtual datasets in an HDF5 file. Nothing outside the file is opened."""

import os
from contextlib import suppress
from importlib import import_module
from typing import Any

import h5py

from rwe_cli.files.errors import FileError, damaged

_MAX_LINKS = 16  # soft links on one path, as in the HDF5 library
_OUTSIDE = "lies in another file, which is never followed; denoise that file itself"
_SAME_FILE = "."  # as the source of a virtual dataset


def resolve(file: Any, path: str) -> Any:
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


def check_readable(file: Any, array: Any, depth: int = 0) -> None:
    """Refuse a dataset that HDF5 could not read, or would silently read as its fill value."""
    sources = _sources(array)
    if array.external or any(name != _SAME_FILE for name, _ in sources):
        raise FileError(f"{array.name} {_OUTSIDE}")
    for _, path in sources:
        if depth == _MAX_LINKS:
            raise damaged("its virtual datasets go in a circle")
        if not isinstance(source := resolve(file, path), h5py.Dataset):
            raise FileError(f"{array.name} is made from {path}, which is not in the file")
        check_readable(file, source, depth + 1)
    settings = array.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        with suppress(ImportError):  # importing it registers the filters of detectors
            h5py.h5z.filter_avail(code) or import_module("hdf5plugin")
        if not h5py.h5z.filter_avail(code):
            raise FileError(f"{array.name} needs HDF5 filter {code}; run `pip install hdf5plugin`")


def linked_files(file: Any) -> tuple[str, ...]:
    """Return the files that links and virtual datasets name relative to the file's folder."""
    names: list[str] = []

    def visit(path: str, link: Any) -> None:
        if isinstance(link, h5py.ExternalLink):
            names.append(link.filename)
        elif isinstance(link, h5py.HardLink) and isinstance(node := file[path], h5py.Dataset):
            names.extend(name for name, _ in _sources(node))

    file.visititems_links(visit)
    return tuple(it for it in dict.fromkeys(names) if it != _SAME_FILE and not os.path.isabs(it))


def _sources(array: Any) -> list[tuple[str, str]]:
    """Return the file and the path of each dataset that a virtual one is made from."""
    settings = array.id.get_create_plist()
    parts = range(settings.get_virtual_count() if array.is_virtual else 0)
    return sorted(
        {(settings.get_virtual_filename(i), settings.get_virtual_dsetname(i)) for i in parts}
    )
