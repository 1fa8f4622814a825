"""`rwe add-noise`."""

import os

import click

from rwe_cli.cli import flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.engine.model.options import DTYPES, check_noise, check_range

EXAMPLES = """\b
Examples:
  rwe add-noise in.png noisy.png --sigma 30 --spin 0.5
  rwe add-noise clean/ noisy/ --sigma 10 --rvin 0.2 --seed 1
  rwe add-noise --sigma 30 --spin 0.5 < in.png | rwe denoise - out.png
"""
_KEYS = ("sigma", "spin", "rvin", "seed", "range", "backups")


@click.command(
    cls=Command, epilog=EXAMPLES, short_help="Corrupt images with the paper's noise model."
)
@click.argument("names", nargs=-1, type=flags.FILE, metavar="[IN...] [OUT]")
@flags.noise(default="0")
@flags.seed("The same seed gives the same noise. Default: random, and reported.")
@flags.value_range
@click.option(
    "--dtype",
    type=click.Choice(DTYPES),
    help="Write floats, in the file's own units, so that the noise is neither rounded nor clipped.",
)
@click.option(
    "--save-mask",
    type=flags.FILE,
    metavar="PATH",
    help="Write a mask of the impulses. For several images, name a folder.",
)
@flags.dataset
@flags.recursive
@flags.writing
@flags.common
def add_noise(
    names: tuple[str, ...],
    output: str | None,
    sigma: float | None,
    spin: float | None,
    rvin: float | None,
    seed: int | None,
    range: tuple[float, float] | None,
    dtype: str | None,
    save_mask: str | None,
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
) -> int:
    """Add Gaussian noise, then random-valued impulses, then salt and pepper.

    IN and OUT default to standard input and output. Several images, or a folder, go into the
    folder OUT, each with its own noise.
    """
    check_noise(sigma, spin, rvin)
    check_range(range)
    inputs = list(names or ["-"])
    if output is None:
        output = inputs.pop() if len(inputs) > 1 else "-"
    example = "rwe add-noise in.png noisy.png --sigma 30 --spin 0.5"
    flags.check_input_pipe(inputs, example)
    flags.check_output_pipe(output, as_json, example)

    from rwe_cli.batch.jobs.add_noise import AddNoise, Corruption
    from rwe_cli.batch.plan import make_folder, plan_outputs, refuse_integer_formats
    from rwe_cli.batch.review.inspection import Inspection, refuse_clashes
    from rwe_cli.batch.storage.masks import plan_masks
    from rwe_cli.cli.records import show_written
    from rwe_cli.cli.running import Run

    plan = plan_outputs(
        inputs,
        output,
        recursive=recursive,
        extension=extension,
        skip_existing=skip_existing,
        masks=save_mask,
    )
    if dtype:
        refuse_integer_formats(plan)
    masks = plan_masks(plan, None, save_mask)
    refuse_clashes(plan, Inspection(), masks)
    seed = int.from_bytes(os.urandom(4)) if seed is None else seed
    noise = Corruption(sigma or 0, spin or 0, rvin or 0, seed, range, unclipped=bool(dtype))
    job = AddNoise(noise, quality, max_pixels, masks, dataset)
    with Run(Console(quiet), plan) as run:
        if sigma is None and spin is None and rvin is None:
            run.console.warn("no noise was asked for; give --sigma, --spin or --rvin")
        if not dry_run:
            make_folder(plan)
        for outcome in run.dry_run() if dry_run else run.here(job, threads):
            show_written(run.console, outcome, _KEYS, as_json)
    return run.finish()
