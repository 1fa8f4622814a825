"""Put a new dataset in the place of another, since HDF5 cannot change its type or layout."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import h5py
import numpy as np

_SETTINGS = "chunks", "maxshape", "compression", "compression_opts", "shuffle", "fletcher32"


def replaced(file: Any, old: Any, dtype: Any, fill: Any, changes: Mapping[str, Any]) -> Any:
    """Return an empty dataset that has the names, scales and references of `old`.

    It has its attributes too, but for the `changes`, among which None drops one.
    """
    kept = {name: getattr(old, name) for name in _SETTINGS} if old.chunks else {}
    if kept.get("compression") == "unknown":  # a plug-in's settings are made for the old type
        kept |= {"compression": "gzip", "compression_opts": None}
    # Tracking their order also makes room for attributes of over 64 KiB.
    new = file.create_dataset(None, old.shape, dtype, fillvalue=fill, track_order=True, **kept)
    for key in old.attrs:
        if key not in (*changes, "DIMENSION_LIST"):
            new.attrs.create(key, old.attrs[key], dtype=old.attrs.get_id(key).dtype)
    new.attrs.update({key: value for key, value in changes.items() if value is not None})
    for ours, theirs in zip(new.dims, old.dims, strict=True):
        for scale in theirs.values():
            theirs.detach_scale(scale)
            ours.attach_scale(scale)
    links: list[str] = []
    file.visititems_links(lambda at, link: links.extend([at] * isinstance(link, h5py.HardLink)))
    for name in [name for name in links if file[name] == old]:
        del file[name]
        file[name] = new
    for name in "/", *links:
        _redirect_references(file[name], old, new)
    return new


def _redirect_references(node: Any, old: Any, new: Any) -> None:
    """Make an object's references to `old` lead to `new`. They hold its address, not its name."""
    for key in node.attrs:
        if _holds_references(attribute := node.attrs.get_id(key)):
            attribute.read(values := np.empty(attribute.shape, attribute.dtype))
            if _redirected(values, old, new):
                attribute.write(values)
    is_dataset = isinstance(node, h5py.Dataset) and not (node.is_virtual or node.external)
    if is_dataset and _holds_references(node.id) and _redirected(values := node[...], old, new):
        node[...] = values


def _holds_references(item: Any) -> bool:
    return item.shape is not None and bool(item.get_type().detect_class(h5py.h5t.REFERENCE))


def _redirected(values: Any, old: Any, new: Any) -> bool:
    """Change the references in an array in place. Return whether there were any to change."""
    if values.dtype.names:
        return sum(_redirected(values[name], old, new) for name in values.dtype.names) > 0
    changed = False
    for place, item in np.ndenumerate(values) if values.dtype.kind == "O" else ():
        if isinstance(item, np.ndarray):
            changed |= _redirected(item, old, new)
        elif isinstance(item, h5py.Reference) and _leads_to(item, old):
            changed, values[place] = True, new.ref
            if isinstance(item, h5py.RegionReference):
                region = h5py.h5r.get_region(item, old.id)
                values[place] = h5py.h5r.create(new.id, b".", h5py.h5r.DATASET_REGION, region)
    return changed


def _leads_to(reference: Any, target: Any) -> bool:
    with suppress(KeyError, ValueError, OSError):  # it may have led nowhere before
        return bool(reference) and h5py.h5r.dereference(reference, target.id) == target.id
    return False
