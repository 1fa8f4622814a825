"""A digest of all the source that can reach a kernel: its module, and what that imports in turn."""

import hashlib
import os
import re
from collections.abc import Iterator
from functools import cache
from importlib.util import resolve_name
from pathlib import Path

# Parsing every module would cost a run more time than loading its kernels. To match too much, in a
# docstring say, is harmless.
_IMPORT = re.compile(r"^[ \t]*(?:from +([\w.]+) +)?import +(\([^)]*\)|.*)", re.MULTILINE)


@cache
def source_digest(file: Path, package: str) -> str:
    """Of a module of `package`, or of a script if that is empty. It does not depend on any path."""
    found, pending = {}, [(file, package)]
    while pending:
        path, home = pending.pop()
        if path not in found:
            found[path], imported = _read(path, home)
            pending += imported
    return hashlib.sha256(b"".join(sorted(found.values()))).hexdigest()


@cache
def _read(file: Path, package: str) -> tuple[bytes, tuple[tuple[Path, str], ...]]:
    text = file.read_text("utf-8")
    named = f"{package} {file.name} {text}".encode()
    return hashlib.sha256(named).digest(), tuple(_imports(text, file, package))


def _imports(text: str, file: Path, package: str) -> Iterator[tuple[Path, str]]:
    """Yield the file and package of each module of its own distribution that it may import."""
    root, distribution = file.parents[len(re.findall(r"\w+", package))], package.partition(".")[0]
    for source, names in _IMPORT.findall(text):
        start = resolve_name(source, package)
        members = (f"{start}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))
        for module in start, *members:
            if module.startswith(distribution):
                stem = os.path.join(root, *module.split("."))
                places = (f"{stem}.py", module.rpartition(".")[0]), (f"{stem}/__init__.py", module)
                yield from ((Path(path), home) for path, home in places if os.path.isfile(path))
