"""A command whose help shows its flags in groups, the common ones first."""

import click

from rwe_cli.cli.command_line import ARGUMENTS
from rwe_cli.cli.console import wrap
from rwe_cli.cli.settings import long_flag

GROUPS = {
    "Common options": "output second region preset strength color-strength only luma crop"
    " noise seed repeats command known-noise per-plane recursive csv table config json quiet",
    "The noise": "profile calibrate save-profile sigma spin rvin noise-model gain read-noise",
    "The image": "range nodata mosaic saturation psf-fwhm defects mask protect stripes",
    "Stacks": "planes sequence dataset",
    "Output": "format quality dtype save figure skip-existing dry-run",
    "Inspecting a run": "save-mask save-removed save-weights report reference",
    "The method": "blend init weights color patch-size group-size stride search-radius outer"
    " inner beta",
    "Resources": "threads max-pixels scheduler",
}
_PLACES = {f"--{flag}": place for place, flag in enumerate(" ".join(GROUPS.values()).split())}
_TITLES = {f"--{flag}": title for title, flags in GROUPS.items() for flag in flags.split()}
_INDENT, _MARGIN = 2, 26  # columns before a flag, and before what is said of it


class Command(click.Command):
    """A command with grouped help. A flag in no group, such as --help, comes last."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta[ARGUMENTS] = tuple(args)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        title = None
        for option in sorted(self.get_params(ctx), key=_place):
            if record := isinstance(option, click.Option) and option.get_help_record(ctx):
                if title != (title := _TITLES.get(long_flag(option), title)):
                    formatter.write(f"\n{title}:\n")
                formatter.write(_entry(*record, formatter.width))


def _place(option: click.Parameter) -> int:
    return _PLACES.get(long_flag(option), len(_PLACES))


def _entry(flag: str, meaning: str, width: int) -> str:
    """Format one flag and its help. Click would break a line at a hyphen within a flag's name."""
    head = " " * _INDENT + flag
    head = head.ljust(_MARGIN) if len(head) + 2 <= _MARGIN else f"{head}\n{' ' * _MARGIN}"
    return head + wrap(meaning, max(width - _MARGIN, 20)).replace("\n", "\n" + " " * _MARGIN) + "\n"
