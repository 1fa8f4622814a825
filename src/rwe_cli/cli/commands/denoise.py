"""`rwe denoise`."""

import os
import shlex
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rwe_cli import __version__
from rwe_cli.cli import command_line, flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.cli.settings import for_the_mark, options_of, recorded
from rwe_cli.cli.video import refuse_video
from rwe_cli.engine.model.options import (
    DEFECTS,
    DTYPES,
    ONLY,
    PLANES,
    PRESETS,
    STRIPES,
    WEIGHTS,
)

if TYPE_CHECKING:
    from collections.abc import Iterator

    from rwe_cli.batch.jobs.settings import Settings
    from rwe_cli.batch.task import Outcome
    from rwe_cli.cli.running import Run

EXAMPLES = """\b
Examples:
  rwe denoise in.png out.png
  rwe denoise in.png out.png --sigma 30 --spin 0.5
  rwe denoise sky.fits out.fits --only impulses --save-mask cosmic-rays.fits
  rwe denoise *.jpg -o clean/ --config settings.toml
  rwe denoise scans/ clean/ --recursive --skip-existing
  rwe denoise frames/ clean/ --sequence
  rwe denoise photos/ clean/ --report review.html
  rwe denoise noisy.png out.png --reference clean.png --report report.png
  rwe denoise - - < in.tif > out.tif
"""


@click.command(cls=Command, epilog=EXAMPLES, short_help="Remove the noise from images or folders.")
@click.argument("names", nargs=-1, type=flags.FILE, metavar="IN... OUT")
@click.option(
    "--profile",
    type=flags.FILE,
    metavar="FILE",
    help="The noise, as `rwe estimate --save-profile` saved it. Other flags override its parts.",
)
@flags.noise(default="estimated")
@flags.value_range
@flags.detector
@click.option(
    "--strength",
    type=float,
    default=1.0,
    metavar="X",
    help="Lower values keep more grain, and higher ones smooth more. Default: 1.",
)
@click.option(
    "--color-strength",
    type=float,
    metavar="X",
    help="The strength for colour noise. Add --strength 0 to keep the grain. Default: --strength.",
)
@flags.blend
@click.option(
    "--stripes",
    type=click.Choice(STRIPES),
    help="Remove offsets that run along whole rows or columns.",
)
@click.option(
    "--only",
    type=click.Choice(ONLY),
    help="Only repair impulses and defects, or only remove noise.",
)
@click.option(
    "--defects",
    type=click.Choice(DEFECTS),
    default="auto",
    help="Repair only confirmed defects (auto), or suspected ones too (all).",
)
@click.option(
    "--protect",
    type=flags.FILE,
    metavar="FILE",
    help="An image that is nonzero at the pixels to copy unchanged.",
)
@click.option(
    "--psf-fwhm",
    type=float,
    metavar="PIXELS",
    help="The FWHM of a star. Nothing this wide is a defect. Default: estimated.",
)
@click.option(
    "--dtype",
    type=click.Choice(DTYPES),
    help="Write floats, in the file's own units, so that fractions of a count survive.",
)
@click.option(
    "--preset",
    type=click.Choice(PRESETS),
    help="Trade speed for quality, or run the paper's algorithm. The method's flags override it.",
)
@click.option(
    "--weights",
    type=click.Choice(WEIGHTS),
    help="A weight rule of the paper's ablation; implies --preset paper.",
)
@flags.method
@click.option(
    "--planes",
    type=click.Choice(PLANES),
    default="auto",
    help="Denoise a stack's planes together or separately. Default: auto, together where alike.",
)
@click.option(
    "--sequence",
    is_flag=True,
    help="The input files are the planes of one stack, in natural order or by DICOM position.",
)
@click.option(
    "--save-mask",
    type=flags.FILE,
    metavar="PATH",
    help="Write a mask of the repaired pixels. For several images, name a folder.",
)
@click.option(
    "--save-removed",
    type=flags.FILE,
    metavar="PATH",
    help="Write the input less the result, as floats. For several images, name a folder.",
)
@click.option("--save-weights", type=flags.FILE, metavar="FILE", help="Write the weight map.")
@click.option(
    "--report",
    type=flags.FILE,
    metavar="FILE",
    help="FILE.html shows every image before and after. FILE.png plots the run of one.",
)
@click.option("--reference", type=flags.FILE, metavar="CLEAN", help="Print PSNR per iteration.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Run the files, or one stack, on this Dask cluster."
)
@flags.dataset
@flags.recursive
@flags.writing
@flags.common
def denoise(
    names: tuple[str, ...],
    output: str | None,
    preset: str | None,
    mask: str | None,
    protect: str | None,
    profile: str | None,
    save_mask: str | None,
    save_removed: str | None,
    save_weights: str | None,
    report: str | None,
    reference: str | None,
    scheduler: str | None,
    sequence: bool,
    dataset: str | None,
    recursive: bool,
    skip_existing: bool,
    dry_run: bool,
    extension: str | None,
    quality: int | None,
    threads: int | None,
    max_pixels: int,
    as_json: bool,
    quiet: bool,
    **method: Any,
) -> int:
    """Denoise the image IN into the file OUT, or images and folders into the folder OUT.

    The noise is estimated from each image unless given. `-` is standard input or output.
    """
    inputs, output = _inputs_and_output(names, output)
    if len(inputs) == 1 and extension is None and not os.path.isdir(inputs[0]):
        refuse_video(inputs[0], output)
    options = options_of(preset, **method)
    flags.check_input_pipe(inputs, "rwe denoise - out.png < in.png")
    flags.check_output_pipe(output, as_json, "rwe denoise in.png - > out.png")
    page = Path(report) if report and report.lower().endswith((".html", ".htm")) else None
    report = None if page else report
    if report is not None:
        flags.check_installed("matplotlib", "--report", "report")
    if sequence and (scheduler is not None or "-" in inputs):
        raise click.UsageError("--sequence runs on this machine, from files; drop --scheduler or -")
    if scheduler is not None:
        flags.check_installed("distributed", "--scheduler", "cluster")
        if "-" in (*inputs, output) or reference or report or save_weights:
            raise click.UsageError(
                "--scheduler takes no pipes, --reference, --save-weights or --report as an image"
            )

    from rwe_cli.batch.plan import make_folder, plan_outputs, refuse_integer_formats
    from rwe_cli.batch.review.inspection import plan_inspection, refuse_clashes
    from rwe_cli.batch.review.page import ReviewPage
    from rwe_cli.batch.storage.masks import plan_masks
    from rwe_cli.batch.storage.profiles import read_profile
    from rwe_cli.batch.storage.removed import plan_removed
    from rwe_cli.batch.task import Outcome, TaskFailure
    from rwe_cli.cli.records import DENOISE_KEYS, show_iterations, show_written
    from rwe_cli.cli.running import Run

    plan = plan_outputs(
        inputs,
        output,
        recursive=recursive,
        extension=extension,
        skip_existing=skip_existing,
        masks=save_mask,
        removed=save_removed,
    )
    if options.dtype:
        refuse_integer_formats(plan)
    inspection = plan_inspection(plan, reference, save_weights, report)
    masks = plan_masks(plan, mask, save_mask, protect)
    removed = plan_removed(plan, save_removed)
    refuse_clashes(plan, inspection, masks, page, removed)
    masks.check(max_pixels)
    measured = read_profile(profile, options)
    ctx, review = click.get_current_context(), None
    origin = {"settings": recorded(ctx), "version": __version__}
    if page and not dry_run:
        suggest = partial(command_line.suggestions, ctx)
        review = ReviewPage(page, plan, command_line.as_typed(ctx), suggest, skip_existing)
    with Run(Console(quiet), plan) as run:
        if dry_run:
            outcomes = run.dry_run()
        else:
            from rwe_cli.batch.jobs.settings import Settings

            masks = masks.absolute() if scheduler else masks  # workers have their own folders
            removed = removed.absolute() if removed and scheduler else removed
            budget = review.budget if review else 0
            settings = Settings(
                options,
                quality,
                max_pixels,
                inspection,
                masks,
                dataset,
                budget,
                skip_existing,
                removed,
                flags=for_the_mark(ctx),
                profile=measured,
            )
            try:
                outcomes = _start(run, settings, threads, scheduler, sequence)
            except TaskFailure as failure:
                failed = Outcome(failure.task, "failed", error=str(failure))
                show_written(run.console, failed, DENOISE_KEYS, as_json, origin)
                raise
            make_folder(plan)
        for outcome in outcomes:
            show_written(run.console, outcome, DENOISE_KEYS, as_json, origin)
            if "iterations" in outcome.fields and not as_json:
                show_iterations(run.console, outcome)
            if review:
                review.add(outcome)
    if review:
        review.write()
        run.console.note(f"the review page is {review.path}; open it in a browser")
    return run.finish()


def _start(
    run: "Run", settings: "Settings", threads: int | None, scheduler: str | None, sequence: bool
) -> "Iterator[Outcome]":
    from rwe_cli.batch.denoise import Denoise
    from rwe_cli.batch.stacks.sequence import DenoiseSequence

    if scheduler is not None:
        return run.on_cluster(Denoise(settings), threads, scheduler)
    run.announce_compiling(threads)
    if sequence and run.plan.many and not all(task.done for task in run.plan.tasks):
        job = DenoiseSequence(settings, run.plan.tasks, threads)
        return run.here(job, threads, job.tasks)
    return run.here(Denoise(settings), threads)


def _inputs_and_output(names: tuple[str, ...], output: str | None) -> tuple[tuple[str, ...], str]:
    if not names:
        raise click.UsageError("the input is missing; try `rwe denoise in.png out.png`")
    if output is not None:
        return names, output
    if len(names) > 1:
        return names[:-1], names[-1]
    (name,) = names
    folder, base = os.path.split(name)
    if os.path.isdir(name):
        example = "clean/"
    else:
        from rwe_cli.batch.plan import writable_name

        base = writable_name(Path(base)).name if base else base
        example = "clean.png" if name == "-" else os.path.join(folder, f"clean-{base}")
    raise click.UsageError(
        f"the output is missing; try `rwe denoise {shlex.quote(name)} {shlex.quote(example)}`"
    )
