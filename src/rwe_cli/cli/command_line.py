"""Commands for the review page to show: the one that was run, and those for a doubtful file."""

import os
import shlex
import subprocess
from collections.abc import Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rwe_cli.cli import settings

if TYPE_CHECKING:
    from rwe_cli.batch.task import Outcome

ARGUMENTS = "rwe.arguments"  # the key in Click's `meta` of the words after the command's name

# Flags about the run as a whole, or about files that a second try would replace.
_OF_THE_RUN = """output recursive skip_existing dry_run sequence scheduler report reference
save_mask save_weights save_removed as_json quiet threads"""
_GENTLER = 0.5  # the share of the strength that is suggested


def as_typed(ctx: click.Context) -> str:
    return _joined([str(ctx.info_name), *ctx.meta[ARGUMENTS]])


def suggestions(ctx: click.Context, outcome: "Outcome") -> dict[str, str]:
    """Return commands for one doubtful file of `rwe denoise`, by what they are for."""
    source, target = outcome.task.source, outcome.task.target
    if not (source and target):
        return {}

    def denoise(**changes: object) -> str:
        kept = settings.given(ctx, ctx.params.keys() - {*_OF_THE_RUN.split(), *changes})
        words = [settings.words_of(option, value) for option, value in kept]
        new = [(f"--{key.replace('_', '-')}", settings.word_of(it)) for key, it in changes.items()]
        return _joined(["denoise", _name(source), _name(target), *chain(*words, *new)])

    given = ctx.params
    if not outcome.fields["changed"] and given["noise_model"] == "auto":
        return {"If it is noise after all": denoise(noise_model="correlated")}
    if given["only"] == "impulses" or given["sigma"] == 0:  # these take no strength
        return {}
    gentler = {
        name: _GENTLER * given[name] for name in ("strength", "color_strength") if given[name]
    }
    return {"To keep more of the image": denoise(**gentler)}


def _name(path: Path) -> str:
    """Return a path that cannot be taken for a flag."""
    return f".{os.sep}" * str(path).startswith("-") + str(path)


def _joined(words: Sequence[str]) -> str:
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["rwe", *words])
