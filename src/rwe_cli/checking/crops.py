"""Denoise a few windows of an image at several strengths, with the noise of the whole image."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks import tiles
from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.blocks.scenes import Planes
from rwe_cli.engine.canvas import Canvas
from rwe_cli.engine.checks.doubt import judged
from rwe_cli.engine.denoising import Denoiser
from rwe_cli.engine.destriping import destriped
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.bands import CELL
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Progress, Residual, Restored, Step
from rwe_cli.engine.noise.stack import StackDiagnosis
from rwe_cli.engine.pipeline import diagnosed
from rwe_cli.engine.tile_steps import paint_run

Place = tuple[slice, slice]  # rows and columns

_MAX_WHOLE = 520**2  # pixels; three windows with their margins cost about as much
_MARGIN = 2 * tiles.MARGIN  # pixels; all of a small window lies within the blend net's reach of it
_ALIGNMENT = 48  # pixels; a multiple of the patch grid and of the nets' cells
_LIKENESS_ERROR = 1.5  # the factor by which a few windows may understate `Residual.likeness`


class Crops(NamedTuple):
    """The windows at one strength."""

    samples: list[Samples]
    warnings: tuple[str, ...]
    reason: str | None  # why `denoise` would leave the whole image unchanged, if that is known


class _Plane(NamedTuple):
    """One plane, with the noise that was found in its scene."""

    stack: StackDiagnosis
    run: range  # the planes that are solved with it
    number: int  # its own place in the scene

    @property
    def strength(self) -> float:
        return self.stack.whole.options.strength

    def at(self, strength: float, **options: Any) -> "_Plane":
        whole = self.stack.whole
        whole = replace(whole, options=replace(whole.options, strength=strength, **options))
        return self._replace(stack=replace(self.stack, whole=whole))


def denoise_crops(
    planes_at: Callable[[float], Planes],
    block: Block,
    index: int,
    strengths: Sequence[float],
    shown: Sequence[Place],
    typical: Sequence[Place],
    progress: Progress,
) -> Iterator[Crops]:
    """Yield the `shown` windows of the plane `index` at each strength.

    `planes_at` gives the block's planes with a strength in their options. The `typical` windows
    tell whether `denoise` might withhold its result, which only a run on the whole plane settles.
    """
    described = cache(lambda strength: _described(planes_at(strength), block, index))
    solved: dict[float, Restored] = {}  # the windows, by the strength that they were solved at
    for done, strength in enumerate(strengths):

        def report(step: Step, done: int = done) -> None:
            parts = len(strengths) * step.parts
            progress(replace(step, part=done * step.parts + step.part, parts=parts))

        given = planes_at(strength)[index]
        plane = described(1.0)
        is_faint = not all(it.sigma for it in plane.stack.whole.descriptions)
        if not strength or (strength > 1 and is_faint):  # only these bear on the description
            plane = described(strength)
        plane = plane.at(given.options.strength)
        if given.samples[0].size > _MAX_WHOLE:
            own = 1.0 if 0 < plane.strength < 1 and _is_scaled(plane) else plane.strength
            if own not in solved:
                places = [*shown, *typical] if own == 1 else shown
                solved[own] = _restored(plane.at(own, **_unrounded(plane, own)), places, report)
            if not (strength == 1 and _may_be_withheld(plane, solved[own].residual)):
                yield _of_windows(plane, given, solved[own], shown, own)
                continue
        result = _restored(plane, [np.s_[0:, 0:]], report)
        samples = [result.image[:, *place].copy() for place in shown]
        yield Crops(samples, result.noise.warnings, result.noise.reason)


def _of_windows(
    plane: _Plane, given: StackPlane, result: Restored, shown: Sequence[Place], solved_at: float
) -> Crops:
    """Return the crops at the plane's strength, from windows that were solved at this one."""
    samples = [_weakened(result, given, place, plane.strength, solved_at) for place in shown]
    is_final = _is_left(plane) and not plane.stack.whole.detector.share and given.bad is None
    return Crops(
        samples, plane.stack.whole.noise.warnings, result.noise.reason if is_final else None
    )


def _described(planes: Planes, block: Block, index: int) -> _Plane:
    held = destriped({number: plane.checked() for number, plane in planes.items()})
    scenes = diagnosed(held, block._replace(kept=[index]))
    stack, copies, runs = next(it for it in scenes if index in chain(*it.copies))
    number = next(number for number, same in enumerate(copies) if index in same)
    return _Plane(stack, next(run for run in runs if number in run), number)


def _is_left(plane: _Plane) -> bool:
    """Return whether the solver has nothing to remove."""
    found = plane.stack.whole.descriptions
    return not any(it.sigma or it.impulses or it.smear_odds is not None for it in found)


def _is_scaled(plane: _Plane) -> bool:
    """Return whether a strength under 1 only scales what is removed, as under the blend net."""
    whole = plane.stack.whole
    plain = plane.stack.planes == 1 and (whole.options.color_strength, whole.options.stripes) == (
        None,
        None,
    )
    denoisers = (Denoiser.of(noise, whole.options) for noise in whole.descriptions)
    return plain and all(it.blended and not it.noise.impulses for it in denoisers)


def _unrounded(plane: _Plane, strength: float) -> dict[str, str]:
    """Return the options that keep the fractions of small integers, for a weaker strength."""
    is_shared = strength == 1 and _is_scaled(plane)
    return {"dtype": "float32"} if is_shared and plane.stack.whole.frame.planes.itemsize < 4 else {}


def _weakened(
    full: Restored, given: StackPlane, place: Place, strength: float, solved_at: float
) -> Samples:
    """Return a window with the change of this strength, in the result's type. Repairs are whole."""
    assert full.repaired is not None
    after, before, repaired = (a[:, *place] for a in (full.image, given.samples, full.repaired))
    dtype = np.dtype(given.options.dtype or before.dtype)
    if strength != solved_at:
        with np.errstate(invalid="ignore", over="ignore"):
            mixed = (1 - strength) * before.astype(float) + strength * after
        after = np.where(repaired | (after == before), after, mixed)
    return (after if dtype.kind in ("f", after.dtype.kind) else np.rint(after)).astype(dtype)


def _may_be_withheld(plane: _Plane, residual: Residual | None) -> bool:
    if residual is None:
        return False
    worst = replace(residual, likeness=_LIKENESS_ERROR * residual.likeness)
    return any(judged(plane.stack.whole, it).reason for it in (residual, worst))


def _restored(plane: _Plane, places: Sequence[Place], progress: Progress) -> Restored:
    """Return the plane's result. Its values outside the places are undefined."""
    diagnosis, parts = plane.stack.of_plane(plane.number), []
    for part in chain(*(_parts(plane, place) for place in places)):
        if part not in parts:
            parts.append(part)
    canvas = Canvas(diagnosis, parts, progress, keep_weights=False, keep_mask=True)
    with Workers(diagnosis.options.threads) as workers:
        for part in parts:
            paint_run(plane.stack, plane.run, part, [(plane.number, canvas)], workers)
    return canvas.restored(np.dtype(diagnosis.options.dtype or diagnosis.frame.planes.dtype))


def _parts(plane: _Plane, place: Place) -> Iterator[tiles.Part]:
    """Yield tiles that cover the place. They have the patch grid of a full run."""
    diagnosis = plane.stack.of_plane(plane.number)
    (channels, *size), step = diagnosis.frame.planes.shape, 2 if diagnosis.frame.mosaic else 1
    starts, lengths = [], []
    for span, side in zip(place, size, strict=True):
        start, stop, _ = span.indices(side * step)
        starts.append(start // step // tiles.GRID * tiles.GRID)
        lengths.append(-(-stop // step) - starts[-1])
    for part in tiles.parts((channels, *lengths), diagnosis.together, len(plane.run)):
        y, x = map(_moved, part.kept[1:], starts, size)
        own = part.kept[0]
        yield tiles.Part(
            (own, y.solved, x.solved), (own, y.kept, x.kept), (slice(None), y.inner, x.inner)
        )


def _moved(kept: slice, offset: int, side: int) -> tiles.Span:
    start, stop = kept.start + offset, kept.stop + offset
    first = max((start - _MARGIN) // _ALIGNMENT * _ALIGNMENT, 0)
    last = min(-(-(stop + _MARGIN) // CELL) * CELL, side)
    return tiles.Span(slice(first, last), slice(start, stop), slice(start - first, stop - first))
