"""`rwe benchmark`."""

import re
import shlex
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rwe_cli.cli import flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.engine.model.options import PRESETS, WEIGHTS, OptionError, Options, check_noise

if TYPE_CHECKING:
    from rwe_cli.batch.jobs.methods import Method
    from rwe_cli.batch.plan import Plan
    from rwe_cli.batch.task import Fields
    from rwe_cli.cli.tables import Column

EXAMPLES = """\b
Examples:
  rwe benchmark clean/
  rwe benchmark clean/ --noise 10,0,0.2 --noise 15,0,0.3 --preset fast --preset best --csv
  rwe benchmark crops/ --noise 10,0.3,0 --weights pareto --weights detect --json
  rwe benchmark clean/ --preset default --preset median --repeats 5 --save images/
  rwe benchmark clean/ --command 'magick=convert {in} -statistic median 3x3 {out}'
"""
_PAPER_NOISE = ("30,0.5,0", "30,0,0.3", "30,0.3,0.4")
_SCORES = ("psnr", "ssim", "seconds")
_MEDIAN = "median"
_RESERVED_NAMES = {*PRESETS, *(f"paper-{rule}" for rule in WEIGHTS), _MEDIAN, "noisy"}


def _noise(text: str) -> tuple[float, float, float]:
    try:
        sigma, spin, rvin = map(float, text.split(","))
        check_noise(sigma, spin, rvin)
    except OptionError as error:
        raise click.BadParameter(str(error)) from None
    except ValueError:
        raise click.BadParameter(f"{text!r} is not three numbers, such as 30,0.5,0") from None
    return sigma, spin, rvin


def _program(text: str) -> tuple[str, tuple[str, ...]]:
    name, _, line = text.partition("=")
    if not re.fullmatch(r"\w[\w.+-]*", name) or not line:
        raise click.BadParameter(f"{text!r} does not start with a name and =, as in 'bm3d=...'")
    try:
        arguments = tuple(shlex.split(line))
    except ValueError as error:
        raise click.BadParameter(f"{name}: {str(error).lower()}") from None
    if not all(any(end in word for word in arguments) for end in ("{in}", "{out}")):
        raise click.BadParameter(f"{name}: the command needs both {{in}} and {{out}}")
    return name, arguments


@click.command(
    cls=Command, epilog=EXAMPLES, short_help="Corrupt, denoise and score a folder of clean images."
)
@click.argument(
    "inputs", nargs=-1, required=True, type=click.Path(readable=False), metavar="FOLDER"
)
@click.option(
    "--noise",
    "noises",
    type=_noise,
    multiple=True,
    default=_PAPER_NOISE,
    metavar="SIGMA,SPIN,RVIN",
    help=f"The noise to add; may be repeated. Default: {' and '.join(_PAPER_NOISE)}.",
)
@click.option(
    "--preset",
    "presets",
    type=click.Choice([*PRESETS, _MEDIAN]),
    multiple=True,
    help="May be repeated; median is the paper's median filters alone. "
    "Default: default, or paper if --weights is given.",
)
@click.option(
    "--command",
    "programs",
    type=_program,
    multiple=True,
    metavar="'NAME=TOOL {in} {out}'",
    help="Another denoiser to score; may be repeated. It is run without a shell.",
)
@click.option(
    "--repeats",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Score N seeds, and give their mean and standard deviation.",
)
@click.option("--save", metavar="FOLDER", help="Keep the noisy and the denoised images.")
@click.option(
    "--weights",
    "rules",
    type=click.Choice(WEIGHTS),
    multiple=True,
    help="Weight rule for the paper preset; may be repeated.",
)
@flags.seed("The seed and an image's name determine its noise. Default: 0.")
@flags.value_range
@flags.method
@flags.recursive
@flags.csv
@flags.common
def benchmark(
    inputs: tuple[str, ...],
    noises: tuple[tuple[float, float, float], ...],
    presets: tuple[str, ...],
    programs: tuple[tuple[str, tuple[str, ...]], ...],
    repeats: int,
    save: str | None,
    rules: tuple[str, ...],
    seed: int | None,
    recursive: bool,
    as_csv: bool,
    threads: int | None,
    max_pixels: int,
    as_json: bool,
    quiet: bool,
    **method: Any,
) -> int:
    """Run every clean image in FOLDER through every noise and every method, and score it.

    rwe is not told the noise. Single images may be named too.
    """
    from rwe_cli.batch.plan import path_of, plan_inputs
    from rwe_cli.cli.records import record
    from rwe_cli.cli.running import Run
    from rwe_cli.cli.tables import Rows, choose_style

    style, seed = choose_style(as_json, as_csv), seed or 0
    if "-" in (*inputs, save):
        raise click.UsageError("standard input cannot be benchmarked; name a folder or a file")
    methods = _methods(presets, rules, programs, method, max_pixels)
    settings, folder = list(product(dict.fromkeys(noises), methods)), save and path_of(save)
    plan = plan_inputs(inputs, recursive=recursive, avoid=[folder or None])
    if save is not None:
        _check_folder(plan, save)

    from rwe_cli.batch.jobs.add_noise import Corruption
    from rwe_cli.batch.jobs.benchmark import Benchmark

    with Run(Console(quiet), plan, rounds=len(settings)) as run:
        run.announce_compiling(threads)
        rows = Rows(run.console, _columns(repeats > 1, bool(programs)), style)
        usable = list(plan.tasks)
        for (sigma, spin, rvin), (name, rule) in settings:
            noise = Corruption(sigma, spin, rvin, seed, method["range"])
            place = f"{sigma:g}-{spin:g}-{rvin:g}", f"{name}-{rule}" if rule else name
            saved = Path(folder, *place) if folder else None
            job = Benchmark(noise, methods[name, rule], max_pixels, repeats, saved)
            setting = {"sigma": sigma, "spin": spin, "rvin": rvin, "seed": seed}
            setting |= {"preset": name, "weights": rule}
            scores, tried = [], tuple(usable)
            for task in tried:  # one at a time, so that each is timed with all threads
                (outcome,) = run.here(job, threads, [task])
                rows.add(record(outcome, {"image": str(task.source)} | setting, _SCORES))
                if outcome.status == "ok":
                    scores.append(outcome.fields)
                elif name in _RESERVED_NAMES:  # the image is at fault, and not another program
                    usable.remove(task)
            if scores:
                share = {"status": f"{len(scores)} of {len(tried)}"} if style != "json" else {}
                rows.add({"image": "mean", "images": len(scores)} | setting | _mean(scores) | share)
    rows.close()
    return run.finish()


def _methods(
    presets: tuple[str, ...],
    rules: tuple[str, ...],
    programs: tuple[tuple[str, tuple[str, ...]], ...],
    shared: dict[str, Any],
    max_pixels: int,
) -> "dict[tuple[str, str | None], Method]":
    """Return the methods: each preset, the paper's once for each weight rule, then the programs."""
    presets = presets or ("paper" if rules else "default",)
    if rules and "paper" not in presets:
        raise OptionError("weights", "chooses a rule of the paper's ablation; add --preset paper")
    names = [name.casefold() for name, _ in programs]
    if taken := [name for name in names if name in _RESERVED_NAMES or names.count(name) > 1]:
        raise OptionError("command", f"needs a name of its own, and {taken[0]} is taken")
    chosen = {
        (preset, rule): Options(
            preset="fast" if preset == _MEDIAN else preset, weights=rule, **shared
        )
        for preset in presets
        for rule in (rules or ["pareto"] if preset == "paper" else [None])
    }

    from rwe_cli.batch.jobs.methods import Medians, Preset, Program

    methods: dict[tuple[str, str | None], Method] = {
        key: Medians(options.init) if key[0] == _MEDIAN else Preset(options)
        for key, options in chosen.items()
    }
    return methods | {(name, None): Program(name, line, max_pixels) for name, line in programs}


def _check_folder(plan: "Plan", name: str) -> None:
    """Refuse a folder in which a saved image could replace an input, or another saved image."""
    from rwe_cli.batch.errors import PlanError
    from rwe_cli.batch.plan import path_of

    folder, stems = path_of(name), set()
    for task in plan.tasks:
        if folder and task.source and task.source.resolve().is_relative_to(folder.resolve()):
            raise PlanError(f"--save {name}: it holds {task.source}; choose another folder")
        if (stem := re.sub(r"\.(png|tif)$", "", str(task.name)).casefold()) in stems:
            raise PlanError(f"--save {name}: two images are named {stem}; rename one")
        stems.add(stem)


def _columns(repeated: bool, with_programs: bool) -> "list[Column]":
    from rwe_cli.cli.tables import PSNR, SSIM, Column

    return [
        Column("image", "image"),
        *(Column(key, key, "{:g}".format) for key in ("sigma", "spin", "rvin")),
        *(Column(key, key) for key in ("preset", "weights")),
        *(PSNR, SSIM, Column("seconds", "seconds", "{:.2f}".format)),
        *[Column("psnr_sd", "PSNR SD", PSNR.show), Column("ssim_sd", "SSIM SD", SSIM.show)]
        * repeated,
        *[Column("status", "status")] * with_programs,
    ]


def _mean(scores: "list[Fields]") -> "Fields":
    """Average over the images for each seed, and then over the seeds."""
    from rwe_cli.batch.scoring import means, summed_up

    by_seed = zip(*(fields.get("runs", [fields]) for fields in scores), strict=True)
    return summed_up([means(runs, _SCORES) for runs in by_seed])
