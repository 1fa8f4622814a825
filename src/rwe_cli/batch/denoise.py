"""Denoise one file: choose the source and the sink of its blocks."""

from contextlib import suppress
from dataclasses import dataclass

from rwe_cli import files
from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.in_memory import denoise_picture
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.films import denoise_film, is_film
from rwe_cli.batch.stacks.streaming import (
    Spreader,
    denoise_streamed,
    discard_spool,
    needs_streaming,
)
from rwe_cli.batch.storage.access import blame, input_pipe, opened
from rwe_cli.batch.task import Fields, Task, Work
from rwe_cli.files.formats import FORMATS
from rwe_cli.files.picture import ATTACHMENTS
from rwe_cli.files.pipes import FRAME_FORMATS, holds_more_images


@dataclass(frozen=True)
class Denoise:
    settings: Settings
    spreader: Spreader | None = None  # runs a stack's blocks on a cluster

    def has_blocks(self, task: Task) -> bool:
        """Return whether the task is a stack whose blocks can be spread over a cluster."""
        if task.format and not FORMATS[task.format].streams:
            return False
        settings = self.settings
        with (
            suppress(Failure),
            opened(task.source, settings.max_pixels, settings.dataset) as picture,
        ):
            return needs_streaming(settings, task, picture, spread=True)
        return False

    def __call__(self, work: Work) -> Fields:
        fields = self._denoise(work)
        discard_spool(work.task)
        return fields

    def _denoise(self, work: Work) -> Fields:
        settings, source, data = self.settings, work.task.source, None
        with input_pipe(source) as pipe:
            if pipe and is_film(pipe):
                return denoise_film(settings, work, pipe)
            if count := pipe.trailer_length() if pipe else 0:
                work.warn(f"{count:,} bytes after the image are not an image, and are not denoised")
            data = pipe.readall() if pipe else None
        with opened(source, settings.max_pixels, settings.dataset, data) as picture:
            if needs_streaming(settings, work.task, picture, spread=bool(self.spreader)):
                return denoise_streamed(settings, work, picture, self.spreader)
            with blame(source or "standard input"):
                picture = files.loaded(picture, settings.max_pixels)
        unpiped = picture.original if not data and picture.format in FRAME_FORMATS else None
        if unpiped and holds_more_images(unpiped, settings.max_pixels):
            work.warn(
                "only the first of its images is denoised; pipe it to `rwe denoise -` for all"
            )
        if data and not count and ATTACHMENTS in picture.metadata.private:
            work.warn("what follows its own images is not denoised")
        return denoise_picture(settings, work, picture)
