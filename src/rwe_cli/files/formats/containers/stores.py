"""The metadata of a Zarr store, read as JSON. An array that is only copied needs no codec."""

import json
import os
import posixpath
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rwe_cli.files.formats.containers.choice import Entry, choose, content_of, is_candidate
from rwe_cli.files.formats.containers.pyramids import Level


class Node(NamedTuple):
    """A group or an array."""

    metadata: dict[str, Any]
    attributes: dict[str, Any]

    @property
    def entry(self) -> Entry:
        dtype = np.dtype(object)
        with suppress(TypeError, ValueError):
            dtype = np.dtype(str(self.metadata.get("data_type", self.metadata.get("dtype"))))
        names = self.metadata.get("dimension_names") or self.attributes.get("_ARRAY_DIMENSIONS")
        return Entry(tuple(self.metadata["shape"]), dtype, list(map(str, names or ())))


class Store:
    """Every array and pyramid."""

    def __init__(self, root: Path) -> None:
        nodes = dict(_nodes(root))
        self.arrays = {name: it for name, it in nodes.items() if "shape" in it.metadata}
        self.levels: dict[str, Level] = {}  # those that are made from another
        self.unknown_pyramids: list[str] = []  # groups whose `multiscales` is of no known form
        self._ome_axes: dict[str, list[str]] = {}  # of each level of an OME image
        self._declared = [
            name for name, it in self.arrays.items() if it.attributes.get("signal") == 1
        ]
        self._labels: set[str] = set()
        for name, node in nodes.items():
            ome = node.attributes.get("ome")
            attributes = ome if isinstance(ome, dict) else node.attributes
            try:
                self._add_pyramids(name, attributes)
            except (LookupError, TypeError, AttributeError, ValueError):
                self.unknown_pyramids.append(name)

    def choose(self, dataset: str | None) -> str:
        """Return the name of the image. The name of an OME image stands for its full level."""
        wanted = dataset and dataset.strip("/")
        within = {full for full in self._declared if posixpath.dirname(full) == wanted}
        names = [name for name in self.arrays if name not in self.levels or name == wanted]
        entries = {name: self.arrays[name].entry for name in names}
        images = [name for name in self._declared if name in entries and not self.content(name)]
        return choose(entries, within.pop() if len(within) == 1 else wanted, images)

    def content(self, name: str) -> str | None:
        """Return what an array holds if that is never to be denoised."""
        node = self.arrays[name]
        return "labels" if name in self._labels else content_of(name, node.entry, node.attributes)

    def axes(self, name: str) -> list[str]:
        return self._ome_axes.get(name) or list(self.arrays[name].entry.axes)

    def fill(self, name: str) -> Any:
        """Return the `fill_value` if it marks no-data, as it does for xarray in Zarr 2.

        OME-Zarr 0.3 names its axes in the same way, but its fill value of 0 is a measurement.
        """
        metadata, attributes = self.arrays[name]
        is_xarray = metadata.get("zarr_format") == 2 and "_ARRAY_DIMENSIONS" in attributes
        fill = metadata.get("fill_value") if is_xarray else None
        return None if fill == 0 and name in self._ome_axes else fill

    def made_from(self, name: str) -> list[str]:
        """Return the levels that derive from a full-size array, each after its parent."""
        found = [] if name in self.levels else [name]
        for parent in found:
            found += [it for it, level in self.levels.items() if level.parent == parent]
        return found[1:]

    def _add_pyramids(self, group: str, attributes: Mapping[str, Any]) -> None:
        def path(relative: str) -> str:
            return posixpath.normpath(posixpath.join(group, relative))

        pyramids = attributes.get("multiscales", ())
        if isinstance(pyramids, dict):  # the Zarr convention "multiscales", which GeoZarr uses
            for level in pyramids["layout"]:
                if "derived_from" in level:
                    steps = list(map(float, level.get("transform", {}).get("scale", ())))
                    self._add_level(path(level["asset"]), Level(path(level["derived_from"]), steps))
            return
        for pyramid in pyramids:
            paths = [path(level["path"]) for level in pyramid["datasets"]]
            self._declared.append(paths[0])
            for (parent, large), (name, small) in pairwise(
                zip(paths, pyramid["datasets"], strict=True)
            ):
                self._add_level(name, Level(parent, *_placement(large, small)))
            axes = pyramid.get("axes", "tczyx")  # before version 0.3 there were always five
            names = [it["name"] if isinstance(it, dict) else it for it in axes]
            self._ome_axes |= dict.fromkeys(paths, names)
            self._labels |= set(paths) if "image-label" in attributes else set()

    def _add_level(self, name: str, level: Level) -> None:
        """Add an array, or each array of a group that has a namesake in its parent group."""
        inner = [it.removeprefix(name) for it in self.arrays if it.startswith(f"{name}/")]
        for end in [it for it in inner if level.parent + it in self.arrays] if inner else [""]:
            if name != level.parent:
                self.levels.setdefault(name + end, level._replace(parent=level.parent + end))


def holds_image(root: Path) -> bool:
    """Return whether a store may hold an image, and not only tables and series."""
    entries = (node.entry for _, node in _nodes(root) if "shape" in node.metadata)
    with suppress(Exception):  # a damaged or empty store is to fail by name
        return is_candidate(next(entries)) or any(map(is_candidate, entries))
    return True


def read_json(path: Path) -> dict[str, Any]:
    """Return the content of a file of metadata, which is empty if there is none."""
    return dict(json.loads(path.read_bytes())) if path.is_file() else {}


def _nodes(root: Path) -> Iterator[tuple[str, Node]]:
    for text, subfolders, _ in os.walk(root):
        folder = Path(text)
        metadata = read_json(folder / "zarr.json") or read_json(folder / ".zarray")
        subfolders[:] = [] if "shape" in metadata else sorted(subfolders)
        attributes = metadata.get("attributes") or read_json(folder / ".zattrs")
        yield "/".join(folder.relative_to(root).parts), Node(metadata, attributes)


def _placement(
    large: Mapping[str, Any], small: Mapping[str, Any]
) -> tuple[list[float], list[float]]:
    """Return the steps and starts of an OME level. Its translation is of its first pixel's centre.

    Without translations the corners of the levels coincide, as writers mean them to.
    """
    old, new = (
        {it["type"]: np.array(it[it["type"]], float) for it in steps if it["type"] in it}
        for steps in (level.get("coordinateTransformations", ()) for level in (large, small))
    )
    if "scale" not in old.keys() & new.keys():
        return [], []
    with np.errstate(all="ignore"):
        steps = new["scale"] / old["scale"]
        centres = (new.get("translation", 0) - old.get("translation", 0)) / old["scale"]
    return steps.tolist(), (centres - (steps - 1) / 2).tolist() if "translation" in new else []
