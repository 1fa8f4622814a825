"""A digest of all the source that can reach a kernel: its module, and what that imports in turn."""

import hashlib
import re
from collections.abc import Iterator
from functools import cache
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
    """Yield the file and package of each module that it imports from its own distribution."""
    here = package.split(".") if package else []
    root = file.parents[len(here)]
    for source, names in _IMPORT.findall(text):
        dots = len(source) - len(source.lstrip("."))
        start = here[: len(here) - dots + 1] if dots else []
        start += filter(None, source.split("."))
        if here and start and start[0] != here[0]:
            continue
        if start and (module := _find(root, start)) and module[0].name != "__init__.py":
            yield module
            continue
        for name in re.findall(r"[\w.*]+", re.sub(r"#.*|\bas +\w+", "", names)):
            parts = start + name.split(".")
            if (not here or parts[0] == here[0]) and (
                module := _find(root, parts) or _find(root, start)
            ):
                yield module


def _find(root: Path, parts: list[str]) -> tuple[Path, str] | None:
    path = root.joinpath(*parts)
    if parts and (module := path.with_name(f"{path.name}.py")).is_file():
        return module, ".".join(parts[:-1])
    if parts and (module := path / "__init__.py").is_file():
        return module, ".".join(parts)
    return None
