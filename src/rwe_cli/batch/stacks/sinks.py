"""Where finished planes go: into the output file, and into the files that flags ask for."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from rwe_cli.batch.jobs.planes import denoise_fields
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.inspection import Inspector
from rwe_cli.batch.stacks.loop import Finished
from rwe_cli.batch.stacks.lossy import unless_invisible
from rwe_cli.batch.storage.access import backup_fields, prepare_output, save
from rwe_cli.batch.storage.removed import difference
from rwe_cli.batch.task import PREVIEW, Fields, Work
from rwe_cli.engine.arrays import Floats, Mask
from rwe_cli.files import Picture, Plane
from rwe_cli.lazy import Lazy

Item = TypeVar("Item")


@dataclass(frozen=True)
class Denoised:
    """A picture with the result of each of its planes.

    If its planes are read on demand, so is all that is derived from them.
    """

    before: Picture
    finished: Sequence[Finished]
    floats: bool  # whether the results are float32, whatever the file held

    def each(self, derive: Callable[[int], Item]) -> Sequence[Item]:
        """Return what `derive` gives for the index of each plane."""
        items = Lazy(len(self.finished), derive)
        return items if isinstance(self.before.planes, Lazy) else list(items)

    def after(self) -> Picture:
        """Return the result. A streamed input is read again only for alpha and no-data masks."""
        blank = self.before.as_float32() if self.floats else self.before
        uniform = isinstance(blank.planes, Lazy) and blank.source and blank.source.uniform
        template = replace(blank.planes[0], hidden=None, gaps=None)

        def plane(index: int) -> Plane:
            done = self.finished[index]
            like = template if uniform and done.record.complete else blank.planes[index]
            return replace(like, samples=done.result().image)

        changed = blank.changed or any(it.record.changed for it in self.finished)
        return replace(blank, planes=self.each(plane), changed=changed)

    def repaired(self) -> Sequence[Mask]:
        """Return the masks of the repaired values, which the settings must have asked for."""

        def mask(index: int) -> Mask:
            found = self.finished[index].result().repaired
            assert found is not None
            return found

        return self.each(mask)

    def removed(self) -> Sequence[Floats]:
        """Return the input less the result."""
        planes = self.before.planes
        return self.each(lambda i: difference(planes[i].samples, self.finished[i].result().image))

    def preview(self, budget: int) -> Fields:
        """Return the images for the review page, if it has a `budget` of bytes for them."""
        if not budget:
            return {}
        from rwe_cli.batch.review.previews import preview_of

        records = [it.record for it in self.finished]
        shown = self.before, self.after().planes, self.repaired(), records
        return {PREVIEW: preview_of(*shown, budget)}


class SideOutputs:
    """The files beside the result, for any source. They are checked now, before the work.

    A further output is checked here, and written in `write` from `Denoised.each`. Its flag must
    count in `Settings.has_side_outputs`, and its format in `streaming.needs_streaming`.
    """

    def __init__(self, settings: Settings, work: Work, picture: Picture) -> None:
        self._settings, self._task = settings, work.task
        settings.masks.prepare(work.task, picture)
        if settings.removed:
            settings.removed.prepare(work.task, picture)
        limits = settings.options.range
        self.inspector = Inspector(
            settings.inspection, work, picture, limits, settings.max_pixels, settings.dataset
        )

    def write(self, denoised: Denoised) -> list[Path | None]:
        """Write those that have a plane for each of the input's. Return their backups."""
        masks, removed, backups = self._settings.masks, self._settings.removed, []
        if masks.saved:
            backups.append(masks.write(self._task, denoised.before, denoised.repaired()))
        if removed:
            backups.append(removed.write(self._task, denoised.before, denoised.removed()))
        return backups

    def inspect(self, denoised: Denoised, summary: str) -> Fields:
        """Write the weights and the report, and return the scores against a reference."""
        return self.inspector.finish(
            denoised.each(lambda i: denoised.finished[i].result()), summary
        )


class FileSink:
    """Writes the result of one file. That it can be written is checked now, before the work."""

    def __init__(self, settings: Settings, work: Work, picture: Picture) -> None:
        self._settings, self._work, self._picture = settings, work, picture
        self._floats = bool(settings.options.dtype)
        self._format = prepare_output(work, picture.as_float32() if self._floats else picture)
        self.side = SideOutputs(settings, work, picture)

    def write(self, planes: Iterable[Finished], in_sequence: bool = False) -> Fields:
        """Take all the file's planes, in any order. Return its fields."""
        settings, task = self._settings, self._work.task
        finished = sorted(planes, key=lambda it: it.number)
        if self._format == self._picture.format == "JPEG" and settings.quality is None:
            finished = unless_invisible(self._picture.planes, finished)
        denoised = Denoised(self._picture, finished, self._floats)
        fields = denoise_fields([it.record for it in finished], settings.options, self._work)
        identity = settings.identity(stacked=in_sequence or len(finished) > 1)
        result = denoised.after().with_history(settings.history(fields["summary"]), identity)
        backups = self.side.write(denoised)
        backups.append(save(result, task.target, self._format, settings.quality, task.source))
        fields |= denoised.preview(settings.preview_bytes) | backup_fields(*backups)
        return fields | self.side.inspect(denoised, fields["summary"])
