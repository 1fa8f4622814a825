"""`rwe check`."""

from pathlib import Path
from typing import Any

import click

from rwe_cli.cli import flags
from rwe_cli.cli.commands.denoise import denoise
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.cli.settings import OF_THE_METHOD, options_of

EXAMPLES = """\b
Examples:
  rwe check sky.fits
  rwe check cells.tif --strength 0.7 --region 200,100,256,256
  rwe check frame1.tif --second frame2.tif --json
"""


@click.command(
    cls=Command,
    epilog=EXAMPLES,
    short_help="Measure what denoising an image would gain and lose.",
    params=[option for option in denoise.params if option.name in OF_THE_METHOD],
)
@click.argument("name", type=flags.FILE, metavar="IN")
@click.option(
    "--second",
    type=flags.FILE,
    metavar="FILE",
    help="Another exposure of the same scene with the same settings, to measure the gain in dB.",
)
@flags.region
@flags.common
def check(
    name: str,
    second: str | None,
    region: tuple[int, int, int, int] | None,
    preset: str | None,
    mask: str | None,
    protect: str | None,
    profile: str | None,
    dataset: str | None,
    threads: int | None,
    max_pixels: int,
    as_json: bool,
    quiet: bool,
    **method: Any,
) -> int:
    """Measure what `rwe denoise` with these flags would do to the image IN. Nothing is written.

    Faint spots and gratings of known strength are added to the middle of the image. It is denoised
    with and without them, and the share of each that survives is reported.
    """
    options = options_of(preset, **method)
    flags.check_input_pipe([name], "rwe check - < noisy.png")
    if second == "-":
        raise click.UsageError("--second needs the name of a file, not -")

    from rwe_cli.batch.plan import plan_inputs
    from rwe_cli.batch.storage.masks import plan_masks
    from rwe_cli.batch.storage.profiles import read_profile
    from rwe_cli.cli.records import show_check
    from rwe_cli.cli.running import Run

    plan = plan_inputs([name], recursive=False)
    if plan.many:
        raise click.UsageError(f"{name} is a folder; name one image")
    masks = plan_masks(plan, mask, None, protect)
    measured = read_profile(profile, options)
    with Run(Console(quiet), plan) as run:
        from rwe_cli.batch.jobs.check import CheckFile
        from rwe_cli.batch.jobs.settings import Settings

        settings = Settings(
            options, None, max_pixels, masks=masks, dataset=dataset, profile=measured
        )
        job = CheckFile(settings, None if second is None else Path(second), region)
        run.announce_compiling(threads)
        for outcome in run.here(job, threads):
            show_check(run.console, outcome, as_json)
    return run.finish()
