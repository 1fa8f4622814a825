"""Files as the planes of one stack: their order, the check that they fit, and one shared run."""

import re
import threading
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.loop import Finished, denoise_blocks
from rwe_cli.batch.stacks.sinks import FileSink
from rwe_cli.batch.stacks.sources import Feeder, StackSource
from rwe_cli.batch.stacks.streaming import discard_spool
from rwe_cli.batch.storage.access import load
from rwe_cli.batch.task import Fields, Task, TaskFailure, Work
from rwe_cli.engine.blocks.division import block_length
from rwe_cli.engine.kernels.cores import usable_cores
from rwe_cli.engine.model.axes import UNNAMED, Axes, Axis, axes_of_slices
from rwe_cli.files import Picture, Plane
from rwe_cli.lazy import Lazy


class _Member(NamedTuple):
    task: Task
    contents: str
    position: tuple[str, float, int] | None


class DenoiseSequence:
    """The job of `--sequence`. Given its `tasks` in their order, it holds one block at a time.

    Every file is read and checked first, so that nothing is written unless all of them fit. The job
    holds a lock, and so stays in this process.
    """

    def __init__(self, settings: Settings, tasks: Sequence[Task], threads: int | None) -> None:
        self._settings, self._threads = settings, threads or usable_cores()
        self._rescaled_types: set[np.dtype[np.generic]] = set()
        members: list[_Member] = []
        for task in sorted(tasks, key=lambda task: natural_order(task.source)):
            try:
                if task.problem:
                    raise Failure(task.problem)
                picture = load(task.source, settings.max_pixels, settings.dataset)
                members.append(_Member(task, _contents(picture), picture.position))
                _check_fit(members[0], members[-1])
            except Failure as failure:
                raise TaskFailure(task, str(failure)) from None
            if picture.format == "DICOM":
                self._rescaled_types.add(picture.planes[0].samples.dtype)
        members, axes = _in_space(members) or (members, (Axis(UNNAMED, len(members)),))
        self.tasks = [member.task for member in members]
        self._places = {task.source: place for place, task in enumerate(self.tasks)}
        self._axes, self._count = axes + picture.axes, len(picture.planes)
        self._pixels = sum(plane.samples[0].size for plane in picture.planes)
        cached = min(block_length(self._pixels), settings.max_pixels // self._pixels)
        self._load = lru_cache(cached)(self._read)
        self._lock = threading.Lock()
        self._loop: tuple[Feeder, Iterator[Finished]] | None = None
        self._finished: dict[int, Finished] = {}
        self._error: Exception | None = None  # what ended the loop

    def __call__(self, work: Work) -> Fields:
        picture = self._load(work.task.source)
        sink, first = FileSink(self._settings, work, picture), self._places[work.task.source]
        with self._lock:  # other tasks wait meanwhile, so this one takes their threads
            indices = range(first * self._count, (first + 1) * self._count)
            planes = self._take(replace(work, threads=self._threads), picture, indices)
        fields = sink.write(planes, in_sequence=True)
        discard_spool(work.task)
        return fields

    def _read(self, path: Path | None) -> Picture:
        """Return a file. DICOM slices get one type, since theirs follows from their own slope."""
        picture = load(path, self._settings.max_pixels, self._settings.dataset)
        if len(self._rescaled_types) < 2:
            return picture
        dtype = np.result_type(*self._rescaled_types)
        return picture.with_each(
            lambda it: replace(it, samples=it.samples.astype(dtype), limits=None)
        )

    def _take(self, work: Work, picture: Picture, indices: range) -> list[Finished]:
        """Run the loop until these planes are finished. Its progress is shown as this task's."""
        if not self._loop:
            feeder = Feeder(self._settings, work, picture, files=len(self.tasks))
            self._loop = feeder, self._denoised(feeder)
        feeder, loop = self._loop
        feeder.work = work
        while not all(index in self._finished for index in indices):
            if self._error:
                raise self._error
            try:
                plane = next(loop)
                self._finished[plane.number] = plane
            except Exception as error:
                self._error = error
        return [self._finished.pop(index) for index in indices]

    def _denoised(self, feeder: Feeder) -> Iterator[Finished]:
        """Yield the planes of the files that are still to be written."""
        planes = Lazy(len(self.tasks) * self._count, self._plane)
        source = StackSource(feeder, planes, self._axes, len(self.tasks) * self._pixels)
        wanted = {i for i in range(len(planes)) if not self.tasks[i // self._count].done}
        blocks = (block for block in source.plan() if wanted.intersection(block.planes))
        finished = denoise_blocks(self._settings, map(source.read, blocks))
        yield from (plane for plane in finished if plane.number in wanted)

    def _plane(self, index: int) -> Plane:
        file, plane = divmod(index, self._count)
        return self._load(self.tasks[file].source).planes[plane]


def natural_order(path: Path | None) -> tuple[list[list[str | int]], str]:
    """Return a key under which f2 comes before f10, whatever the case of the letters."""
    pieces = (re.split(r"([0-9]+)", part.casefold()) for part in (path.parts if path else ()))
    return [[int(it) if i % 2 else it for i, it in enumerate(part)] for part in pieces], str(path)


def _in_space(members: list[_Member]) -> tuple[list[_Member], Axes] | None:
    """Order DICOM slices by series and position, if every file has one."""
    if any(member.position is None for member in members):
        return None
    members = sorted(members, key=lambda member: member.position or ())
    return members, axes_of_slices([it.position[:2] for it in members if it.position])


def _contents(picture: Picture) -> str:
    """Describe a file, as in "3 planes of 640x480 uint16". Grey stored as RGB counts as colour."""

    def kind(plane: Plane) -> str:
        values = "DICOM" if picture.format == "DICOM" else plane.samples.dtype
        return f"{plane.size[1]}x{plane.size[0]} {values} {plane.model}".removesuffix(" grey")

    kinds = list(map(kind, picture.planes))
    listed = " and ".join(dict.fromkeys(kinds))
    return listed if len(kinds) == 1 else f"{len(kinds)} planes of {listed}"


def _check_fit(first: _Member, other: _Member) -> None:
    if other.contents != first.contents:
        raise Failure(
            f"{other.task.source}: is {other.contents} but {first.task.source} is "
            f"{first.contents}; --sequence needs files of one size and type"
        )
