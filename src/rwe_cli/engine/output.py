"""From a file's pixels to a tile, and from the tile's denoised values back to pixels."""

import math
from dataclasses import dataclass

import numpy as np

from rwe_cli.engine.arrays import Floats, Mask, Samples, everywhere, within_type
from rwe_cli.engine.blocks.tiles import Part, Window
from rwe_cli.engine.checks.residual import NO_EVIDENCE, evidence_of
from rwe_cli.engine.checks.significance import WIDTHS, given_back, given_back_by_site
from rwe_cli.engine.checks.totals import rounded_to_totals, with_totals_kept
from rwe_cli.engine.frames.flat_regions import in_constant_squares
from rwe_cli.engine.frames.nodata import stored_as
from rwe_cli.engine.kernels.workers import Workers
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.problem import State
from rwe_cli.engine.noise.description import Description, Light
from rwe_cli.engine.noise.diagnosis import Diagnosis

_MAX_IMPULSE_WEIGHT = 0.25  # W^2 below which a pixel counts as an impulse
_CAUTION = 4  # the power of W^2 in what is given back, so that a doubtful pixel stays out
_MIN_CONSTANT_SIDE = 7  # noise leaves no such square of equal pixels
_MIN_EXPECTED_COUNTS = 40  # a square that should hold this many is not empty by chance
_MIN_CHANGE = 6e-5  # a few float32 steps at the top of the working scale; less is no change
_MAX_EXACT_INTEGER = 2**53  # float64 rounds larger integers, and with them the limits


@dataclass(frozen=True)
class Tile:
    """A part of the image, in the file's values."""

    place: Window  # in the image
    samples: Samples
    known: Mask  # measurements, which may change
    bad: Mask  # those that the caller wants repaired
    good: Mask  # those that are neither bad nor impulses for certain
    noise: Description
    protected: Mask  # those that inform their neighbours, and must not change


@dataclass(frozen=True)
class TileResult:
    """A whole tile after one iteration."""

    samples: Samples  # in the result's type
    squared_weights: Floats
    changed: Mask
    repaired: Mask  # as impulses or defects
    defects: Mask
    evidence: Samples  # the sums from which doubt is judged

    @property
    def weights(self) -> Floats:
        """W, from 0 to 1."""
        return np.sqrt(self.squared_weights)


def tile_of(diagnosis: Diagnosis, part: Part) -> Tile:
    """Return the pixels that are solved for this part."""
    frame = diagnosis.frame
    masks = (
        everywhere(it, frame.planes.shape) for it in (frame.missing, frame.bad, frame.protected)
    )
    samples, missing, bad, protected = (  # NumPy is many times faster on contiguous arrays
        np.ascontiguousarray(whole[part.solved]) for whole in (frame.planes, *masks)
    )
    known = np.isfinite(samples) & ~missing
    good = known & ~bad
    noise = diagnosis.descriptions[part.solved[0].start]
    for value in noise.lost_values:
        good &= samples != np.float64(value)
    return Tile(part.solved, samples, known, known & bad, good, noise, protected)


def untouched(tile: Tile, options: Options) -> TileResult:
    """Return the outcome for a tile that has nothing to remove."""
    none = np.zeros(tile.samples.shape, bool)
    weights = tile.known.astype(np.float32)
    return TileResult(_typed(tile.samples, options), weights, none, none, none, NO_EVIDENCE)


def finish_tile(
    tile: Tile,
    y: Floats,
    trusted: Mask,
    state: State,
    diagnosis: Diagnosis,
    workers: Workers,
    ground: Floats | float = 0.0,
) -> TileResult:
    """Return the tile with the state's values wherever they may go. `y` is the repaired input.

    `ground` is the result in the neighbouring planes, if they were solved together.
    """
    options, noise, defects = diagnosis.options, tile.noise, tile.known & ~trusted
    x, smoothed = state.image, bool(noise.sigma) and options.only != "impulses"
    free, repaired = _free_and_repaired(tile, y, defects, state, diagnosis.detector.soft)
    weights = (free & ~repaired).astype(np.float32)
    if noise.impulses:
        weights *= state.squared_weights**_CAUTION
    if smoothed and options.preset != "paper":
        widths = WIDTHS[2:] if diagnosis.detector.tails else WIDTHS  # or warm pixels would return
        back = given_back_by_site if diagnosis.frame.mosaic else given_back
        x = back(y, x, weights, workers, ground, widths)
    values, light = noise.scale.inverse(x), noise.light
    if light:
        values = with_totals_kept(tile.samples, values, free & ~repaired, light.zero, workers)
    if options.only == "impulses":
        free = repaired
    if options.saturation is not None:
        free = free & (repaired | (tile.samples < np.float64(options.saturation)))
    before = _typed(tile.samples, options)
    if light and light.counted and before.dtype.kind != "f":
        values = rounded_to_totals(np.clip(values, *noise.limits), before, free)
    after = _stored(before, values, free, noise.limits)
    _avoid(after, values, free, noise, diagnosis.frame.nodata)
    changed = free & (after != before)
    # A low strength leaves noise in the result, and what was removed would resemble that.
    removed = np.where(changed, y - noise.scale.forward(after), np.float32(0))
    removed /= min(options.strength, 1) or 1
    evidence = evidence_of(y, removed, weights) if smoothed else NO_EVIDENCE
    return TileResult(after, state.squared_weights, changed, repaired, free & defects, evidence)


def _free_and_repaired(
    tile: Tile, y: Floats, defects: Mask, state: State, soft: bool
) -> tuple[Mask, Mask]:
    """Return the pixels that may take the state's values, and those of them that were lost."""
    noise, moved, lost = tile.noise, defects, defects
    if noise.sigma or noise.impulses:
        moved = defects | (abs(state.image - y) > np.float32(_MIN_CHANGE))
    if noise.impulses:
        lost = defects | (state.squared_weights < _MAX_IMPULSE_WEIGHT)
    free = tile.bad | (tile.known & moved & ~_without_noise(tile.samples, noise.light))
    free &= ~tile.protected
    if soft:
        free &= ~_overfilled(tile, y, state.image, defects)
    return free, free & lost


def _overfilled(tile: Tile, y: Floats, x: Floats, defects: Mask) -> Mask:
    """Return the found defects that the fill lowered and the solver raised, as between stars."""
    found = defects & tile.good
    measured = tile.noise.scale.forward(tile.samples[found])
    found[found] = (y[found] <= measured) & (measured < x[found])
    return found


def _typed(samples: Samples, options: Options) -> Samples:
    with np.errstate(over="ignore"):
        return samples.astype(options.dtype or samples.dtype, copy=False)


def _without_noise(samples: Samples, light: Light | None) -> Mask:
    """Return the constant areas, which stay as they were."""
    side = math.sqrt(_MIN_EXPECTED_COUNTS / light.rate) if light else 0
    return in_constant_squares(samples, max(math.ceil(side), _MIN_CONSTANT_SIDE))


def _avoid(
    result: Samples, values: Samples, free: Mask, noise: Description, nodata: tuple[float, ...]
) -> None:
    """Move results that equal a no-data value to the nearest value that does not, in place."""
    marks = stored_as(nodata, result.dtype)
    if not (landed := free & np.isin(result, marks, kind="sort")).any():
        return
    if result.dtype.kind == "f":
        beside = [np.nextafter(marks, sign * np.finfo(marks.dtype).max) for sign in (-1, 1)]
    else:
        beside = [marks - 1, marks + 1]  # one that wraps around is never the nearest
    allowed = np.setdiff1d(beside, marks)[::-1]
    distances = abs(np.clip(values[landed], *noise.limits)[:, None] - allowed)
    result[landed] = allowed[np.nanargmin(distances, 1)]


def _stored(samples: Samples, values: Samples, where: Mask, limits: tuple[float, float]) -> Samples:
    """`samples` with these `values` in place, rounded to their type and within the limits."""
    values, result = np.clip(values, *limits), samples.copy()
    if samples.dtype.kind != "f":
        np.rint(values, out=values)
        if max(map(abs, limits)) >= _MAX_EXACT_INTEGER:
            whole = within_type(values, samples.dtype).astype(samples.dtype)
            values = whole.clip(samples.min(), samples.max())
    with np.errstate(over="ignore"):
        np.copyto(result, values, "unsafe", where)
    return result
