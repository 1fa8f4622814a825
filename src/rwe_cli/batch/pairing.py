"""Pair images with their references in a folder."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rwe_cli.batch.names import is_sidecar, stem
from rwe_cli.batch.task import Task

_SEED = re.compile(r"\.seed\d+(?=\.\w+$)")  # what `rwe benchmark --save` adds to a name


def pair(
    references: list[Task],
    clean: Path,
    images: list[Task],
    folder: Path | None,
    ignored: list[tuple[str, Path]],
) -> Iterator[Task]:
    """Pair by relative name, or else by that name less its extension if only one has it.

    A sidecar, such as a.h5 beside a.png, pairs only with its own name, and needs no partner.
    """
    by_name = {task.name: task for task in references}
    by_stem: dict[str, list[Task]] = {}
    their_sidecars, our_sidecars = _sidecars(references), _sidecars(images)
    for task in references:
        if task.name not in their_sidecars:
            by_stem.setdefault(stem(str(task.name)), []).append(task)
    unused = dict(by_name)
    for image in images:
        alike = [] if image.name in our_sidecars else by_stem.get(stem(str(image.name)), [])
        saved = _SEED.sub("", str(image.name))
        match = by_name.get(image.name) or (alike[0] if len(alike) == 1 else None)
        if match := match or by_name.get(saved) or by_name.get(stem(saved)):
            unused.pop(match.name, None)
            yield replace(image, reference=match.source)
        elif image.source and image.name in our_sidecars:
            ignored.append(("unpaired sidecar", image.source))
        else:
            problem = image.problem or f"{image.source}: {clean} has no reference of that name"
            yield replace(image, reference=clean / str(image.name), problem=problem)
    for name, task in unused.items():
        if not (folder and task.source) or (folder != clean and task.source.is_relative_to(folder)):
            continue
        if name in their_sidecars:
            ignored.append(("unpaired sidecar", task.source))
        else:
            problem = task.problem or f"{task.source}: {folder} has no image of that name"
            yield Task(folder / str(name), reference=task.source, problem=problem)


def _sidecars(tasks: list[Task]) -> set[str]:
    """Return the names such as a.h5, and its result a.h5.tif, that lie beside another image a."""
    names = [str(task.name) for task in tasks]
    own = {name: stem(name) if is_sidecar(stem(name)) else name for name in names}
    images = Counter(stem(name) for name in names if not is_sidecar(own[name]))
    return {name for name in names if is_sidecar(own[name]) and images[stem(own[name])]}
