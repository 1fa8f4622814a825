"""`rwe estimate`."""

from dataclasses import replace
from typing import Any

import click

from rwe_cli.cli import flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.engine.model.options import Options

EXAMPLES = """\b
Examples:
  rwe estimate noisy.png
  rwe estimate scans/ --recursive --json
  rwe estimate frame1.tif frame2.tif --calibrate repeats --save-profile camera.json
  rwe estimate darks/ flats/ --calibrate flat --save-profile camera.json
  rwe estimate dusk.jpg --calibrate flat --region 900,40,256,128 --save-profile camera.json
"""


@click.command(cls=Command, epilog=EXAMPLES, short_help="Estimate the noise, without denoising.")
@click.argument("inputs", nargs=-1, required=True, type=flags.FILE, metavar="IN...")
@click.option(
    "--calibrate",
    type=click.Choice(("repeats", "flat")),
    help="Measure the noise of all inputs together. They are exposures of one still scene "
    "(repeats), or show no detail, as darks and flat fields do (flat).",
)
@click.option(
    "--save-profile",
    type=flags.FILE,
    metavar="FILE",
    help="Write the noise of all inputs as JSON, for `rwe denoise --profile`.",
)
@flags.region
@flags.value_range
@flags.detector
@flags.dataset
@flags.recursive
@flags.csv
@flags.common
def estimate(
    inputs: tuple[str, ...],
    calibrate: str | None,
    save_profile: str | None,
    region: tuple[int, int, int, int] | None,
    mask: str | None,
    dataset: str | None,
    recursive: bool,
    as_csv: bool,
    threads: int | None,
    max_pixels: int,
    as_json: bool,
    quiet: bool,
    **known: Any,
) -> int:
    """Estimate the noise of images or folders, as `rwe denoise` would.

    Sigma is the standard deviation, in the file's own units. Spin and rvin are fractions of the
    pixels. Under the poisson model a pixel of true value x has variance gain * x + offset.
    """
    from rwe_cli.batch.plan import plan_inputs
    from rwe_cli.batch.storage.masks import plan_masks
    from rwe_cli.batch.storage.profiles import plan_profile
    from rwe_cli.batch.task import label
    from rwe_cli.cli.records import ESTIMATE_KEYS, number, record
    from rwe_cli.cli.running import Run
    from rwe_cli.cli.tables import Column, Rows, choose_style

    options, style = Options(**known), choose_style(as_json, as_csv)
    flags.check_input_pipe(inputs, "rwe estimate - < noisy.png")
    plan = plan_inputs(inputs, recursive=recursive)
    masks = plan_masks(plan, mask, None)
    masks.check(max_pixels)
    target = plan_profile(plan, save_profile, masks)

    from rwe_cli.batch.jobs.estimate import Estimate
    from rwe_cli.batch.jobs.profile import MeasureProfile
    from rwe_cli.batch.jobs.settings import Settings

    columns = [
        Column("input", "input"),
        Column("sigma", "sigma", number),
        *(Column(key, key, "{:.3f}".format) for key in ("spin", "rvin")),
        Column("model", "model"),
        *(Column(key, key, number) for key in ("gain", "offset")),
        Column("mosaic", "mosaic"),
        Column("nodata", "nodata", lambda values: " ".join(f"{value:.10g}" for value in values)),
        Column("channels", "channels", lambda values: " ".join(map(number, values))),
        *[Column("bad_pixels", "bad pixels", str)] * bool(calibrate),
    ]
    together = calibrate or target  # then all the inputs are one task
    tasks, plan = plan.tasks, replace(plan, tasks=plan.tasks[:1], many=False) if together else plan
    with Run(Console(quiet), plan) as run:
        run.announce_compiling(threads)
        rows = Rows(run.console, columns, style)
        if together:
            settings = Settings(options, None, max_pixels, masks=masks, dataset=dataset)
            job = MeasureProfile(settings, tasks, calibrate, region, target)
            names = [label(task.source) for task in tasks]
            given = {"input": names[0], "inputs": names, "profile": save_profile}
            for outcome in run.here(job, threads):
                rows.add(record(outcome, given, (*ESTIMATE_KEYS, "bad_pixels", "backups")))
        else:
            for outcome in run.here(Estimate(options, max_pixels, masks, dataset, region), threads):
                rows.add(record(outcome, {"input": label(outcome.task.source)}, ESTIMATE_KEYS))
    rows.close()
    return run.finish()
