"""Lines of text: results to standard output, everything else to standard error."""

import errno
import json
import math
import os
import sys
import textwrap
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any, TextIO

from rwe_cli.batch.errors import Failure, explain, printable
from rwe_cli.streams import PRINTING


class Console:
    """Prints lines from any thread. With `quiet`, notes and warnings are dropped."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self.make_room: Callable[[], AbstractContextManager[object]] = nullcontext

    def error(self, message: str) -> None:
        self._write(sys.stderr, _fitted(f"rwe: error: {message}", sys.stderr))

    def warn(self, message: str) -> None:
        self.note(f"warning: {message}")

    def note(self, message: str) -> None:
        if not self.quiet:
            self._write(sys.stderr, _fitted(f"rwe: {message}", sys.stderr))

    def line(self, message: str) -> None:
        with PRINTING:
            self.result(_fitted(message, sys.stdout))

    def json(self, record: Mapping[str, Any]) -> None:
        self.result(json.dumps(_finite(record), allow_nan=False) + "\n")

    def result(self, text: str) -> None:
        try:
            with PRINTING:  # or `sys.stdout` could be another thread's sink
                self._write(sys.stdout, text)
        except OSError as error:
            if error.errno == errno.EPIPE:  # `| head` has seen enough; Click ends the run quietly
                raise
            raise Failure(f"standard output: {explain(error)}") from None

    def _write(self, stream: TextIO, text: str) -> None:
        encoding = stream.encoding or "utf-8"
        with PRINTING, self.make_room():
            stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
            stream.flush()


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}" + "s" * (count != 1)


def wrap(text: str, width: int, indent: str = "") -> str:
    """Break at spaces only, so that a flag or a path stays whole."""
    return textwrap.fill(
        text, width, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )


def columns_of(stream: TextIO) -> int | None:
    """Return the width of the terminal, or None if the stream is not one."""
    try:
        return os.get_terminal_size(stream.fileno()).columns or None
    except (OSError, ValueError):
        return None


def _fitted(message: str, stream: TextIO) -> str:
    """Wrap the text between words for a terminal. For a pipe or a log it stays on one line."""
    line, width = printable(message), columns_of(stream)
    return (wrap(line, width, "  ") if width else line) + "\n"


def _finite(value: Any) -> Any:
    """Replace infinity by None, since JSON has none. The PSNR of identical images is infinite."""
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
