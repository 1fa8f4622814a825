"""`rwe preview`."""

import os
from dataclasses import replace
from typing import Any

import click

from rwe_cli import __version__
from rwe_cli.cli import flags
from rwe_cli.cli.commands.denoise import denoise
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.cli.settings import OF_THE_METHOD, for_the_mark, options_of, recorded

EXAMPLES = """\b
Examples:
  rwe preview photo.jpg sheet.png
  rwe preview photo.jpg sheet.png --strength 0.6 --strength 0.8 --color-strength 1
  rwe preview cells.tif sheet.png --region 200,100,256,256
"""
_STRENGTHS = 0.5, 0.75, 1.0, 1.5
_KEYS = ("strengths", "crops", "summary", "backups")


@click.command(
    cls=Command,
    epilog=EXAMPLES,
    short_help="Compare strengths on a few crops of an image.",
    params=[option for option in denoise.params if option.name in OF_THE_METHOD - {"strength"}],
)
@click.argument("name", type=flags.FILE, metavar="IN")
@click.argument("sheet", type=flags.FILE, metavar="SHEET.png")
@click.option(
    "--strength",
    type=float,
    multiple=True,
    metavar="X",
    help="A strength to show; may be repeated. Default: 0.5, 0.75, 1 and 1.5.",
)
@flags.region
@flags.common
def preview(
    name: str,
    sheet: str,
    strength: tuple[float, ...],
    region: tuple[int, int, int, int] | None,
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
    """Draw crops of the image IN at 1:1, as they are and as `rwe denoise` would leave them.

    The crops are of the calmest, the busiest and the darkest part, or of --region. The noise is
    estimated from the whole image.
    """
    options = options_of(**method)
    usual = (1.0,) if options.only == "impulses" else _STRENGTHS  # repairs have no strength
    strengths = tuple(dict.fromkeys(replace(options, strength=x).strength for x in strength))
    flags.check_input_pipe([name], "rwe preview - sheet.png < noisy.png")
    flags.check_output_pipe(sheet, as_json, "rwe preview noisy.png - > sheet.png")
    if sheet != "-" and (os.path.isdir(sheet) or not sheet.lower().endswith(".png")):
        raise click.UsageError(f"{sheet}: the sheet is a PNG file; give a name such as sheet.png")

    from rwe_cli.batch.plan import plan_inputs, plan_outputs
    from rwe_cli.batch.review.inspection import Inspection, refuse_clashes
    from rwe_cli.batch.storage.masks import plan_masks
    from rwe_cli.batch.storage.profiles import read_profile
    from rwe_cli.cli.records import show_written
    from rwe_cli.cli.running import Run

    if plan_inputs([name], recursive=False).many:
        raise click.UsageError(f"{name} is a folder; name one image")
    plan = plan_outputs([name], sheet)
    masks = plan_masks(plan, mask, None, protect)
    refuse_clashes(plan, Inspection(), masks)
    ctx = click.get_current_context()
    origin = {"settings": recorded(ctx), "version": __version__}
    measured = read_profile(profile, options)
    with Run(Console(quiet), plan) as run:
        from rwe_cli.batch.jobs.preview import Preview
        from rwe_cli.batch.jobs.settings import Settings

        typed = for_the_mark(ctx)
        settings = Settings(
            options, None, max_pixels, masks=masks, dataset=dataset, profile=measured, flags=typed
        )
        run.announce_compiling(threads)
        for outcome in run.here(Preview(settings, strengths or usual, region), threads):
            show_written(run.console, outcome, _KEYS, as_json, origin)
    return run.finish()
