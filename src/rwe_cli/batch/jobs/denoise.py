"""Denoise one file: an image, a stack, or one of a sequence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from rwe_cli.batch.jobs.estimate import measured, noise_fields, options_for
from rwe_cli.batch.jobs.inspection import Inspection, Inspector
from rwe_cli.batch.jobs.masks import Masks
from rwe_cli.batch.jobs.sequence import FileSequence
from rwe_cli.batch.jobs.storage import backup_fields, load, prepare_output, save
from rwe_cli.batch.jobs.words import summary
from rwe_cli.batch.task import Fields, Work
from rwe_cli.engine.arrays import Mask, Samples
from rwe_cli.engine.model.axes import Axes
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Restored, Step
from rwe_cli.engine.stack_pipeline import restore_stack
from rwe_cli.files import Picture


@dataclass(frozen=True)
class Denoise:
    options: Options
    quality: int | None
    max_pixels: int
    inspection: Inspection = field(default_factory=Inspection)
    masks: Masks = field(default_factory=Masks)
    sequence: FileSequence | None = None

    def __call__(self, work: Work) -> Fields:
        task, options = work.task, self.options
        sequence = self.sequence
        picture = sequence.picture(task) if sequence else load(task.source, self.max_pixels)
        blank = picture.as_float32() if options.dtype else picture
        format = prepare_output(work, blank)
        known = self.masks.read(task, picture, self.max_pixels)
        self.masks.prepare(task, picture)
        inspector = Inspector(self.inspection, work, picture, options.range, self.max_pixels)

        keep_mask = self.masks.saved is not None
        if sequence:
            results = sequence.results(task, partial(self._restore_sequence, work, sequence))
            work.warn(*(warning for result in results for warning in result.noise.warnings))
        else:
            results = restore_planes(work, picture, options, inspector, known, keep_mask)
        denoised = blank.with_samples([result.image for result in results])
        fields = _fields(results, blank, denoised)
        whole_numbers = picture.planes[0].samples.dtype.kind != "f"
        samples = sum(result.image.size for result in results)
        words = summary(fields, options.only, whole_numbers, samples)
        words += _together(results) if fields["changed"] else ""
        fields["summary"] = words

        backups = []
        if keep_mask:
            mended = [result.mended for result in results if result.mended is not None]
            backups.append(self.masks.write(task, picture, mended))
        settings = f"{replace(options, threads=None)}, mask={self.masks.known is not None}"
        settings += f", planes={options.planes}" if sequence or len(results) > 1 else ""
        denoised = denoised.with_history(f"denoised: {words}", settings)
        backups.append(save(denoised, task.target, format, self.quality, task.source))
        return fields | backup_fields(*backups) | inspector.finish(results, words)

    def _restore_sequence(self, work: Work, sequence: FileSequence) -> list[Restored]:
        """The other files' tasks wait meanwhile, so this one takes their threads."""
        work, planes = replace(work, threads=sequence.threads), []
        for task, picture in sequence.members:
            known = self.masks.read(task, picture, self.max_pixels)
            planes += _planes_of(work, picture, self.options, None, known)
        return _restore(work, planes, sequence.axes, None, self.masks.saved is not None)


def restore_planes(
    work: Work,
    picture: Picture,
    options: Options,
    inspector: Inspector | None = None,
    known: Sequence[Mask | None] | None = None,
    keep_mask: bool = False,
) -> list[Restored]:
    """`known` holds the bad samples of each plane."""
    planes = _planes_of(work, picture, options, inspector, known)
    return _restore(work, planes, picture.axes, inspector, keep_mask)


def _planes_of(
    work: Work,
    picture: Picture,
    options: Options,
    inspector: Inspector | None,
    known: Sequence[Mask | None] | None,
) -> list[StackPlane]:
    return [
        StackPlane(
            plane.samples,
            options_for(plane, options, work),
            missing=plane.missing,
            bad=known[index] if known else None,
            keep_weights=inspector is not None and inspector.needs_weights(index),
        )
        for index, plane in enumerate(picture.planes)
    ]


def _restore(
    work: Work, planes: list[StackPlane], axes: Axes, inspector: Inspector | None, keep_mask: bool
) -> list[Restored]:
    def progress(index: int, step: Step) -> None:
        if inspector:
            inspector.observe(index, step)
        if work.listener:
            work.listener.step(work.task, step, index, len(planes))

    results = {}
    for index, result in restore_stack(planes, axes, progress=progress, keep_mask=keep_mask):
        work.warn(*result.noise.warnings)
        results[index] = result
    return [results[index] for index in range(len(planes))]


def _fields(results: Sequence[Restored], before: Picture, after: Picture) -> Fields:
    pairs = zip(before.planes, after.planes, strict=True)
    changed = sum(_count_changes(old.samples, new.samples) for old, new in pairs)
    found = measured(before, [result.noise for result in results])
    reasons = Counter(noise.reason for noise in found if noise.reason)
    return noise_fields(found) | {
        "defects": sum(result.defects for result in results),
        "planes": "joint" if any(result.joint for result in results) else "separate",
        "changed": changed / sum(plane.samples.size for plane in before.planes),
        "reason": reasons.most_common(1)[0][0] if reasons and not changed else None,
    }


def _together(results: Sequence[Restored]) -> str:
    """The end of the line for people, if planes were denoised together."""
    if not (count := sum(result.joint for result in results)):
        return ""
    if len(results) == 1:
        return "; denoised together with its neighbours in the sequence"
    return f"; {count}{f' of {len(results)}' * (count < len(results))} planes denoised together"


def _count_changes(old: Samples, new: Samples) -> int:
    differ = old != new
    if old.dtype.kind == "f":
        differ &= ~np.isnan(old)
    return int(np.count_nonzero(differ))
