"""Flags and checks that several commands share."""

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.util import find_spec
from typing import Any, TypeVar

import click

from rwe_cli.cli.config import read_config
from rwe_cli.engine.model import options

Function = TypeVar("Function", bound=Callable[..., Any])

# A file that is missing or unreadable fails on its own, with exit code 1; it is not wrong usage.
FILE = click.Path(allow_dash=True, readable=False)


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def decorate(command: Function) -> Function:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _count(name: str, help: str) -> Callable[[Function], Function]:
    return click.option(name, type=int, metavar="N", help=help)


def _pixels(text: str) -> int:
    try:
        if (count := int(float(text))) >= 1:
            return count
    except (ValueError, OverflowError):
        pass
    raise click.BadParameter(f"{text!r} is not a number of pixels, such as 2000000000 or 2e9")


def _sample_value(text: str) -> float:
    """Parse a pixel value. Integers stay integers, since a float cannot hold all 64-bit values."""
    for kind in int, float:
        with suppress(ValueError):
            return kind(text)
    raise click.BadParameter(f"{text!r} is not a number")


def _region(text: str) -> tuple[int, ...]:
    with suppress(ValueError):
        if len(numbers := tuple(map(int, text.split(",")))) == 4:
            return numbers
    raise click.BadParameter(f"{text!r} is not X,Y,W,H in pixels, such as 100,50,256,256")


region = click.option(
    "--region",
    type=_region,
    metavar="X,Y,W,H",
    help="Use only this part. Pixels count from 0 at the top left, as the image is displayed.",
)
value_range = click.option(
    "--range",
    type=(float, float),
    metavar="LO HI",
    help="The lowest and highest possible pixel value. Default: the integer type's; "
    "for floats 0 1 if the data fit, else their own.",
)
detector = _together(
    click.option(
        "--noise-model",
        type=click.Choice(options.NOISE_MODELS),
        default="auto",
        help="White noise (gaussian), photon noise (poisson), spatially correlated camera noise "
        "(correlated), or multiplicative noise (speckle). Default: auto.",
    ),
    click.option("--gain", type=float, help="File units per electron. Default: estimated."),
    click.option(
        "--read-noise",
        type=float,
        help="Its standard deviation, in file units. Default: estimated.",
    ),
    click.option(
        "--saturation",
        type=float,
        metavar="VALUE",
        help="Areas and star cores at or above this value are saturated, and not defects.",
    ),
    click.option(
        "--mosaic",
        type=click.Choice(options.MOSAICS),
        default="auto",
        help="The Bayer pattern of a raw frame. Default: auto, from the header or the pixels.",
    ),
    click.option(
        "--nodata",
        type=_sample_value,
        multiple=True,
        metavar="VALUE",
        help="Pixels with this value are ignored and copied unchanged. May be repeated.",
    ),
    click.option(
        "--mask",
        type=FILE,
        metavar="FILE",
        help="An image that is nonzero at known bad pixels. It applies to every file and plane.",
    ),
)
dataset = click.option(
    "--dataset", metavar="PATH", help="The array inside an HDF5 or Zarr file, if it has several."
)
recursive = click.option("-r", "--recursive", is_flag=True, help="Read subfolders too.")
csv = click.option("--csv", "as_csv", is_flag=True, help="Print CSV instead of a table.")


def seed(help: str) -> Callable[[Function], Function]:
    return click.option("--seed", type=click.IntRange(min=0), metavar="N", help=help)


def noise(default: str) -> Callable[[Function], Function]:
    helps = {
        "--sigma": "Standard deviation of the Gaussian noise, in the file's own units.",
        "--spin": "Fraction of salt-and-pepper impulses, 0 to 1.",
        "--rvin": "Fraction of random-valued impulses, 0 to 1.",
    }
    return _together(
        *(click.option(n, type=float, help=f"{h} Default: {default}.") for n, h in helps.items())
    )


blend = click.option(
    "--blend/--no-blend",
    default=None,
    help="Whether a trained net may set output values. Default: not with --sigma or --gain.",
)
method = _together(
    click.option(
        "--init",
        type=click.Choice(options.INITS),
        default="auto",
        help="The median filter to start from. Default: auto, from the estimated noise.",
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
    _count("--outer", "Outer iterations, which recompute the groups or the weights."),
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
    click.option("--skip-existing", is_flag=True, help="Keep existing outputs, to resume a run."),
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
        "--config",
        type=click.Path(readable=False),
        metavar="FILE",
        callback=read_config,
        is_eager=True,
        expose_value=False,
        help="A TOML file whose keys are long flags. The command line wins.",
    ),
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
