"""Measure one profile from all the inputs."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.planes import as_in_header, noise_fields
from rwe_cli.batch.jobs.regions import as_stored
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.sources import Feeder
from rwe_cli.batch.storage.access import backup_fields, blame, opened, read_by
from rwe_cli.batch.storage.backup import replace_keeping
from rwe_cli.batch.task import Fields, Task, Work, label
from rwe_cli.engine.model.plane import Region, StackPlane
from rwe_cli.files import Picture
from rwe_cli.lazy import mapped
from rwe_cli.profiles.applying import component_of
from rwe_cli.profiles.calibration import chosen, contents, profile_of
from rwe_cli.profiles.parts import ProfileError


@dataclass(frozen=True)
class MeasureProfile:
    """The job for the first of the `tasks`, which reads the others too."""

    settings: Settings
    tasks: Sequence[Task]
    calibrate: str | None
    region: Region | None  # as the image is displayed
    target: Path | None

    def __call__(self, work: Work) -> Fields:
        if problem := next((task.problem for task in self.tasks if task.problem), None):
            raise Failure(problem)
        tasks = [self.tasks[i] for i in chosen(len(self.tasks), self.calibrate)]
        with ExitStack() as cleanup:
            pictures = [self._opened(task, cleanup) for task in tasks]
            files = [self._components(work, picture) for picture in pictures]
            sized = self.calibrate is not None  # an estimate compares no pixels
            kinds = [", ".join(contents(it[0], sized) for it in file) for file in files]
            for task, kind in zip(tasks, kinds, strict=True):
                if kind != kinds[0]:
                    first = label(tasks[0].source)
                    raise Failure(f"{label(task.source)}: is {kind} but {first} is {kinds[0]}")
            shown = pictures[0].planes[0]
            region = self.region and as_stored(self.region, shown)
            try:
                profile = profile_of(list(zip(*files, strict=True)), self.calibrate, region)
            except ProfileError as error:
                others = f" and {len(self.tasks) - 1} more" * (len(self.tasks) > 1)
                raise Failure(f"{label(work.task.source)}{others}: {error}") from None
        backup = None
        if self.target:
            with blame(self.target):
                backup = replace_keeping(self.target, profile.encoded())
        noise = as_in_header(profile.noise, shown)
        found = {"channels": list(noise.channels), "bad_pixels": profile.bad_pixels}
        return noise_fields([noise]) | found | backup_fields(backup)

    def _opened(self, task: Task, cleanup: ExitStack) -> Picture:
        file = opened(task.source, self.settings.max_pixels, self.settings.dataset)
        return read_by(task.source, cleanup.enter_context(file))

    def _components(self, work: Work, picture: Picture) -> list[Sequence[StackPlane]]:
        """Return the planes of each channel of a stack, or of each component of a film."""
        feeder, axes = Feeder(self.settings, work, picture), picture.axes
        indices: list[list[int]] = [[] for _ in range(component_of(0, axes)[1])]
        for index in range(len(picture.planes)):
            indices[component_of(index, axes)[0]].append(index)
        return [mapped(lambda i: feeder.given(i, picture.planes[i]), own) for own in indices]
