"""The group of commands, and the one place where errors become a line and an exit code."""

from collections.abc import Sequence

import click

from rwe_cli import __version__
from rwe_cli.batch.errors import PlanError, explain
from rwe_cli.cli.commands.add_noise import add_noise
from rwe_cli.cli.commands.benchmark import benchmark
from rwe_cli.cli.commands.check import check
from rwe_cli.cli.commands.denoise import denoise
from rwe_cli.cli.commands.estimate import estimate
from rwe_cli.cli.commands.evaluate import evaluate
from rwe_cli.cli.commands.preview import preview
from rwe_cli.cli.console import Console
from rwe_cli.engine.model.options import OptionError

EXAMPLES = """\b
Examples:
  rwe denoise in.png out.png
  rwe denoise scans/ clean/ --recursive --skip-existing
  rwe add-noise --sigma 30 --spin 0.5 < in.png | rwe denoise - out.png
  rwe evaluate in.png out.png

\b
Exit codes: 0 all done, 1 a file failed, 2 wrong usage, 130 interrupted.
"""


@click.group(
    commands=[denoise, add_noise, evaluate, estimate, check, preview, benchmark],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog=EXAMPLES,
)
@click.version_option(__version__, prog_name="rwe", message="%(prog)s %(version)s")
def rwe() -> None:
    """Remove noise, impulses and hot pixels from images."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command line, by default the process's own, and return its exit code.

    Windows leaves wildcards to the program, and Click expands them only in a line that it reads.
    """
    try:
        return int(rwe.main(arguments, prog_name="rwe", standalone_mode=False) or 0)
    except SystemExit as exit:  # Click's way out of shell completion and of a broken pipe
        return int(exit.code or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        where = error.ctx.command_path if error.ctx else "rwe"
        message, code = f"{error.format_message().rstrip('.')} (see {where} --help)", 2
    except (OptionError, PlanError) as error:
        message, code = explain(error), 2
    except click.Abort:
        return 130
    except Exception as error:
        message, code = explain(error), 1
    Console().error(message)
    return code
