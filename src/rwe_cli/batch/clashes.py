"""Refuse outputs that would land on an input, on each other, or inside a Zarr store."""

import os
import sys
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

from rwe_cli.batch.errors import PlanError
from rwe_cli.batch.names import identity
from rwe_cli.files.formats import is_zarr, is_zarr_group, named_format


def refuse_overwriting(sources: Sequence[Path | None], outputs: Iterable[tuple[str, Path]]) -> None:
    """Raise PlanError if any (what is written, where) would land on an input or on another."""
    inputs = {identity(source) for source in sources} - {None}
    read = {_place(source) for source in sources if source}
    around = {folder for place in read for folder in place.parents}
    taken: dict[Path, tuple[str, Path]] = {}
    for origin, target in outputs:
        if identity(target) in inputs:
            raise PlanError(f"{target} is both an input and an output; choose another output")
        if (place := _place(target)) in around or not read.isdisjoint(place.parents):
            raise PlanError(
                f"{target} and an input lie one inside the other; choose another output"
            )
        if place in taken:
            raise PlanError(
                f"{taken[place][0]} and {origin} would both be written to {target}; "
                "rename one or run them apart"
            )
        taken[place] = origin, target
    is_store = cache(is_zarr)
    for place, (_, target) in taken.items():
        if outer := next((taken[it][1] for it in place.parents if it in taken), None):
            raise PlanError(f"{target} would lie inside the output {outer}; choose another name")
        store = next(filter(is_store, place.parents), None)
        if store and not (named_format(target.name) == "Zarr" and is_zarr_group(store)):
            raise PlanError(f"{target} would lie inside the Zarr store {store}; write beside it")


def _place(path: Path) -> Path:
    """Return one spelling of a path, on file systems that ignore case too."""
    place = os.path.normcase(os.path.realpath(path))
    return Path(place.casefold() if sys.platform == "darwin" else place)
