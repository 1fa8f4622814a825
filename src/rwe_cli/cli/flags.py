"""Flags and checks that several commands share."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, TypeVar

import click

from rwe_cli.engine.model import options

Command = TypeVar("Command", bound=Callable[..., Any])

# A file that is missing or unreadable fails on its own, with exit code 1; it is not wrong usage.
FILE = click.Path(allow_dash=True, readable=False)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _count(name: str, help: str) -> Callable[[Command], Command]:
    return click.option(name, type=int, metavar="N", help=help)


def _pixels(text: str) -> int:
    try:
        if (count := int(float(text))) >= 1:
            return count
    except (ValueError, OverflowError):
        pass
    raise click.BadParameter(f"{text!r} is not a number of pixels, such as 2000000000 or 2e9")


def _sample_value(text: str) -> float:
    """A whole number stays one, since a float cannot hold every marker of 64 bits."""
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    raise click.BadParameter(f"{text!r} is not a number")


value_range = click.option(
    "--range",
    type=(float, float),
    metavar="LO HI",
    help="The lowest and highest value of a sample. Default: the integer type's; "
    "for floats 0 1 if the data fit, else their own.",
)
detector = _together(
    click.option(
        "--noise-model",
        type=click.Choice(options.NOISE_MODELS),
        default="auto",
        help="Noise of one strength (gaussian), growing with brightness (poisson), in grains as "
        "from a camera (correlated), or in proportion to the signal (speckle). Default: auto.",
    ),
    click.option("--gain", type=float, help="File values per electron. Default: estimated."),
    click.option(
        "--read-noise", type=float, help="A deviation in file values. Default: estimated."
    ),
    click.option(
        "--saturation",
        type=float,
        metavar="VALUE",
        help="An area or a star's core at or above it is clipped signal, not a defect.",
    ),
    click.option(
        "--mosaic",
        type=click.Choice(options.MOSAICS),
        default="auto",
        help="The colour filters of a raw frame. Default: auto, by the header or the samples.",
    ),
    click.option(
        "--nodata",
        type=_sample_value,
        multiple=True,
        metavar="VALUE",
        help="Samples that are no measurement: ignored, and kept as they are. May be repeated.",
    ),
    click.option(
        "--mask",
        type=FILE,
        metavar="FILE",
        help="An image that is not 0 at known bad samples. One serves a whole folder or stack.",
    ),
)
dataset = click.option(
    "--dataset", metavar="PATH", help="The array inside an HDF5 or Zarr file, if it has several."
)
recursive = click.option("-r", "--recursive", is_flag=True, help="Read subfolders too.")
csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")


def seed(help: str) -> Callable[[Command], Command]:
    return click.option("--seed", type=click.IntRange(min=0), metavar="N", help=help)


def noise(default: str) -> Callable[[Command], Command]:
    helps = {
        "--sigma": "Deviation of the Gaussian noise, in the file's own sample values.",
        "--spin": "Fraction of salt-and-pepper impulses, 0 to 1.",
        "--rvin": "Fraction of random-valued impulses, 0 to 1.",
    }
    return _together(
        *(click.option(n, type=float, help=f"{h} Default: {default}.") for n, h in helps.items())
    )


method = _together(
    click.option(
        "--init",
        type=click.Choice(options.INITS),
        default="auto",
        help="The median filter to start from. Default: auto, by the noise found.",
    ),
    click.option(
        "--color",
        type=click.Choice(options.COLORS),
        help="Denoise colour channels together or one by one.",
    ),
    _count("--patch-size", "Side of a patch in pixels; larger suits stronger noise."),
    _count("--group-size", "Similar patches in a group; more is slower."),
    _count("--stride", "Pixels between groups; fewer is slower and a little cleaner."),
    _count("--search-radius", "How far to look for similar patches, in pixels."),
    _count("--outer", "Outer iterations, which renew the groups or the weights."),
    _count("--inner", "Inner iterations (split Bregman passes) in each outer one."),
    click.option("--beta", type=float, help="Split Bregman penalty; higher trusts the input less."),
)
writing = _together(
    click.option(
        "-o",
        "--output",
        type=FILE,
        metavar="PATH",
        help="The output file or folder. Every other argument is then an input.",
    ),
    click.option("--skip-existing", is_flag=True, help="Keep outputs that exist; resumes a run."),
    click.option("--dry-run", is_flag=True, help="List inputs and outputs, and write nothing."),
    click.option(
        "--format",
        "extension",
        metavar="EXT",
        help="Output format, such as png or tif. Default: by the output's name, else the input's.",
    ),
    click.option(
        "--quality",
        type=click.IntRange(1, 100),
        metavar="1..100",
        help="For JPEG (default 95) and WebP (default lossless).",
    ),
)
common = _together(
    click.option(
        "--threads",
        type=click.IntRange(*options.COUNTS["threads"]),
        metavar="N",
        envvar="RWE_THREADS",
        show_envvar=True,
        help="Use at most this many threads. Default: all usable cores.",
    ),
    click.option(
        "--max-pixels",
        type=_pixels,
        default="5e8",
        metavar="N",
        help="The most pixels to hold at once, of an image or a stack. Default: 500 million.",
    ),
    click.option(
        "--json", "as_json", is_flag=True, help="Print one JSON object per line and file."
    ),
    click.option("-q", "--quiet", is_flag=True, help="No progress, notes or warnings."),
)


def check_input_pipe(names: Iterable[str | None], example: str) -> None:
    if "-" in names and sys.stdin.isatty():
        raise click.UsageError(f"standard input is a terminal, not an image; try `{example}`")


def check_output_pipe(name: str, as_json: bool, example: str) -> None:
    if name == "-" and sys.stdout.isatty():
        raise click.UsageError(f"an image cannot be written to a terminal; try `{example}`")
    if name == "-" and as_json:
        raise click.UsageError("--json and the image cannot share standard output; name a file")


def check_installed(module: str, flag: str, extra: str) -> None:
    if find_spec(module) is None:
        raise click.UsageError(
            f"{flag} needs {module}; run `pip install '.[{extra}]'` in a clone of rwe"
        )
