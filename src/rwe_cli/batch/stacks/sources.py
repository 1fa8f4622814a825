"""Sources of blocks: a stack of known length, and frames that arrive one by one."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from rwe_cli.batch.jobs.planes import engine_plane, planes_per_block
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.inspection import Inspector
from rwe_cli.batch.stacks.loop import HeldBlock
from rwe_cli.batch.task import Work
from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.blocks.division import Block, fade_weights, margin_of
from rwe_cli.engine.blocks.scenes import plan_blocks
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Step
from rwe_cli.files import Picture, Plane
from rwe_cli.lazy import Lazy
from rwe_cli.profiles.applying import component_of, with_profile

_MAX_FRAMES = 28  # in a block of a film, which is about a second's delay


class Feeder:
    """Prepares the planes of a file for the engine, and passes on its progress.

    In a stack of so many `files`, all are like `picture`.
    """

    def __init__(
        self,
        settings: Settings,
        work: Work,
        picture: Picture,
        inspector: Inspector | None = None,
        files: int = 1,
    ) -> None:
        self.settings, self.work, self._inspector = settings, work, inspector
        self._axes = picture.axes
        self._components = picture.axes[-1].length if picture.format == "YUV4MPEG2" else 0
        if self._components:  # a mask is of the luma plane
            picture = replace(picture, planes=picture.planes[:: self._components])
        self._luma = picture.planes[0] if self._components else None
        self._masks = settings.masks.fitter(work.task, picture, settings.max_pixels, files)

    def given(self, index: int, stored: Plane) -> StackPlane:
        """Return a plane with its options and its masks."""
        options, work = self.settings.options, self.work
        if self._luma:
            frame, component = divmod(index, self._components)
            masks = (_subsampled(mask, stored) for mask in self._masks(frame, self._luma))
            plane = _with_own_strength(engine_plane(stored, options, work, *masks), component)
        else:
            plane = engine_plane(stored, options, work, *self._masks(index, stored))
        plane = with_profile(plane, self.settings.profile, *component_of(index, self._axes))
        return replace(
            plane, keep_weights=bool(self._inspector and self._inspector.needs_weights(index))
        )

    def held(
        self,
        block: Block,
        plane: Callable[[int], Plane],
        place: Callable[[int], tuple[int, int] | None],
    ) -> HeldBlock:
        """Read a block. `place` gives a plane's number and the total to show, or None."""

        def progress(index: int, step: Step) -> None:
            if self._inspector:
                self._inspector.observe(index, step)
            if shown := place(index):
                self.work.step(step, *shown)

        stored = {index: plane(index) for index in block.planes}
        return HeldBlock(
            block, stored, {i: self.given(i, it) for i, it in stored.items()}, progress
        )


@dataclass(frozen=True)
class StackSource:
    """Planes of a known number: in memory, in a file or a store, or in a sequence of files."""

    feeder: Feeder
    planes: Sequence[Plane]
    axes: Axes
    pixels: int = 0  # in all planes, if --max-pixels has not bounded them yet

    def plan(self) -> list[Block]:
        """Divide the stack. Only a few planes are read."""
        feeder, planes = self.feeder, self.planes
        length = planes_per_block(planes[0], self.pixels, feeder.settings.max_pixels, feeder.work)
        given = Lazy(len(planes), lambda index: feeder.given(index, planes[index]))
        return plan_blocks(given, self.axes, length)

    def read(self, block: Block) -> HeldBlock:
        return self.feeder.held(block, self.planes.__getitem__, lambda i: (i, len(self.planes)))

    def blocks(self) -> Iterator[HeldBlock]:
        return map(self.read, self.plan())


class Frame(NamedTuple):
    """A frame of a film."""

    number: int
    indices: range  # of its planes, among those of all frames
    picture: Picture


class FilmSource:
    """Frames of an unknown number. Luma and each chroma plane are separate stacks.

    The last block reaches back to its full length, so that it is as clean as the others.
    """

    def __init__(self, feeder: Feeder, first: Picture, others: Iterable[Picture]) -> None:
        self._feeder, limit = feeder, feeder.settings.max_pixels
        self._length = min(
            planes_per_block(first.planes[0], limit + 1, limit, feeder.work), _MAX_FRAMES
        )
        self._frames = self._numbered(chain([first], others))
        self._count = 0  # of the frames that have arrived
        self.unwritten: deque[Frame] = deque()  # a sink takes them from the left

    def blocks(self) -> Iterator[HeldBlock]:
        margin, window = margin_of(self._length), deque[Frame](maxlen=self._length)
        start, following = 0, next(self._frames, None)
        while following:
            fresh = self._length - 2 * margin * bool(start)
            window.extend(chain([following], islice(self._frames, fresh - 1)))
            following = next(self._frames, None)
            stop = window[-1].number + 1 - margin * bool(following)
            shared = fade_weights(start, stop, margin * bool(start), margin * bool(following))
            for component in range(max(len(frame.indices) for frame in window)):
                yield self._held(window, component, range(start, stop), shared)
            start = stop

    def _numbered(self, pictures: Iterable[Picture]) -> Iterator[Frame]:
        indices = range(0)
        for number, picture in enumerate(pictures):
            indices = range(indices.stop, indices.stop + len(picture.planes))
            self._count = number + 1
            self.unwritten.append(Frame(number, indices, picture))
            yield self.unwritten[-1]

    def _held(
        self, window: Iterable[Frame], component: int, kept: range, shared: dict[int, float]
    ) -> HeldBlock:
        """Return the block of one component. `kept` and `shared` count frames."""
        frames = {it.indices[component]: it for it in window if component < len(it.indices)}
        block = Block(
            [list(frames)],
            [index for index, it in frames.items() if it.number in kept],
            {index: shared[it.number] for index, it in frames.items() if it.number in shared},
        )
        return self._feeder.held(
            block,
            lambda index: frames[index].picture.planes[component],
            lambda index: None if component else (frames[index].number, self._count),
        )


def _with_own_strength(plane: StackPlane, component: int) -> StackPlane:
    """Apply --strength to luma and --color-strength to chroma. A strength of 0 copies the plane."""
    options = plane.options
    if options.color_strength is None:
        return plane
    strength = options.color_strength if component else options.strength
    options = replace(options, strength=strength or 1, color_strength=None)
    missing = plane.missing if strength else np.ones(plane.samples.shape[1:], bool)
    return replace(plane, options=options, missing=missing)


def _subsampled(mask: Mask | None, plane: Plane) -> Mask | None:
    """Return a mask of the luma plane as one of any component."""
    if mask is None:
        return None
    for axis, side in enumerate(plane.size, 1):
        factor = -(-mask.shape[axis] // side)
        mask = np.logical_or.reduceat(mask, np.arange(side) * factor, axis)
    return mask
