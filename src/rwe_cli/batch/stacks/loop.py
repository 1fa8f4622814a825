"""The one loop that every input takes: an image, a stack, a sequence of files or a film.

A source yields blocks with their planes read. The loop has each solved, fades it into its
neighbours, and yields the finished planes for a sink to write.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from rwe_cli.batch.jobs.planes import PlaneRecord, record_of
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.blocks.seams import Fetch, Seams, in_memory
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored
from rwe_cli.engine.pipeline import StackProgress, restore_block
from rwe_cli.files import Plane


class HeldBlock(NamedTuple):
    """A block whose planes are in memory, by their indices in the stack."""

    block: Block
    stored: Mapping[int, Plane]  # as the file has them
    given: Mapping[int, StackPlane]  # as the engine takes them
    progress: StackProgress


class Finished(NamedTuple):
    """A plane that is ready to be written."""

    number: int  # its index in the stack
    record: PlaneRecord
    result: Fetch


Solver = Callable[[HeldBlock], Mapping[int, Fetch]]


def denoise_blocks(
    settings: Settings, blocks: Iterable[HeldBlock], solver: Solver | None = None
) -> Iterator[Finished]:
    """Yield each plane as soon as it is final. A `solver` may keep the results out of memory."""
    seams = Seams()
    for held in blocks:
        results = solver(held) if solver else {i: in_memory(it) for i, it in solve(settings, held)}
        for index, result in seams.closed(held.block, results):
            yield Finished(index, record_of(held.stored[index], result(), settings.options), result)
        del held, results  # before the next block is read


def solve(settings: Settings, held: HeldBlock) -> Iterator[tuple[int, Restored]]:
    """Yield the results of one block, with the values that the file is to hold."""
    if not held.block.kept:
        return
    for index, result in restore_block(
        held.given, held.block, progress=held.progress, keep_mask=settings.keep_mask
    ):
        plane = held.stored[index].as_float32() if settings.options.dtype else held.stored[index]
        yield index, replace(result, image=plane.with_samples(result.image).samples)
