"""Denoise frames as they arrive. Each leaves as soon as its block is finished."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice
from typing import BinaryIO

import numpy as np

from rwe_cli import files
from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.planes import (
    PlaneRecord,
    denoise_fields,
    engine_plane,
    finished,
    planes_per_block,
)
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.inspection import Inspection
from rwe_cli.batch.storage.access import backup_fields, blame, prepare_output, save_stream, send
from rwe_cli.batch.task import PREVIEW, Fields, Work, label
from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored, Step
from rwe_cli.engine.stack_pipeline import restore_block
from rwe_cli.engine.stacks.blocks import Block, margin_of
from rwe_cli.files import Picture
from rwe_cli.files.formats import y4m
from rwe_cli.files.pipes import Y4M, Pipe

_MAX_FRAMES = 28  # in a block, which is about a second's delay
_CONCATENABLE = "PNG", "JPEG", "PGM", "PPM", "PAM", "PNM", "BMP"  # ffmpeg's image2pipe reads these


def is_film(pipe: Pipe) -> bool:
    """Return whether the input is YUV4MPEG2, or several images one after another."""
    return pipe.starts_with(Y4M) or pipe.holds_frames()


def denoise_film(settings: Settings, work: Work, pipe: Pipe) -> Fields:
    """Denoise a stream for which `is_film` holds, into a file or a pipe."""
    task = work.task
    if settings.masks.saved or settings.inspection != Inspection() or settings.options.dtype:
        flags = "--save-mask, --save-weights, --reference, --dtype or --report as an image"
        raise Failure(f"{label(task.source)}: is a video, which takes no {flags}")
    film = _Film(settings, work)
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
    return (
        denoise_fields(film.records, settings.options, work) | film.preview | backup_fields(backup)
    )


class _Film:
    """The frames of one stream, and the records of their first planes."""

    def __init__(self, settings: Settings, work: Work) -> None:
        self._settings, self._work = settings, work
        self.records: list[PlaneRecord] = []
        self.preview: Fields = {}
        self._shown_importance: tuple[float, ...] = ()

    def video(self, stream: BinaryIO) -> Iterator[bytes]:
        """Yield the parts of a YUV4MPEG2 stream."""
        header = y4m.Header.read(stream, self._settings.max_pixels)
        frames = header.frames(stream)
        if not (first := next(frames, None)):
            raise files.FileError("the video has no frames; check the step that made it")
        prepare_output(self._work, first)
        yield header.line
        for frame in self._denoised(first, frames):
            yield y4m.frame_bytes(frame.original or b"", frame.planes)

    def images(self, pipe: Pipe) -> Iterator[bytes]:
        """Yield a file for each image in the pipe."""
        settings, work = self._settings, self._work
        frames = (files.read(data, max_pixels=settings.max_pixels) for data in pipe.frames())
        format = prepare_output(work, first := next(frames))
        if format not in _CONCATENABLE:
            raise files.FileError(
                f"holds several images, which cannot follow each other as {format}"
            )
        for frame in self._denoised(first, frames):
            yield files.encode(frame, work.task.format or frame.format, quality=settings.quality)
        if rest := pipe.readall():
            work.warn(f"{len(rest):,} bytes after the last image are not an image, and are copied")
            yield rest

    def _denoised(self, first: Picture, others: Iterable[Picture]) -> Iterator[Picture]:
        limit = self._settings.max_pixels
        length = min(planes_per_block(first.planes[0], limit + 1, limit, self._work), _MAX_FRAMES)
        frames, margin, start = chain([first], others), margin_of(length), 0
        held: list[Picture] = []
        while len(held := held + list(islice(frames, length - len(held)))) > start:
            stop = length - margin if len(held) == length else len(held)
            yield from self._block(held, range(start, stop))
            held, start = held[max(stop - margin, 0) :], min(margin, stop)

    def _block(self, frames: list[Picture], kept: range) -> Iterator[Picture]:
        """Yield the kept frames, denoised. Luma and each chroma plane are separate stacks."""
        count = max(len(frame.planes) for frame in frames)
        results = [self._stack(frames, kept, component) for component in range(count)]
        settings = self._settings
        for index in kept:
            pairs = zip(frames[index].planes, results, strict=False)
            done = [finished(plane, found[index], settings.options) for plane, found in pairs]
            planes, records = map(list, zip(*done, strict=True))
            changed = sum(record.changed for record in records)
            values = sum(record.values for record in records)
            self.records.append(replace(records[0], changed=changed, values=values))
            if settings.preview_bytes:
                from rwe_cli.batch.review.previews import importance, preview_of

                if importance(records[0]) > self._shown_importance:
                    shown = frames[index], planes, [results[0][index].mended], records[:1]
                    self.preview = {PREVIEW: preview_of(*shown, settings.preview_bytes)}
                    self._shown_importance = importance(records[0])
            words = denoise_fields(records, settings.options, self._work)["summary"]
            frame = replace(frames[index], planes=planes, changed=bool(changed))
            yield frame.with_history(f"denoised: {words}")

    def _stack(self, frames: list[Picture], kept: range, component: int) -> dict[int, Restored]:
        settings, work, planes = self._settings, self._work, {}
        masks = settings.masks.fitter(
            work.task, replace(frames[0], planes=frames[0].planes[:1]), settings.max_pixels
        )
        for index, frame in enumerate(frames):
            for plane in frame.planes[component : component + 1]:
                own = masks(0, frame.planes[0])
                fitted = (m if m is None else _subsampled(m, plane.samples.shape) for m in own)
                given = engine_plane(plane, settings.options, work, *fitted)
                is_video = frame.format == "YUV4MPEG2"
                planes[index] = _with_own_strength(given, component) if is_video else given
        block, before = Block([list(planes)], [i for i in kept if i in planes]), len(self.records)

        def progress(index: int, step: Step) -> None:
            if not component:
                work.step(step, before + index - kept.start, before + len(kept) + 1)

        if not block.kept:
            return {}
        return dict(restore_block(planes, block, progress=progress, keep_mask=settings.keep_mask))


def _with_own_strength(plane: StackPlane, component: int) -> StackPlane:
    """Apply --strength to luma and --color-strength to chroma. A strength of 0 copies the plane."""
    options = plane.options
    if options.color_strength is None:
        return plane
    strength = options.color_strength if component else options.strength
    options = replace(options, strength=strength or 1, color_strength=None)
    missing = plane.missing if strength else np.ones(plane.samples.shape[1:], bool)
    return replace(plane, options=options, missing=missing)


def _subsampled(mask: Mask, shape: tuple[int, ...]) -> Mask:
    """Return a mask of the luma plane as one of a chroma plane."""
    for axis in 1, 2:
        factor = -(-mask.shape[axis] // shape[axis])
        mask = np.logical_or.reduceat(mask, np.arange(shape[axis]) * factor, axis)
    return mask
