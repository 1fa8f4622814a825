"""Files as the planes of one stack: their order, the check that they fit, and one shared run."""

import re
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.storage import load
from rwe_cli.batch.task import Task
from rwe_cli.engine.kernels.cores import usable_cores
from rwe_cli.engine.model.axes import UNNAMED, Axes, Axis, axes_of_slices
from rwe_cli.engine.model.results import Restored
from rwe_cli.files import Picture

Member = tuple[Task, Picture]


class FileSequence:
    """The inputs of `--sequence`. They are read and checked at once, so that nothing is written
    unless all of them fit. It holds a lock, and so keeps its job in this process.
    """

    def __init__(self, tasks: Sequence[Task], max_pixels: int, threads: int | None) -> None:
        self.threads = threads or usable_cores()
        members: list[Member] = []
        for task in sorted(tasks, key=lambda task: natural_order(task.source)):
            if task.problem:
                raise Failure(task.problem)
            members.append((task, load(task.source, max_pixels)))
            _check_fit(members[0], members[-1])
            if len(members) == 1:
                _check_total(members[0][1], len(tasks), max_pixels)
        self.members, files = _in_space(members) or (members, (Axis(UNNAMED, len(members)),))
        self.axes = files + members[0][1].axes
        self._places = {task.source: i for i, (task, _) in enumerate(self.members)}
        self._lock = threading.Lock()
        self._results: list[Restored] | Exception | None = None

    def picture(self, task: Task) -> Picture:
        return self.members[self._places[task.source]][1]

    def results(self, task: Task, restore_all: Callable[[], list[Restored]]) -> list[Restored]:
        """Return the planes of one file. The first task to ask restores those of all files."""
        with self._lock:
            if self._results is None:
                try:
                    self._results = restore_all()
                except Exception as error:
                    self._results = error
        if isinstance(self._results, Exception):
            raise self._results
        count, place = len(self.picture(task).planes), self._places[task.source]
        return self._results[place * count : (place + 1) * count]


def natural_order(path: Path | None) -> tuple[list[list[str | int]], str]:
    """Return a key under which f2 comes before f10, whatever the case of the letters."""
    pieces = (re.split(r"([0-9]+)", part.casefold()) for part in (path.parts if path else ()))
    return [[int(it) if i % 2 else it for i, it in enumerate(part)] for part in pieces], str(path)


def _in_space(members: list[Member]) -> tuple[list[Member], Axes] | None:
    """Order DICOM slices by series and position, if every file has one."""
    if any(picture.position is None for _, picture in members):
        return None
    members = sorted(members, key=lambda member: member[1].position or ())
    places = [picture.position[:2] for _, picture in members if picture.position]
    return members, axes_of_slices(places)


def _contents(picture: Picture) -> str:
    """Such as "3 planes of 640x480 uint16". Grey pixels in a colour file count as colour."""
    kinds = [
        f"{plane.size[1]}x{plane.size[0]} {plane.samples.dtype} {plane.model}".removesuffix(" grey")
        for plane in picture.planes
    ]
    listed = " and ".join(dict.fromkeys(kinds))
    return listed if len(kinds) == 1 else f"{len(kinds)} planes of {listed}"


def _check_fit(first: Member, other: Member) -> None:
    wanted, found = _contents(first[1]), _contents(other[1])
    if found != wanted:
        raise Failure(
            f"{other[0].source}: is {found} but {first[0].source} is {wanted}; "
            "--sequence needs files of one size and type"
        )


def _check_total(picture: Picture, files: int, max_pixels: int) -> None:
    total = files * sum(plane.size[0] * plane.size[1] for plane in picture.planes)
    if total > max_pixels:
        raise Failure(
            f"--sequence: {files} files of {_contents(picture)} are {total:,} pixels, which are "
            f"all held in memory; give fewer files, or raise --max-pixels from {max_pixels:,}"
        )
