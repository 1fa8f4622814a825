"""Find what denoising one file would gain and lose."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict, dataclass
from pathlib import Path

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.regions import as_stored
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.sources import Feeder
from rwe_cli.batch.storage.access import opened, read_by
from rwe_cli.batch.task import Fields, Work, label
from rwe_cli.checking.trial import UncheckableError, check_stack
from rwe_cli.engine.model.plane import Region, StackPlane
from rwe_cli.files import Picture
from rwe_cli.lazy import Lazy


@dataclass(frozen=True)
class CheckFile:
    settings: Settings
    second: Path | None = None
    region: Region | None = None  # as the image is displayed

    def __call__(self, work: Work) -> Fields:
        settings, source = self.settings, work.task.source
        with ExitStack() as cleanup:
            first, *others = (
                read_by(
                    path, cleanup.enter_context(opened(path, settings.max_pixels, settings.dataset))
                )
                for path in ([source, self.second] if self.second else [source])
            )
            if others and (theirs := _contents(others[0])) != _contents(first):
                raise Failure(
                    f"{self.second}: is {theirs} but {label(source)} is {_contents(first)}"
                )
            planes, *second = (self._given(work, picture) for picture in (first, *others))
            region = self.region and as_stored(self.region, first.planes[0])
            try:
                found = check_stack(planes, first.axes, second[0] if second else None, region)
            except UncheckableError as error:
                raise Failure(f"{label(source)}: {error}") from None
        fields = asdict(found)
        work.warn(*fields.pop("warnings"))
        return fields

    def _given(self, work: Work, picture: Picture) -> Sequence[StackPlane]:
        feeder = Feeder(self.settings, work, picture)
        return Lazy(len(picture.planes), lambda index: feeder.given(index, picture.planes[index]))


def _contents(picture: Picture) -> str:
    channels, rows, columns = (samples := picture.planes[0].samples).shape
    size = f"{columns}x{rows} {samples.dtype}" + f" with {channels} channels" * (channels > 1)
    return size if len(picture.planes) == 1 else f"{len(picture.planes)} planes of {size}"
