"""Keep the results of a stack on disk, so that memory follows the block and not the stack.

Solved blocks go to a spool beside the output. The output is written from there in one pass, since
its header may depend on all of them.
"""

import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from rwe_cli.batch.errors import Failure
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.inspection import Inspection
from rwe_cli.batch.stacks.digests import code_digest, input_digest, text_digest
from rwe_cli.batch.stacks.loop import HeldBlock, denoise_blocks, solve
from rwe_cli.batch.stacks.sinks import FileSink
from rwe_cli.batch.stacks.sources import Feeder, StackSource
from rwe_cli.batch.stacks.spool import Spool
from rwe_cli.batch.storage.access import blame, opened, read_by
from rwe_cli.batch.storage.backup import state_of
from rwe_cli.batch.task import Fields, Task, Work
from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.blocks.seams import Fetch
from rwe_cli.files import Picture
from rwe_cli.files.disk.atomic import discard_scratch, is_stream, scratch_folder
from rwe_cli.files.formats import FORMATS

_MAX_BYTES_IN_MEMORY = 48 << 20  # of values; a smaller stack is not worth a spool
_SPOOL = "blocks"  # the extension of its folder

BlockJob = Callable[[Work], Fields]
Spreader = Callable[[Task, Sequence[BlockJob]], None]  # does jobs elsewhere, or raises `Failure`


def needs_streaming(settings: Settings, task: Task, picture: Picture, spread: bool) -> bool:
    """Return whether the file can be streamed, and is large or is to be `spread` or resumed."""
    source, format = picture.source, task.format or picture.format
    if not (source and source.path and task.target) or is_stream(task.target):
        return False
    formats = [picture.format, format, *settings.masks.formats(task)]
    formats += [settings.removed.format_of(task)] if settings.removed else []
    if not all(FORMATS[name].streams for name in formats) or settings.inspection != Inspection():
        return False
    if len(picture.planes) == 1 or not (source.uniform or formats == [format, format]):
        return False
    large = source.pixels > settings.max_pixels or picture.nbytes > _MAX_BYTES_IN_MEMORY
    return large or spread or format == "Zarr"


def denoise_streamed(
    settings: Settings, work: Work, picture: Picture, spreader: Spreader | None
) -> Fields:
    """Denoise and save an opened image for which `needs_streaming` holds."""
    task, picture = work.task, read_by(work.task.source, picture)
    assert task.target is not None
    sink, source = FileSink(settings, work, picture), _source(settings, work, picture)
    blocks, keep = source.plan(), settings.resume or bool(spreader)
    with blame(task.target), scratch_folder(task.target, _SPOOL, keep) as folder:
        spool = Spool(folder, _key(settings, task, blocks))
        spool.clear_others()
        waiting = [block for block in blocks if not spool.has(block.kept[0])]
        _check_room(folder, _size(settings, picture, waiting), task.target)
        if spreader:
            job = partial(_open_and_solve, settings, spool, code_digest())
            spreader(task, [partial(job, block) for block in waiting])
        solver = partial(_spooled, settings, spool)
        return sink.write(denoise_blocks(settings, map(source.read, blocks), solver))


def discard_spool(task: Task) -> None:
    """Remove the blocks that a failed run kept for an output that has now been written."""
    if task.target:
        discard_scratch(task.target, _SPOOL)


def _source(settings: Settings, work: Work, picture: Picture) -> StackSource:
    assert picture.source is not None
    feeder = Feeder(settings, work, picture)
    return StackSource(feeder, picture.planes, picture.axes, picture.source.pixels)


def _spooled(settings: Settings, spool: Spool, held: HeldBlock) -> Mapping[int, Fetch]:
    """Return a block's results. It is solved unless the spool has them, from the same values."""
    name, digest = held.block.kept[0], input_digest(held.given)
    return spool.read(name, digest) or spool.write(name, digest, solve(settings, held))


def _open_and_solve(
    settings: Settings, spool: Spool, code: str, block: Block, work: Work
) -> Fields:
    """Solve one block into the spool. This is the job of a worker in a cluster."""
    source = work.task.source
    if code != code_digest():
        raise Failure(f"{source}: a worker has another build of rwe; install the same one on all")
    with opened(source, settings.max_pixels, settings.dataset) as picture, blame(spool.folder):
        _spooled(settings, spool, _source(settings, work, read_by(source, picture)).read(block))
    return {}


def _key(settings: Settings, task: Task, blocks: Sequence[Block]) -> str:
    """Return a digest of the input's identity, the flags, the blocks, the code and the weights."""
    paths = filter(None, (task.source, settings.masks.known, settings.masks.protected))
    inputs = [(os.path.realpath(path), state_of(path)) for path in paths]
    flags = settings.identity(True), settings.dataset, settings.keep_mask
    return text_digest(repr((inputs, flags, blocks, code_digest())))


def _size(settings: Settings, picture: Picture, blocks: Sequence[Block]) -> int:
    """Return about how many bytes these blocks take in the spool."""
    first = picture.planes[0]
    itemsize = 4 if settings.options.dtype else first.samples.itemsize
    masks = sum(len(it.planes) if settings.keep_mask else len(it.shared) for it in blocks)
    return int(first.samples.size * (itemsize * sum(len(it.planes) for it in blocks) + masks))


def _check_room(folder: Path, needed: int, target: Path) -> None:
    if (free := shutil.disk_usage(folder).free) < needed:
        raise Failure(
            f"{target}: its blocks need {needed / 1e9:.3g} GB beside it, but {free / 1e9:.3g} GB "
            "are free; free some space or write elsewhere"
        )
