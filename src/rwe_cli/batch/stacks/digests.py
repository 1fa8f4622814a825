"""Digests of what a block's result depends on, by which a resumed run knows its own blocks."""

import hashlib
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

import rwe_cli
from rwe_cli.engine.model.plane import StackPlane

_CODE = ".py", ".onnx"


def text_digest(text: str) -> str:
    """Return a digest that is short enough for a file's name."""
    return hashlib.sha256(text.encode()).hexdigest()[:16]


@cache
def code_digest(package: Path = Path(rwe_cli.__file__).parent) -> str:
    """Return a digest of rwe's source and weights, which change more often than its version."""
    digest = hashlib.sha256()
    paths = (path for path in package.rglob("*") if path.suffix in _CODE)
    for name in sorted(path.relative_to(package).as_posix() for path in paths):
        digest.update(name.encode() + (package / name).read_bytes())
    return digest.hexdigest()


def input_digest(planes: Mapping[int, StackPlane]) -> str:
    """Return a digest of a block's values, masks and options."""
    digest = hashlib.sha256()
    for index, plane in planes.items():
        options = replace(plane.options, threads=None)
        digest.update(repr((index, options, options.profile)).encode())
        for array in plane.samples, plane.missing, plane.bad, plane.protect:
            digest.update(b"-" if array is None else f"{array.dtype}{array.shape}".encode())
            digest.update(b"" if array is None else np.ascontiguousarray(array).data)
    return digest.hexdigest()
