"""Files as the planes of one stack: their order, the check that they fit, and one shared run."""

import re
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.in_memory import denoise_picture
from rwe_cli.batch.jobs.planes import engine_plane, planes_per_block
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.storage.access import load
from rwe_cli.batch.task import Fields, Task, Work
from rwe_cli.engine.kernels.cores import usable_cores
from rwe_cli.engine.model.axes import UNNAMED, Axes, Axis, axes_of_slices
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored
from rwe_cli.engine.stack_pipeline import plan_blocks, restore_block
from rwe_cli.engine.stacks.blocks import Block, block_length
from rwe_cli.files import Picture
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
        members: list[_Member] = []
        for task in sorted(tasks, key=lambda task: natural_order(task.source)):
            if task.problem:
                raise Failure(task.problem)
            picture = self._read(task.source)
            members.append(_Member(task, _contents(picture), picture.position))
            _check_fit(members[0], members[-1])
        members, axes = _in_space(members) or (members, (Axis(UNNAMED, len(members)),))
        self.tasks = [member.task for member in members]
        self._places = {task.source: place for place, task in enumerate(self.tasks)}
        self._axes, self._count = axes + picture.axes, len(picture.planes)
        self._pixels = sum(plane.samples[0].size for plane in picture.planes)
        cached = min(block_length(self._pixels), settings.max_pixels // self._pixels)
        self._load = lru_cache(cached)(self._read)
        self._lock = threading.Lock()
        self._blocks: dict[int, Block] = {}  # of each plane
        self._results: dict[int, Restored] = {}

    def __call__(self, work: Work) -> Fields:
        picture = self._load(work.task.source)
        return denoise_picture(self._settings, work, picture, partial(self._restore, work))

    def _read(self, path: Path | None) -> Picture:
        return load(path, self._settings.max_pixels, self._settings.dataset)

    def _restore(self, work: Work) -> list[Restored]:
        """Return the planes of one file. Other tasks wait meanwhile, so it takes their threads."""
        work, first = (
            replace(work, threads=self._threads),
            self._places[work.task.source] * self._count,
        )
        planes = Lazy(len(self.tasks) * self._count, partial(self._plane, work))
        with self._lock:
            if not self._blocks:
                plane, pixels = (
                    self._load(work.task.source).planes[0],
                    len(self.tasks) * self._pixels,
                )
                length = planes_per_block(plane, pixels, self._settings.max_pixels, work)
                self._blocks = {
                    i: b for b in plan_blocks(planes, self._axes, length) for i in b.kept
                }
            for index in range(first, first + self._count):
                if index not in self._results:
                    found = restore_block(
                        planes,
                        self._blocks[index],
                        progress=lambda index, step: work.step(step, index, len(planes)),
                        keep_mask=self._settings.keep_mask,
                    )
                    self._results |= {
                        i: it for i, it in found if not self.tasks[i // self._count].done
                    }
            return [self._results.pop(index) for index in range(first, first + self._count)]

    def _plane(self, work: Work, index: int) -> StackPlane:
        settings, task = self._settings, self.tasks[index // self._count]
        plane = (picture := self._load(task.source)).planes[index % self._count]
        masks = settings.masks.fitter(task, picture, settings.max_pixels)
        return engine_plane(plane, settings.options, work, *masks(index, plane))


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
    kinds = [
        f"{plane.size[1]}x{plane.size[0]} {plane.samples.dtype} {plane.model}".removesuffix(" grey")
        for plane in picture.planes
    ]
    listed = " and ".join(dict.fromkeys(kinds))
    return listed if len(kinds) == 1 else f"{len(kinds)} planes of {listed}"


def _check_fit(first: _Member, other: _Member) -> None:
    if other.contents != first.contents:
        raise Failure(
            f"{other.task.source}: is {other.contents} but {first.task.source} is "
            f"{first.contents}; --sequence needs files of one size and type"
        )
