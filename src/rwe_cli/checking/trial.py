"""The steps of a check: denoise a part of the image, then again with probes or another exposure."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from rwe_cli.checking import probes
from rwe_cli.checking.exposures import gain_of
from rwe_cli.checking.results import Check, Detail, Spots
from rwe_cli.engine.arrays import Samples
from rwe_cli.engine.blocks.division import Block
from rwe_cli.engine.blocks.scenes import plan_blocks
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.options import OptionError
from rwe_cli.engine.model.plane import Region, StackPlane
from rwe_cli.engine.model.results import Restored
from rwe_cli.engine.pipeline import restore_block

# Pixels in all planes, which bound the time. Doubt and gain need more of them than the probes do.
_MAX_JUDGED, _MAX_PROBED = 1100**2, 512**2
_MIN_STACK_SIDE = 96  # pixels; a long stack is not cut narrower, whatever that costs
_MAX_ERROR_DB = 0.3  # a gain with a larger standard error gets a warning
_MAX_REPAIRED = 0.05  # of the values; more of them are no fair sample of the errors
_MAX_SIGMA_RATIO = 1.25  # between two exposures with the same settings


class UncheckableError(ValueError):
    """The image is not one that can be checked."""


def check_stack(
    planes: Sequence[StackPlane],
    axes: Axes,
    second: Sequence[StackPlane] | None = None,
    region: Region | None = None,
) -> Check:
    """Check an image, or the middle block of a stack. Other planes need not be in memory."""
    blocks = plan_blocks(planes, axes)
    indices, block = _alike(planes, blocks[len(blocks) // 2])
    whole = _checked_region(region, planes[indices[0]].samples)
    judged, denoise = _middle(whole, _MAX_JUDGED, len(indices)), partial(_denoised, block)
    exposures = [[it[i].cropped(judged) for i in indices] for it in (planes, second) if it]
    if second and all(a.repeats(b) for a, b in zip(*exposures, strict=True)):
        raise OptionError("second", "is a copy of the image; give another exposure of the scene")
    results = list(map(denoise, exposures))
    gain, warnings = _gain(exposures, results) if second else (None, [])

    part, plain = exposures[0], results[0]
    if (probed := _middle(whole, _MAX_PROBED, len(indices))) != judged:
        plain = denoise(part := [planes[index].cropped(probed) for index in indices])
    shape = len(part), *part[0].samples.shape[1:]
    spots = probes.survival(probes.spots(*shape), len(probes.SNRS), part, plain, denoise)
    detail = probes.survival(probes.gratings(*shape), len(probes.PERIODS), part, plain, denoise)
    noises = [result.noise for result in results[0]]
    return Check(
        doubtful=any(noise.doubtful for noise in noises),
        doubt=max(noise.doubt for noise in noises),
        spots=tuple(map(Spots, probes.SNRS, spots)),
        detail=tuple(map(Detail, probes.PERIODS, detail)),
        gain_db=gain,
        warnings=(*dict.fromkeys(text for it in noises for text in it.warnings), *warnings),
    )


def _alike(planes: Sequence[StackPlane], block: Block) -> tuple[list[int], Block]:
    """Return the block's planes that are of its first one's size, and their block from 0."""
    shape = planes[block.kept[0]].samples.shape
    indices = [index for index in block.planes if planes[index].samples.shape == shape]
    lines = [[indices.index(index) for index in line if index in indices] for line in block.lines]
    return indices, Block(list(filter(None, lines)), list(range(len(indices))), {})


def _checked_region(region: Region | None, samples: Samples) -> Region:
    (rows, columns), least = samples.shape[1:], probes.MIN_SIDE
    if samples.dtype.kind == "b":
        raise UncheckableError("an image of two values cannot hold the faint spots of a check")
    if min(rows, columns) < least:
        raise UncheckableError(
            f"a check needs {least}x{least} pixels or more, not {columns}x{rows}"
        )
    check_region(region := region or (0, 0, columns, rows), columns, rows)
    return region


def check_region(region: Region, columns: int, rows: int) -> None:
    """Raise OptionError unless the region lies within such an image, and is large enough."""
    if len(region) != 4 or np.asarray(region).dtype.kind not in "iu":
        raise OptionError("region", f"needs four whole numbers X, Y, W and H, not {region}")
    left, top, width, height = region
    if min(width, height) < probes.MIN_SIDE:
        raise OptionError("region", f"needs sides of {probes.MIN_SIDE} pixels or more")
    if min(left, top) < 0 or left + width > columns or top + height > rows:
        raise OptionError("region", f"reaches beyond the image, which is {columns}x{rows}")


def _middle(region: Region, pixels: int, planes: int) -> Region:
    """Return as much of the region as so many pixels allow. It starts where a mosaic repeats."""
    left, top, width, height = region
    area = max(pixels // planes, _MIN_STACK_SIDE**2)
    rows = min(height, max(math.isqrt(area), area // width))
    columns = min(width, area // rows)
    left, top = left + (width - columns) // 2, top + (height - rows) // 2
    return left // 2 * 2, top // 2 * 2, columns, rows


def _denoised(block: Block, planes: list[StackPlane]) -> list[Restored]:
    results = dict(restore_block(planes, block, keep_mask=True))
    return [results[index] for index in block.kept]


def _gain(
    exposures: list[list[StackPlane]], results: list[list[Restored]]
) -> tuple[float | None, list[str]]:
    """Return the gain in dB, and the reasons to distrust it."""
    gain = gain_of(exposures, results)
    if gain is None:
        return None, ["the gain is too large to measure from so few pixels, or noise is shared"]
    low, high = sorted(np.median([it.noise.sigma for it in planes]) for planes in results)
    repaired = np.mean([np.mean(np.asarray(it.repaired)) for it in results[0]])
    warnings = {
        "impulses hide part of the error, so the gain may be up to 1 dB too high": (
            repaired > _MAX_REPAIRED
        ),
        f"the gain is uncertain by {gain.error_db:.1f} dB; check a larger region": (
            gain.error_db > _MAX_ERROR_DB
        ),
        "the exposures differ in their noise, so the gain is that of neither": (
            high > _MAX_SIGMA_RATIO * low
        ),
    }
    return gain.db, [text for text, holds in warnings.items() if holds]
