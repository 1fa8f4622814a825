"""Denoise a stack block by block, so that memory follows the block and not the stack.

Finished blocks go to a spool beside the output. The output is written from there in one pass, since
its header may depend on all of them.
"""

import hashlib
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from rwe_cli import __version__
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
from rwe_cli.batch.stacks.spool import Spool, SpooledPlane
from rwe_cli.batch.storage.access import backup_fields, blame, opened, prepare_output, read_by, save
from rwe_cli.batch.storage.backup import state_of
from rwe_cli.batch.task import PREVIEW, Fields, Task, Work
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.stack_pipeline import plan_blocks, restore_block
from rwe_cli.engine.stacks.blocks import Block
from rwe_cli.files import Picture, Plane
from rwe_cli.files.disk.atomic import is_stream, scratch_folder
from rwe_cli.files.formats import FORMATS
from rwe_cli.lazy import Lazy, mapped

_MAX_BYTES_IN_MEMORY = 48 << 20  # of values; a smaller stack is not worth a spool

BlockJob = Callable[[Work], Fields]
Spreader = Callable[[Task, Sequence[BlockJob]], None]  # does jobs elsewhere, or raises `Failure`


def needs_streaming(settings: Settings, task: Task, picture: Picture, spread: bool) -> bool:
    """Return whether the file can be streamed, and is large or is to be `spread` or resumed."""
    source, format = picture.source, task.format or picture.format
    if not (source and source.path and task.target) or is_stream(task.target):
        return False
    formats = [picture.format, format, *settings.masks.formats(task)]
    if not all(FORMATS[name].streams for name in formats) or settings.inspection != Inspection():
        return False
    if len(picture.planes) == 1 or not (source.uniform or formats == [format, format]):
        return False
    large = source.pixels > settings.max_pixels or picture.nbytes > _MAX_BYTES_IN_MEMORY
    return large or spread or format == "Zarr"


def denoise_by_block(
    settings: Settings, work: Work, picture: Picture, spreader: Spreader | None
) -> Fields:
    """Denoise and save an opened image for which `needs_streaming` holds."""
    task, options = work.task, settings.options
    assert task.target is not None
    assert picture.source is not None
    pixels, picture = picture.source.pixels, read_by(task.source, picture)
    blank = picture.as_float32() if options.dtype else picture
    format = prepare_output(work, blank)
    settings.masks.prepare(task, picture)
    length = planes_per_block(picture.planes[0], pixels, settings.max_pixels, work)
    blocks = plan_blocks(_engine_planes(settings, work, picture), picture.axes, length)

    keep = settings.resume or bool(spreader)
    with blame(task.target), scratch_folder(task.target, "blocks", keep) as folder:
        spool = Spool(folder, _key(settings, task, length))
        spool.clear_others()
        waiting = [(number, block) for number, block in enumerate(blocks) if not spool.has(number)]
        _check_room(folder, blank.nbytes * len(waiting) // len(blocks), task.target)
        if spreader:
            spreader(task, [partial(_open_and_solve, settings, spool, *pair) for pair in waiting])
        else:
            for number, block in waiting:
                spool.write(number, _solve(settings, work, picture, block))
        spooled = spool.planes(len(blocks))
        fields = denoise_fields([plane.record for plane in spooled], options, work)
        planes, repaired = _stored_planes(blank, spooled), mapped(lambda it: it.read(1), spooled)
        denoised = replace(blank, planes=planes, changed=blank.changed or bool(fields["changed"]))
        denoised = denoised.with_history(f"denoised: {fields['summary']}", settings.identity(True))
        backups = [settings.masks.write(task, picture, repaired)] if settings.masks.saved else []
        backups.append(save(denoised, task.target, format, None, task.source))
        if budget := settings.preview_bytes:
            from rwe_cli.batch.review.previews import preview_of

            records = [plane.record for plane in spooled]
            fields[PREVIEW] = preview_of(picture, planes, repaired, records, budget)
    return fields | backup_fields(*backups)


def _engine_planes(
    settings: Settings, work: Work, picture: Picture, held: dict[int, Plane] | None = None
) -> Sequence[StackPlane]:
    """Return the planes as the engine takes them. Those that are not `held` are read on demand."""
    masks = settings.masks.fitter(work.task, picture, settings.max_pixels)

    def plane(index: int) -> StackPlane:
        stored = held[index] if held else picture.planes[index]
        return engine_plane(stored, settings.options, work, *masks(index, stored))

    return Lazy(len(picture.planes), plane)


def _solve(
    settings: Settings, work: Work, picture: Picture, block: Block
) -> Iterator[tuple[int, Samples, Mask | None, PlaneRecord]]:
    held = {index: picture.planes[index] for index in block.planes}
    for index, result in restore_block(
        _engine_planes(settings, work, picture, held),
        block,
        progress=lambda index, step: work.step(step, index, len(picture.planes)),
        keep_mask=settings.keep_mask,
    ):
        plane, record = finished(held[index], result, settings.options)
        yield index, plane.samples, result.mended, record


def _open_and_solve(
    settings: Settings, spool: Spool, number: int, block: Block, work: Work
) -> Fields:
    """Denoise one block into the spool. This is the job of a worker in a cluster."""
    source = work.task.source
    with opened(source, settings.max_pixels, settings.dataset) as picture, blame(spool.folder):
        spool.write(number, _solve(settings, work, read_by(source, picture), block))
    return {}


def _stored_planes(blank: Picture, spooled: Sequence[SpooledPlane]) -> Sequence[Plane]:
    """Return the finished planes. The input is read again only for alpha and no-data masks."""
    uniform = blank.source and blank.source.uniform
    template = replace(blank.planes[0], hidden=None, gaps=None)

    def plane(index: int) -> Plane:
        like = template if uniform and spooled[index].record.complete else blank.planes[index]
        return replace(like, samples=spooled[index].read())

    return Lazy(len(spooled), plane)


def _key(settings: Settings, task: Task, length: int) -> str:
    """Return a digest of all that the blocks depend on."""
    inputs = filter(None, (task.source, settings.masks.known, settings.masks.protected))
    parts = __version__, settings.identity(True), settings.dataset, settings.keep_mask, length
    return hashlib.sha256(repr((*parts, *map(state_of, inputs))).encode()).hexdigest()[:16]


def _check_room(folder: Path, needed: int, target: Path) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise Failure(
            f"{target}: its blocks need {needed / 1e9:.3g} GB beside it, but {free / 1e9:.3g} GB "
            "are free; free some space or write elsewhere"
        )
