"""The flags that bear on pixels: for the commands that share them, and for the record of a run."""

import math
import os
import shlex
from collections.abc import Collection, Iterator
from dataclasses import fields
from typing import Any

import click
from click.core import ParameterSource

from rwe_cli.engine.model.options import Options

# By Click's names for them. Results do not depend on the number of threads.
OF_THE_METHOD = {it.name for it in fields(Options)} - {"threads"}
OF_THE_METHOD |= {"mask", "protect", "profile", "dataset"}
_IN_THE_MARK = OF_THE_METHOD | {"sequence", "quality"}
_RECORDED = _IN_THE_MARK | {"max_pixels"}  # a low limit shortens the blocks of a stack


def options_of(preset: str | None, **method: Any) -> Options:
    """Return the options for these flags. A weight rule implies the paper's preset."""
    return Options(preset=preset or ("paper" if method["weights"] else "default"), **method)


def recorded(ctx: click.Context) -> dict[str, Any]:
    """Return the flags that were given, as `--config` takes them in any folder."""
    return {
        long_flag(option)[2:]: os.path.abspath(value) if _is_path(option) else _for_json(value)
        for option, value in given(ctx, _RECORDED)
    }


def for_the_mark(ctx: click.Context) -> str:
    """Return the flags that were given, as typed. An image should not disclose folders."""
    return shlex.join(
        word
        for option, value in given(ctx, _IN_THE_MARK)
        for word in words_of(option, os.path.basename(value) if _is_path(option) else value)
    )


def given(ctx: click.Context, names: Collection[str]) -> Iterator[tuple[click.Option, Any]]:
    """Yield those of the named options that the user has set, with their values."""
    for option in ctx.command.params:
        name = str(option.name)
        is_set = ctx.get_parameter_source(name) not in (None, ParameterSource.DEFAULT)
        if isinstance(option, click.Option) and name in names and is_set:
            yield option, ctx.params[name]


def words_of(option: click.Option, value: Any) -> Iterator[str]:
    """Yield the words that give the option this value."""
    if option.is_flag:
        yield from [long_flag(option)] if value else option.secondary_opts[:1]
        return
    for each in value if option.multiple else [value]:
        yield from (long_flag(option), *map(word_of, each if option.nargs > 1 else [each]))


def word_of(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def long_flag(option: click.Parameter) -> str:
    return max(option.opts, key=len)


def _is_path(option: click.Option) -> bool:
    return isinstance(option.type, click.Path)


def _for_json(value: Any) -> Any:
    """Return NaN and infinity as text, since JSON has no such numbers."""
    if isinstance(value, tuple):
        return list(map(_for_json, value))
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value
