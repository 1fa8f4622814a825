"""Which of a container's arrays is the image."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rwe_cli.files.errors import FileError
from rwe_cli.files.formats.containers.encoding import text_of
from rwe_cli.files.formats.containers.views import MAX_CHANNELS, image_order

_MIN_IMAGE_SIDE = 8  # a narrower array is a table, unless the user names it
_MAX_LISTED = 12
_LABEL_WORD = r"(^|[_ .-])(?<!no[_ -])(label|mask|seg|segmentation|annotation)s?"
_LABELS = re.compile(_LABEL_WORD + r"($|[_ .-](?!free|less))", re.I)  # in an array's own name
_LABEL_GROUP = re.compile(_LABEL_WORD + r"[_ .-]?\d*$", re.I)
_GENERIC_NAME = re.compile(r"(/(s?\d+|data))+$")  # under such a name, an array is its group
_REFERENCES = re.compile(r"(^|/)(data_(white|dark)\w*|(flat|dark)(s|_?fields?)?)$", re.I)
_COMPANIONS = re.compile(
    r"(^|[/_])(flat|dark|white|weight|error|variance|uncertaint(y|ie)|thumbnail)s?(_?field)?$", re.I
)


class Entry(NamedTuple):
    """What an array's metadata says."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    axes: Sequence[str] = ()

    @property
    def is_image(self) -> bool:
        """Whether it has rows and columns of real numbers."""
        real = self.dtype.kind in "buif" and self.dtype.itemsize <= 8
        return real and len(self.shape) >= 2 and 0 not in self.shape

    @property
    def is_table(self) -> bool:
        """Whether it is too narrow to be taken for an image unasked."""
        shape = [self.shape[axis] for axis in image_order(self.axes, self.shape)]
        coloured = len(shape) > 2 and shape[-1] <= MAX_CHANNELS
        return min(shape[-3:-1] if coloured else shape[-2:]) < _MIN_IMAGE_SIDE

    @property
    def declaration(self) -> dict[str, int]:
        """The attributes that a new array needs to be taken for an image."""
        return {"signal": 1} if self.is_table else {}


def is_candidate(entry: Entry) -> bool:
    """Return whether an array may be the image though nothing names it."""
    return entry.is_image and not entry.is_table


def content_of(name: str, entry: Entry, attributes: Mapping[str, Any]) -> str | None:
    """Return what an array holds if that is never to be denoised."""
    *groups, own = _GENERIC_NAME.sub("", name).split("/")
    if entry.dtype.kind == "b" or _LABELS.search(own) or any(map(_LABEL_GROUP.search, groups)):
        return "labels or a mask"
    if "flag_meanings" in attributes or text_of(attributes, "MATLAB_class") in ("logical", "char"):
        return "flags or text"
    if text_of(attributes, "IMAGE_SUBCLASS") == "IMAGE_INDEXED":
        return "indices into a palette"
    return "flat fields or dark fields" if _REFERENCES.search(name) else None


def choose(entries: Mapping[str, Entry], wanted: str | None, declared: Collection[str]) -> str:
    """Return the name of the image. `declared` are those that the container's metadata names."""
    images = {name: entry for name, entry in entries.items() if entry.is_image}
    if wanted is not None:
        if wanted not in images:
            cause = "is not an image" if wanted in entries else "is not in it"
            raise FileError(f"--dataset /{wanted} {cause}; {_listed(images)}")
        return wanted
    wide = [name for name, entry in images.items() if is_candidate(entry)]
    found = [name for name in images if name in declared] or [
        name
        for name in wide
        if not (content_of(name, images[name], {}) or _COMPANIONS.search(name))
    ]
    if len(found := found or wide * (len(images) == 1)) != 1:
        remedy = "name the array to read with --dataset; " if images else ""
        raise FileError(remedy + _listed(images))
    return found[0]


def _listed(images: Mapping[str, Entry]) -> str:
    if not images:
        return "it holds no array of numbers with rows and columns"
    names = [f"/{name} ({'x'.join(map(str, it.shape))} {it.dtype})" for name, it in images.items()]
    rest = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return f"it holds {', '.join(names[:_MAX_LISTED])}{rest}"
