"""`rwe benchmark`."""

import re
import shlex
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from rwe_cli.cli import flags
from rwe_cli.cli.console import Console
from rwe_cli.cli.help import Command
from rwe_cli.engine.model.options import DTYPES, PRESETS, WEIGHTS, OptionError, Options, check_noise

if TYPE_CHECKING:
    from rwe_cli.batch.jobs.methods import Method
    from rwe_cli.batch.plan import Plan
    from rwe_cli.batch.task import Fields

EXAMPLES = """\b
Examples:
  rwe benchmark clean/
  rwe benchmark clean/ --noise 10,0,0.2 --noise 15,0,0.3 --preset fast --preset best --csv
  rwe benchmark crops/ --noise 10,0.3,0 --weights pareto --weights detect --json
  rwe benchmark clean/ --preset default --preset median --repeats 5 --save images/
  rwe benchmark clean/ --command 'magick=convert {in} -statistic median 3x3 {out}'
  rwe benchmark clean/ --noise 25,0,0 --known-noise --dtype float32 --table latex
  rwe benchmark clean/ --preset fast --preset best --table markdown --figure crops.pdf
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
    help="Another denoiser to score; may be repeated. It is run without a shell. "
    "{sigma}, {spin} and {rvin} stand for the noise that was added.",
)
@click.option("--known-noise", is_flag=True, help="Tell rwe the noise that was added.")
@click.option(
    "--dtype",
    type=click.Choice(DTYPES),
    help="Add the noise in floats, neither rounded nor clipped, as most papers do.",
)
@click.option(
    "--table",
    type=click.Choice(["markdown", "latex"]),
    help="Print only the means, as methods against noise settings, with the best in bold.",
)
@click.option(
    "--figure",
    type=flags.FILE,
    metavar="FILE",
    help="Draw an enlarged crop of the first image by every method, as .png, .pdf or .svg.",
)
@click.option(
    "--repeats",
    type=click.IntRange(1, 1000),
    default=1,
    metavar="N",
    help="Score N seeds, and give their mean and standard deviation.",
)
@click.option(
    "--save", type=flags.FILE, metavar="FOLDER", help="Keep the noisy and the denoised images."
)
@click.option(
    "--weights",
    "rules",
    type=click.Choice(WEIGHTS),
    multiple=True,
    help="Weight rule for the paper preset; may be repeated.",
)
@flags.seed("The seed and an image's name determine its noise. Default: 0.")
@flags.value_range
@flags.blend
@flags.method
@flags.recursive
@flags.csv
@flags.common
def benchmark(
    inputs: tuple[str, ...],
    noises: tuple[tuple[float, float, float], ...],
    presets: tuple[str, ...],
    programs: tuple[tuple[str, tuple[str, ...]], ...],
    known_noise: bool,
    dtype: str | None,
    table: str | None,
    figure: str | None,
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

    rwe is not told the noise unless you ask for that. Single images may be named too.
    """
    from rwe_cli.batch.plan import path_of, plan_inputs
    from rwe_cli.cli.running import Run
    from rwe_cli.cli.scoreboard import Scoreboard
    from rwe_cli.cli.tables import choose_style

    style, seed = choose_style(as_json, as_csv), seed or 0
    if table and style != "table":
        raise click.UsageError(f"--table and --{style} cannot be combined; choose one")
    if "-" in (*inputs, save):
        raise click.UsageError("standard input cannot be benchmarked; name a folder or a file")
    methods = _methods(presets, rules, programs, method, known_noise, max_pixels)
    settings, folder = list(product(dict.fromkeys(noises), methods)), save and path_of(save)
    plan = plan_inputs(inputs, recursive=recursive, avoid=[folder or None])
    if save is not None:
        _check_folder(plan, save)
    figure_path = None if figure is None else _checked_figure(plan, figure)

    from rwe_cli.batch.jobs.add_noise import Corruption
    from rwe_cli.batch.jobs.benchmark import Benchmark

    given = method | {"known_noise": known_noise, "dtype": dtype, "repeats": repeats}
    with Run(Console(quiet), plan, rounds=len(settings)) as run:
        run.announce_compiling(threads)
        board = Scoreboard(run.console, table or style, seed, _changed(given), dict(programs))
        usable = list(plan.tasks)
        for (sigma, spin, rvin), (name, rule) in settings:
            noise = Corruption(sigma, spin, rvin, seed, method["range"], unclipped=bool(dtype))
            place = f"{sigma:g}-{spin:g}-{rvin:g}", board.begin((sigma, spin, rvin), name, rule)
            saved = Path(folder, *place) if folder else None
            job = Benchmark(noise, methods[name, rule], max_pixels, repeats, saved)
            for task in tuple(usable):  # one at a time, so that each is timed with all threads
                with_crops = bool(figure_path) and board.pictured in (None, task)
                (outcome,) = run.here(replace(job, with_crops=with_crops), threads, [task])
                board.add(outcome)
                if outcome.status != "ok" and name in _RESERVED_NAMES:
                    usable.remove(task)  # the image is at fault, and not another program
            board.add_mean(len(plan.tasks))
    board.close(figure_path)
    return run.finish()


def _changed(values: dict[str, Any]) -> "Fields":
    """Return the values that differ from their defaults, by the names of their flags."""
    defaults = {"init": "auto", "known_noise": False, "repeats": 1}
    return {
        name.replace("_", "-"): value
        for name, value in sorted(values.items())
        if value != defaults.get(name)
    }


def _methods(
    presets: tuple[str, ...],
    rules: tuple[str, ...],
    programs: tuple[tuple[str, tuple[str, ...]], ...],
    shared: dict[str, Any],
    known_noise: bool,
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
        key: Medians(options.init) if key[0] == _MEDIAN else Preset(options, known_noise)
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


def _checked_figure(plan: "Plan", name: str) -> Path:
    from rwe_cli.batch.clashes import refuse_overwriting
    from rwe_cli.batch.errors import PlanError
    from rwe_cli.batch.review.inspection import PLOT_EXTENSIONS
    from rwe_cli.batch.storage.access import blame, prepare_target

    if (path := Path(name)).suffix.lower() not in PLOT_EXTENSIONS:
        raise PlanError(f"--figure {name}: end the name in .png, .pdf or .svg")
    flags.check_installed("matplotlib", "--figure", "report")
    refuse_overwriting([task.source for task in plan.tasks], [("the figure", path)])
    with blame(path):
        prepare_target(path, in_folder=True)
    return path
