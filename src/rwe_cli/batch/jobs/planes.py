"""From a file's planes to the engine, and from its results to the fields of a run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import median

import numpy as np

from rwe_cli.batch.jobs.words import doubts, grain_left, summary
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.arrays import Mask
from rwe_cli.engine.blocks.division import block_length
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, Repairs, Restored
from rwe_cli.engine.transforms.stripes import evident_stripes
from rwe_cli.files import Plane, shifted_mosaic


def engine_plane(
    plane: Plane, options: Options, work: Work, bad: Mask | None = None, protect: Mask | None = None
) -> StackPlane:
    """Return the plane with its options. The file's header settles what the user left open."""
    given = shifted_mosaic(options.mosaic, *plane.mosaic_shift) or options.mosaic
    options = replace(
        options,
        range=options.range or plane.limits,
        mosaic=(given == "auto" and plane.mosaic) or given,
        saturation=plane.saturation if options.saturation is None else options.saturation,
        reconstructed=plane.reconstructed,
        threads=work.threads,
    )
    return StackPlane(plane.samples, options, plane.missing, bad, protect)


def planes_per_block(plane: Plane, pixels: int, max_pixels: int, work: Work) -> int:
    """Return the length of a block in a stack of so many `pixels`, within --max-pixels."""
    usual = block_length(plane.samples.size, plane.samples.itemsize)
    allowed = max(max_pixels // plane.samples[0].size, 1)
    if pixels <= max_pixels or allowed >= usual:
        return usual
    work.warn(f"--max-pixels cuts blocks from {usual} planes to {allowed}, so more noise remains")
    return allowed


@dataclass(frozen=True)
class PlaneRecord:
    """What was found in one plane, and what was done to it."""

    noise: Noise
    repairs: Repairs
    defects: int  # values that were repaired as defects
    joint: bool
    pixels: int
    values: int
    changed: int  # values
    change: float  # their mean absolute change
    whole_numbers: bool
    ignored: bool  # whether it is copied as a whole, as a band of labels is
    complete: bool  # whether it has no missing values and no alpha
    stripes: str | None  # the direction of evident stripes that were left


def record_of(plane: Plane, result: Restored, options: Options) -> PlaneRecord:
    """Return the record of a plane, given its result as it is to be stored."""
    before = plane.as_float32() if options.dtype else plane
    after = replace(before, samples=result.image)
    differ = (before.samples != after.samples) & (before.samples == before.samples)
    rows = np.s_[:, :: 1 + plane.samples.size // 100_000]
    with np.errstate(all="ignore"):
        change = np.nanmean(np.append(abs(after.samples[rows] - 1.0 * before.samples[rows]), 0))
    may_hint = not (options.stripes or options.only == "impulses" or result.noise.mosaic)
    return PlaneRecord(
        noise=as_in_header(result.noise, plane),
        repairs=result.repairs,
        defects=result.defects,
        joint=result.joint,
        pixels=plane.samples[0].size,
        values=plane.samples.size,
        changed=int(np.count_nonzero(differ)),
        change=float(change),
        whole_numbers=plane.samples.dtype.kind != "f",
        ignored=is_ignored(plane),
        complete=plane.missing is None and plane.alpha is None,
        stripes=evident_stripes(plane.samples[len(plane.samples) // 2]) if may_hint else None,
    )


def is_ignored(plane: Plane) -> bool:
    """Return whether all of the plane is to be left alone."""
    return plane.hidden is not None and bool(plane.hidden.all())


def as_in_header(noise: Noise, plane: Plane) -> Noise:
    """Return the noise with its mosaic named as the file's header would name it."""
    return replace(noise, mosaic=shifted_mosaic(noise.mosaic or "", *plane.mosaic_shift))


def noise_fields(planes: Sequence[Noise]) -> Fields:
    """Sum a stack up by its median rates, and by the plane with the median sigma."""
    typical = typical_noise(planes)
    return {
        "sigma": typical.sigma,
        "spin": median(noise.spin for noise in planes),
        "rvin": median(noise.rvin for noise in planes),
        "model": typical.model,
        "gain": typical.gain,
        "offset": typical.offset,
        "mosaic": typical.mosaic,
        "nodata": sorted({value for noise in planes for value in noise.nodata if value == value}),
    }


def typical_noise(planes: Sequence[Noise]) -> Noise:
    """Return the noise of the plane with the median sigma."""
    return sorted(planes, key=lambda noise: noise.sigma)[len(planes) // 2]


def denoise_fields(records: Sequence[PlaneRecord], options: Options, work: Work) -> Fields:
    """Pass on the planes' warnings, and return the fields of their file."""
    work.warn(*(warning for record in records for warning in record.noise.warnings))
    found = [it.noise for it in records if not it.ignored] or [it.noise for it in records]
    reasons = Counter(noise.reason for noise in found if noise.reason)
    changed, joint = sum(it.changed for it in records), sum(it.joint for it in records)
    repairs = sum((it.repairs for it in records), Repairs())
    fields = noise_fields(found) | {
        "defects": sum(it.defects for it in records),
        "suspects": repairs.suspects,
        "planes": "joint" if joint else "separate",
        "changed": changed / sum(it.values for it in records),
        "reason": reasons.most_common(1)[0][0] if reasons and not changed else None,
        "doubtful": any(noise.doubtful for noise in found),
        "doubt": max(noise.doubt for noise in found),
    }
    pixels = sum(it.pixels for it in records)
    whole, grain_stays = records[0].whole_numbers, bool(changed and not repairs.smoothed)
    parts = [summary(fields, "impulses" if grain_stays else options.only, whole, repairs, pixels)]
    if grain_stays and options.only != "impulses" and options.noise_model == "auto":
        parts += grain_left(typical_noise(found).sigma, whole)
    if changed:
        parts += doubts(found)
    if changed and options.stripes:
        parts.append(f"stripes along {_LINES[options.stripes]} removed")
    if changed and joint:
        count = f"{joint} of {len(records)}" if joint < len(records) else joint
        together = f"{count} planes denoised together"
        parts.append(together if len(records) > 1 else "denoised together with its neighbours")
    if stripes := Counter(it.stripes for it in records).most_common(1)[0][0]:
        parts.append(f"stripes along {_LINES[stripes]} left (give --stripes {stripes} to remove)")
    return fields | {"summary": "; ".join(parts)}


_LINES = {"rows": "rows", "columns": "columns", "both": "rows and columns"}
