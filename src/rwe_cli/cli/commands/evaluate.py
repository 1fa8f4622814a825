"""`rwe evaluate`."""

from typing import TYPE_CHECKING

import click

from rwe_cli.cli import flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.engine.model.options import check_range

if TYPE_CHECKING:
    from rwe_cli.batch.task import Fields, Task

EXAMPLES = """\b
Examples:
  rwe evaluate clean.png noisy.png denoised.png
  rwe evaluate clean/ denoised/ --csv > scores.csv
  rwe evaluate clean.tif denoised.tif --range 0 4095
  rwe evaluate clean.png enlarged.png --luma --crop 4
"""


@click.command(
    cls=Command, epilog=EXAMPLES, short_help="Score images against a reference: PSNR and SSIM."
)
@click.argument("reference", type=flags.FILE)
@click.argument("images", nargs=-1, required=True, type=flags.FILE, metavar="IMAGE...")
@click.option(
    "--luma", is_flag=True, help="Score colour by its BT.601 Y, as super-resolution papers do."
)
@click.option(
    "--crop",
    type=click.IntRange(min=0),
    default=0,
    metavar="N",
    help="Leave out a border of this many pixels.",
)
@flags.value_range
@flags.dataset
@flags.recursive
@flags.csv
@flags.common
def evaluate(
    reference: str,
    images: tuple[str, ...],
    luma: bool,
    crop: int,
    range: tuple[float, float] | None,
    dataset: str | None,
    recursive: bool,
    as_csv: bool,
    threads: int | None,
    max_pixels: int,
    as_json: bool,
    quiet: bool,
) -> int:
    """Print the PSNR and SSIM of each IMAGE against REFERENCE, and the range used.

    Folders are paired by relative name, and each gets its own mean.
    Alpha, NaN and infinity are left out.
    """
    from rwe_cli.batch.jobs.evaluate import Evaluate
    from rwe_cli.batch.plan import plan_pairs
    from rwe_cli.batch.scoring import means
    from rwe_cli.batch.task import label
    from rwe_cli.cli.records import record
    from rwe_cli.cli.running import Run
    from rwe_cli.cli.tables import PSNR, SSIM, Column, Rows, choose_style

    check_range(range)
    style = choose_style(as_json, as_csv)
    flags.check_input_pipe([reference, *images], "rwe evaluate clean.png - < denoised.png")
    plan = plan_pairs(reference, images, recursive=recursive)
    paired = len({task.reference for task in plan.tasks}) > 1

    columns = [Column("reference", "reference"), Column("image", "image"), PSNR, SSIM]
    columns.append(Column("range", "range", lambda ends: "{:.10g}..{:.10g}".format(*ends)))
    with Run(Console(quiet), plan) as run:
        rows = Rows(run.console, columns[style == "table" :], style)
        scores: dict[str, list[Fields]] = {}
        job = Evaluate(range, max_pixels, shared=not paired, luma=luma, crop=crop, dataset=dataset)
        for outcome in run.here(job, threads):
            names = {
                "reference": label(outcome.task.reference),
                "image": label(outcome.task.source),
            }
            rows.add(record(outcome, names, ("psnr", "ssim", "range")))
            if outcome.status == "ok":
                scores.setdefault(_folder_of(outcome.task), []).append(outcome.fields)
    for folder, some in scores.items():
        if paired and len(some) > 1 and style == "table":
            name = f"mean of {folder}" if len(scores) > 1 else "mean"
            rows.add({"image": name} | means(some, ("psnr", "ssim")))
    rows.close()
    return run.finish()


def _folder_of(task: "Task") -> str:
    """Return the folder that was named for this image, or else the one that holds it."""
    depth = str(task.name).count("/")
    return f"{task.source.parents[depth]}/" if task.source else "-"
