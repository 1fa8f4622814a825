"""Which of a container's arrays is the image."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np

from rwe_cli.files.errors import FileError

_MIN_IMAGE_SIDE = 8  # a narrower array is a table, unless the user names it
_MAX_LISTED = 12
_LABELS = re.compile(r"(^|[/_ .-])(label|mask|seg|segmentation|annotation)s?($|[/_ .-])", re.I)
_REFERENCES = re.compile(r"(^|/)(data_(white|dark)\w*|(flat|dark)(s|_?fields?)?)$", re.I)
_COMPANIONS = re.compile(
    r"(^|[/_])(flat|dark|white|weight|error|variance|uncertaint(y|ie)|thumbnail)s?(_?field)?$", re.I
)


class Entry(NamedTuple):
    """What an array's metadata says."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def is_image(self) -> bool:
        """Whether it has rows and columns of real numbers."""
        real = self.dtype.kind in "buif" and self.dtype.itemsize <= 8
        return real and len(self.shape) >= 2 and 0 not in self.shape

    @property
    def is_table(self) -> bool:
        """Whether it is too narrow to be taken for an image unasked."""
        coloured = len(self.shape) > 2 and self.shape[-1] <= 4
        return min(self.shape[-3:-1] if coloured else self.shape[-2:]) < _MIN_IMAGE_SIDE


def content_of(name: str, entry: Entry) -> str | None:
    """Return what an array holds if that is never to be denoised."""
    if entry.dtype.kind == "b" or _LABELS.search(name):
        return "labels or a mask"
    return "flat fields or dark fields" if _REFERENCES.search(name) else None


def choose(entries: Mapping[str, Entry], wanted: str | None, declared: Collection[str]) -> str:
    """Return the name of the image. `declared` are those that the container's metadata names."""
    images = {name: entry for name, entry in entries.items() if entry.is_image}
    if wanted is not None:
        if wanted not in images:
            cause = "is not an image" if wanted in entries else "is not in it"
            raise FileError(f"--dataset /{wanted} {cause}; {_listed(images)}")
        return wanted
    found = [name for name in images if name in declared] or [
        name
        for name, entry in images.items()
        if not (entry.is_table or content_of(name, entry) or _COMPANIONS.search(name))
    ]
    if len(found := found or list(images) * (len(images) == 1)) != 1:
        remedy = "name the array to read with --dataset; " if images else ""
        raise FileError(remedy + _listed(images))
    return found[0]


def _listed(images: Mapping[str, Entry]) -> str:
    if not images:
        return "it holds no array of numbers with rows and columns"
    names = [f"/{name} ({'x'.join(map(str, it.shape))} {it.dtype})" for name, it in images.items()]
    rest = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return f"it holds {', '.join(names[:_MAX_LISTED])}{rest}"
