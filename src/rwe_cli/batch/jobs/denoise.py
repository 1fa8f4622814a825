"""Denoise one image, plane by plane."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rwe_cli.batch.jobs.estimate import measured, noise_fields, options_for
from rwe_cli.batch.jobs.inspection import Inspection, Inspector
from rwe_cli.batch.jobs.masks import Masks
from rwe_cli.batch.jobs.storage import backup_fields, load, prepare_output, save
from rwe_cli.batch.jobs.words import summary
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.results import Repairs, Restored, Step
from rwe_cli.engine.pipeline import restore
from rwe_cli.files import Picture


@dataclass(frozen=True)
class Denoise:
    options: Options
    quality: int | None
    max_pixels: int
    inspection: Inspection = field(default_factory=Inspection)
    masks: Masks = field(default_factory=Masks)

    def __call__(self, work: Work) -> Fields:
        task, options = work.task, self.options
        picture = load(task.source, self.max_pixels)
        blank = picture.as_float32() if options.dtype else picture
        format = prepare_output(work, blank)
        known = self.masks.read(task, picture, self.max_pixels)
        protected = self.masks.read_protected(task, picture, self.max_pixels)
        self.masks.prepare(task, picture)
        inspector = Inspector(self.inspection, work, picture, options.range, self.max_pixels)

        keep_mask = self.masks.saved is not None
        results = restore_planes(work, picture, options, inspector, known, keep_mask, protected)
        denoised = blank.with_samples([result.image for result in results])
        fields = _fields(results, blank, denoised)
        whole_numbers = picture.planes[0].samples.dtype.kind != "f"
        repairs = sum((result.repairs for result in results), Repairs())
        pixels = sum(result.image[0].size for result in results)
        words = summary(fields, options.only, whole_numbers, repairs, pixels)
        fields |= {"suspects": repairs.suspects, "summary": words}

        backups = []
        if keep_mask:
            mended = [result.mended for result in results if result.mended is not None]
            backups.append(self.masks.write(task, picture, mended))
        settings = f"{replace(options, threads=None)}, mask={self.masks.known is not None}"
        settings += ", protect=True" if self.masks.protected else ""
        denoised = denoised.with_history(f"denoised: {words}", settings)
        backups.append(save(denoised, task.target, format, self.quality, task.source))
        return fields | backup_fields(*backups) | inspector.finish(results, words)


def restore_planes(
    work: Work,
    picture: Picture,
    options: Options,
    inspector: Inspector | None = None,
    known: Sequence[Mask | None] | None = None,
    keep_mask: bool = False,
    protected: Sequence[Mask | None] | None = None,
) -> list[Restored]:
    """`known` holds the bad samples of each plane, and `protected` those that must not change."""

    def progress(index: int, step: Step) -> None:
        if inspector:
            inspector.observe(index, step)
        if work.listener:
            work.listener.step(work.task, step, index, len(picture.planes))

    results = []
    for index, plane in enumerate(picture.planes):
        result = restore(
            plane.samples,
            options_for(plane, options, work),
            missing=plane.missing,
            bad=known[index] if known else None,
            protect=protected[index] if protected else None,
            neighbour=_neighbour(picture, index),
            progress=partial(progress, index),
            keep_mask=keep_mask,
            keep_weights=inspector is not None and inspector.needs_weights(index),
        )
        work.warn(*result.noise.warnings)
        results.append(result)
    return results


def _neighbour(picture: Picture, index: int) -> Samples | None:
    """The plane before this one, or after the first."""
    return picture.planes[abs(index - 1)].samples if len(picture.planes) > 1 else None


def _fields(results: Sequence[Restored], before: Picture, after: Picture) -> Fields:
    pairs = zip(before.planes, after.planes, strict=True)
    changed = sum(_count_changes(old.samples, new.samples) for old, new in pairs)
    found = measured(before, [result.noise for result in results])
    reasons = Counter(noise.reason for noise in found if noise.reason)
    return noise_fields(found) | {
        "defects": sum(result.defects for result in results),
        "changed": changed / sum(plane.samples.size for plane in before.planes),
        "reason": reasons.most_common(1)[0][0] if reasons and not changed else None,
    }


def _count_changes(old: Samples, new: Samples) -> int:
    differ = old != new
    if old.dtype.kind == "f":
        differ &= ~np.isnan(old)
    return int(np.count_nonzero(differ))
