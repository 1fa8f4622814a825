"""Denoise frames as they arrive. Each leaves as soon as its block is finished."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from rwe_cli import files
from rwe_cli.batch.jobs.planes import PlaneRecord, denoise_fields
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.stacks.loop import Finished, denoise_blocks
from rwe_cli.batch.stacks.sinks import Denoised, SideOutputs
from rwe_cli.batch.stacks.sources import Feeder, FilmSource
from rwe_cli.batch.storage.access import backup_fields, blame, prepare_output, save_stream, send
from rwe_cli.batch.task import PREVIEW, Fields, Work
from rwe_cli.files import Picture
from rwe_cli.files.formats import y4m
from rwe_cli.files.pipes import Y4M, Pipe, joined

_CONCATENABLE = "PNG", "JPEG", "PGM", "PPM", "PAM", "PNM", "BMP"  # ffmpeg's image2pipe reads these


def is_film(pipe: Pipe) -> bool:
    """Return whether the input is YUV4MPEG2, or several images one after another."""
    return pipe.starts_with(Y4M) or pipe.holds_frames()


def denoise_film(settings: Settings, work: Work, pipe: Pipe) -> Fields:
    """Denoise a stream for which `is_film` holds, into a file or a pipe."""
    task, film = work.task, _Film(settings, work)
    with blame(name := task.source or "standard input"):
        is_video = pipe.starts_with(Y4M)
        parts = film.video(io.BufferedReader(pipe)) if is_video else film.images(pipe)
        first = next(parts)  # this checks the output, which must come before opening it

    def write(out: BinaryIO) -> None:
        part: bytes | None = first
        while part is not None:
            send(part, out)
            with blame(name):
                part = next(parts, None)

    backup = save_stream(write, task.target, task.source)
    fields = film.finish()
    return fields | {"backups": fields["backups"] + backup_fields(backup)["backups"]}


class _Film:
    """The sink of one stream. It is held in memory as a whole only for the side outputs."""

    def __init__(self, settings: Settings, work: Work) -> None:
        self._settings, self._work = settings, work
        self._floats = bool(settings.options.dtype)
        self._records: list[PlaneRecord] = []  # of each frame
        self._shown: Denoised | None = None  # the first plane of a frame
        self._shown_number = 0  # of that frame, from 1
        self._whole: tuple[Picture, SideOutputs] | None = None
        self._finished: list[Finished] = []  # of the whole

    def video(self, stream: BinaryIO) -> Iterator[bytes]:
        """Yield the parts of a YUV4MPEG2 stream."""
        header = y4m.Header.read(stream, self._settings.max_pixels)
        frames = header.frames(stream)
        if not (first := next(frames, None)):
            raise files.FileError("the video has no frames; check the step that made it")
        self._prepare(first)
        source = self._source(first, frames)
        yield header.line
        for frame in self._denoised(source):
            yield y4m.frame_bytes(frame.original or b"", frame.planes)

    def images(self, pipe: Pipe) -> Iterator[bytes]:
        """Yield a file for each image in the pipe."""
        settings, work = self._settings, self._work
        frames = (files.read(data, max_pixels=settings.max_pixels) for data in pipe.frames())
        if (format := self._prepare(first := next(frames))) not in _CONCATENABLE:
            raise files.FileError(
                f"holds several images, which cannot follow each other as {format}"
            )
        for frame in self._denoised(self._source(first, frames)):
            yield files.encode(frame, work.task.format or frame.format, quality=settings.quality)
        if rest := pipe.readall():
            work.warn(f"{len(rest):,} bytes after the last image are not an image, and are copied")
            yield rest

    def finish(self) -> Fields:
        """Write the side outputs, and return the film's fields."""
        fields = denoise_fields(self._records, self._settings.options, self._work)
        if self._shown:
            preview = self._shown.preview(self._settings.preview_bytes)[PREVIEW]
            fields[PREVIEW] = replace(preview, plane=(self._shown_number, len(self._records)))
        if not self._whole:
            return fields | backup_fields()
        picture, side = self._whole
        denoised = Denoised(picture, self._finished, self._floats)
        fields |= backup_fields(*side.write(denoised))
        return fields | side.inspect(denoised, fields["summary"])

    def _prepare(self, first: Picture) -> str:
        return prepare_output(self._work, first.as_float32() if self._floats else first)

    def _source(self, first: Picture, others: Iterable[Picture]) -> FilmSource:
        settings, work = self._settings, self._work
        if not settings.has_side_outputs:
            return FilmSource(Feeder(settings, work, first), first, others)
        picture, frames = joined(chain([first], others), settings.max_pixels)
        self._whole = picture, (side := SideOutputs(settings, work, picture))
        return FilmSource(Feeder(settings, work, picture, side.inspector), first, frames[1:])

    def _denoised(self, source: FilmSource) -> Iterator[Picture]:
        """Yield each frame once all its planes are finished."""
        done: dict[int, Finished] = {}
        for plane in denoise_blocks(self._settings, source.blocks()):
            done[plane.number] = plane
            while source.unwritten and all(i in done for i in source.unwritten[0].indices):
                frame = source.unwritten.popleft()
                yield self._frame(frame.picture, [done.pop(index) for index in frame.indices])

    def _frame(self, picture: Picture, finished: list[Finished]) -> Picture:
        records = [it.record for it in finished]
        changed, values = sum(it.changed for it in records), sum(it.values for it in records)
        self._records.append(replace(records[0], changed=changed, values=values))
        if self._whole:
            self._finished += finished
        if self._settings.preview_bytes:
            self._consider(
                Denoised(replace(picture, planes=picture.planes[:1]), finished[:1], self._floats)
            )
        words = denoise_fields(records, self._settings.options, self._work)["summary"]
        history = self._settings.history(words)
        return Denoised(picture, finished, self._floats).after().with_history(history)

    def _consider(self, frame: Denoised) -> None:
        """Keep the frame for the review page if it needs a look more than those before it."""
        from rwe_cli.batch.review.previews import importance

        frames = filter(None, (self._shown, frame))
        self._shown = max(frames, key=lambda it: importance(it.finished[0].record))
        if self._shown is frame:
            self._shown_number = len(self._records)
