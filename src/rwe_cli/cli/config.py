"""`--config`: flags from a TOML file, which become Click's defaults."""

import codecs
import os
import tomllib
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

import click

_MAX_BYTES = 1 << 20  # settings take a few lines; anything larger was named by mistake

Table = Mapping[str, Any]


class ConfigError(Exception):
    """What is wrong with the file."""


def read_config(ctx: click.Context, _option: click.Parameter, path: str | None) -> None:
    """Make the file's values the defaults of the command that is being parsed."""
    if path is None or ctx.resilient_parsing:
        return
    folder = os.path.dirname(path) if os.path.isfile(path) else ""  # a pipe has no folder
    try:
        ctx.default_map = _defaults(ctx, _parsed(_text(path)), folder)
    except ConfigError as error:
        raise click.UsageError(f"--config {path}: {error}", ctx) from None


def _text(path: str) -> str:
    try:
        with open(path, "rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ConfigError(str(error.strerror).lower()) from None
    if len(data) > _MAX_BYTES:
        raise ConfigError("is too large for a TOML file of settings")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))  # as PowerShell writes
    try:
        return "\n".join(data.decode("utf-16" if wide else "utf-8-sig").splitlines())
    except UnicodeDecodeError:
        raise ConfigError("is not UTF-8 text; save it in that encoding") from None


def _parsed(text: str) -> Table:
    try:
        return tomllib.loads(text + "\n")
    except (ValueError, RecursionError) as error:
        if "\N{NO-BREAK SPACE}" in text:  # as text from a web page has
            raise ConfigError(f"is not TOML: {error}; retype its no-break spaces") from None
        example = "mask = 'C:\\bad.png'" if "\\" in text else 'preset = "fast" or strength = 0.7'
        raise ConfigError(f"is not TOML: {error}; write lines such as {example}") from None


def _defaults(ctx: click.Context, table: Table, folder: str) -> dict[str, Any]:
    """Return the values for this command. The keys for the others are checked too."""
    group = ctx.find_root().command
    assert isinstance(group, click.Group)
    known = {name: _options_of(command) for name, command in group.commands.items()}
    top = _spelled({key: it for key, it in table.items() if not isinstance(it, dict)})
    sections = _spelled({key: it for key, it in table.items() if isinstance(it, dict)})
    _refuse_unknown(top, {key: it for each in known.values() for key, it in each.items()}, "flag")
    _refuse_unknown(sections, known, "command")
    for name, section in sections.items():
        sections[name] = _spelled(section)
        _refuse_unknown(sections[name], known[name], f"flag of {name}")
    name = str(ctx.command.name)
    return {
        str(known[name][key].name): _checked(ctx, known[name][key], key, value, folder)
        for key, value in (*top.items(), *sections.get(name, {}).items())
        if key in known[name]
    }


def _options_of(command: click.Command) -> dict[str, click.Option]:
    """Return the options by their long flags, without the dashes in front."""
    return {
        flag[2:]: option
        for option in command.params
        if isinstance(option, click.Option) and option.expose_value
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("--")
    }


def _spelled(table: Table) -> dict[str, Any]:
    """Return the table with `patch_size` and `--patch-size` as `patch-size`."""
    result = {}
    for key, value in table.items():
        if (name := key.replace("_", "-").removeprefix("--")) in result:
            raise ConfigError(f"{name} is given twice")
        result[name] = value
    return result


def _refuse_unknown(table: Table, known: Table, kind: str) -> None:
    for key in table:
        if key not in known:
            nearest = get_close_matches(key.lower(), known, 1, 0)[0]
            raise ConfigError(f"{key!r} is not a {kind}; the nearest is {nearest!r}")


def _checked(ctx: click.Context, option: click.Option, key: str, value: Any, folder: str) -> Any:
    """Return a value as it would be typed, so that Click takes neither 2.5 nor true for a count."""
    if option.is_flag:
        if not isinstance(value, bool):
            raise ConfigError(f"{key} takes true or false, not {value!r}")
        return value != (f"--{key}" in option.secondary_opts)
    typed = [_typed(option, key, each, folder) for each in _uses(option, value)]
    result = typed if option.multiple else typed[0]
    try:
        option.type_cast_value(ctx, result)
    except click.BadParameter as error:
        raise ConfigError(f"{key}: {error.message}") from None
    return result


def _uses(option: click.Option, value: Any) -> Iterator[Any]:
    """Yield the value of each use of the flag. Only a flag that may be repeated has several."""
    if option.multiple and isinstance(value, list) and not _is_comma_list(option, value):
        yield from value
    else:
        yield value


def _typed(option: click.Option, key: str, value: Any, folder: str) -> str | list[str]:
    if option.nargs > 1:
        words = value if isinstance(value, list) else str(value).split()
        if len(words) != option.nargs:
            raise ConfigError(f"{key} takes [{str(option.metavar).replace(' ', ', ')}]")
        return [_word(key, word) for word in words]
    if _is_comma_list(option, value):
        return ",".join(map(str, value))
    word = _word(key, value)
    if isinstance(option.type, click.Path) and word not in ("", "-"):
        return os.path.join(folder, os.path.expanduser(word))
    return word


def _is_comma_list(option: click.Option, value: Any) -> bool:
    """Return whether it is a list of the numbers that are typed with commas, as in X,Y,W,H."""
    numbers = isinstance(value, list) and all(isinstance(it, int | float) for it in value)
    return numbers and bool(value) and "," in (option.metavar or "")


def _word(key: str, value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float) or "\0" in str(value):
        raise ConfigError(f"{key} takes one number or a text in quotes, not {value!r}")
    return str(value)
