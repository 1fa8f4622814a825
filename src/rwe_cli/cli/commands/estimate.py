"""`rwe estimate`."""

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
"""


@click.command(cls=Command, epilog=EXAMPLES, short_help="Estimate the noise, without denoising.")
@click.argument("inputs", nargs=-1, required=True, type=flags.FILE, metavar="IN...")
@flags.value_range
@flags.detector
@flags.dataset
@flags.recursive
@flags.csv
@flags.common
def estimate(
    inputs: tuple[str, ...],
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
    from rwe_cli.batch.task import label
    from rwe_cli.cli.records import ESTIMATE_KEYS, number, record
    from rwe_cli.cli.running import Run
    from rwe_cli.cli.tables import Column, Rows, choose_style

    options, style = Options(**known), choose_style(as_json, as_csv)
    flags.check_input_pipe(inputs, "rwe estimate - < noisy.png")
    plan = plan_inputs(inputs, recursive=recursive)
    masks = plan_masks(plan, mask, None)
    masks.check(max_pixels)

    from rwe_cli.batch.jobs.estimate import Estimate

    columns = [
        Column("input", "input"),
        Column("sigma", "sigma", number),
        *(Column(key, key, "{:.3f}".format) for key in ("spin", "rvin")),
        Column("model", "model"),
        *(Column(key, key, number) for key in ("gain", "offset")),
        Column("mosaic", "mosaic"),
        Column("nodata", "nodata", lambda values: " ".join(f"{value:.10g}" for value in values)),
        Column("channels", "channels", lambda values: " ".join(map(number, values))),
    ]
    with Run(Console(quiet), plan) as run:
        run.announce_compiling(threads)
        rows = Rows(run.console, columns, style)
        for outcome in run.here(Estimate(options, max_pixels, masks, dataset), threads):
            rows.add(record(outcome, {"input": label(outcome.task.source)}, ESTIMATE_KEYS))
    rows.close()
    return run.finish()
