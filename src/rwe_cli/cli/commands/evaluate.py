"""`rwe evaluate`."""

from dataclasses import replace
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
  rwe evaluate clean.y4m denoised.y4m --per-plane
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
@click.option(
    "--per-plane",
    is_flag=True,
    help="A row for each plane of a stack, or for Y, Cb and Cr of each frame of a film.",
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
    per_plane: bool,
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
    from rwe_cli.batch.jobs.evaluate import ROWS, Evaluate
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

    parts = [Column("plane", "plane", str), Column("component", "component")] * per_plane
    limits = Column("range", "range", lambda ends: "{:.10g}..{:.10g}".format(*ends))
    columns = [
        Column("reference", "reference"),
        Column("image", "image"),
        *parts,
        PSNR,
        SSIM,
        limits,
    ]
    keys = [column.key for column in columns[2:]]
    job = Evaluate(
        range,
        max_pixels,
        shared=not paired,
        luma=luma,
        crop=crop,
        dataset=dataset,
        per_plane=per_plane,
    )
    scores: dict[tuple[str, str | None], list[Fields]] = {}  # by what has a mean, and component
    with Run(Console(quiet), plan) as run:
        rows = Rows(run.console, columns[style == "table" :], style)
        for outcome in run.here(job, threads):
            task = outcome.task
            names = {"reference": label(task.reference), "image": label(task.source)}
            for fields in outcome.fields.get(ROWS, [{}]):
                rows.add(record(replace(outcome, fields=fields), names, keys))
                if fields.get("psnr") is not None:
                    group = names["image"] if per_plane else _folder_of(task)
                    scores.setdefault((group, fields.get("component")), []).append(fields)
    several = len({group for group, _ in scores}) > 1
    for (group, component), some in scores.items():
        if (paired or per_plane) and len(some) > 1 and style == "table":
            name = f"mean of {group}" if several else "mean"
            rows.add({"image": name, "component": component} | means(some, ("psnr", "ssim")))
    rows.close()
    return run.finish()


def _folder_of(task: "Task") -> str:
    """Return the folder that was named for this image, or else the one that holds it."""
    depth = str(task.name).count("/")
    return f"{task.source.parents[depth]}/" if task.source else "-"
