"""Denoise a file whose planes are all in memory."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from rwe_cli.batch.jobs.planes import denoise_fields, engine_plane, finished
from rwe_cli.batch.jobs.settings import Settings
from rwe_cli.batch.review.inspection import Inspector
from rwe_cli.batch.storage.access import backup_fields, prepare_output, save
from rwe_cli.batch.task import PREVIEW, Fields, Work
from rwe_cli.engine.model.results import Restored, Step
from rwe_cli.engine.stack_pipeline import restore_stack
from rwe_cli.files import Picture


def denoise_picture(
    settings: Settings,
    work: Work,
    picture: Picture,
    restore: Callable[[], Sequence[Restored]] | None = None,
) -> Fields:
    """Denoise and save it. A sequence gives `restore`, which returns the results of its planes."""
    task, options = work.task, settings.options
    blank = picture.as_float32() if options.dtype else picture
    format = prepare_output(work, blank)
    settings.masks.prepare(task, picture)
    inspector = Inspector(
        settings.inspection, work, picture, options.range, settings.max_pixels, settings.dataset
    )

    results = restore() if restore else restore_planes(settings, work, picture, inspector)
    pairs = zip(picture.planes, results, strict=True)
    planes, records = zip(*(finished(*pair, options) for pair in pairs), strict=True)
    fields = denoise_fields(records, options, work)
    denoised = replace(blank, planes=list(planes), changed=blank.changed or bool(fields["changed"]))

    backups, repaired = [], [result.mended for result in results if result.mended is not None]
    if settings.masks.saved:
        backups.append(settings.masks.write(task, picture, repaired))
    identity = settings.identity(stacked=bool(restore) or len(planes) > 1)
    denoised = denoised.with_history(f"denoised: {fields['summary']}", identity)
    backups.append(save(denoised, task.target, format, settings.quality, task.source))
    if settings.preview_bytes:
        from rwe_cli.batch.review.previews import preview_of

        fields[PREVIEW] = preview_of(picture, planes, repaired, records, settings.preview_bytes)
    return fields | backup_fields(*backups) | inspector.finish(results, fields["summary"])


def restore_planes(
    settings: Settings, work: Work, picture: Picture, inspector: Inspector | None = None
) -> list[Restored]:
    """Return the engine's result for each plane."""
    masks, planes = settings.masks.fitter(work.task, picture, settings.max_pixels), []
    for index, stored in enumerate(picture.planes):
        plane = engine_plane(stored, settings.options, work, *masks(index, stored))
        planes.append(
            replace(plane, keep_weights=bool(inspector and inspector.needs_weights(index)))
        )

    def progress(index: int, step: Step) -> None:
        if inspector:
            inspector.observe(index, step)
        work.step(step, index, len(planes))

    found = restore_stack(planes, picture.axes, progress=progress, keep_mask=settings.keep_mask)
    return [result for _, result in sorted(found, key=lambda pair: pair[0])]
