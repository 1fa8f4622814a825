"""The line that says which rwe made a file and what it did, and recognising that line."""

import re
import textwrap

from rwe_cli import __version__

_MARK_PATTERN = re.compile(rb"rwe \d+\.\d+\.\d\S* (denoised|added noise|mask)\b")
_MAX_LENGTH = 240  # characters; one block of a GIF holds 255


def history_line(action: str) -> str:
    """Return one line of printable ASCII, which every format can hold."""
    words = re.sub(r"[^!-~]+", " ", action).strip()
    return shortened(f"rwe {__version__} {words}", _MAX_LENGTH)


def shortened(line: str, length: int) -> str:
    """Cut a mark between words, so that no number in it is changed."""
    return textwrap.shorten(line, length, placeholder=" ...", break_on_hyphens=False)


def is_mark(text: bytes | None) -> bool:
    """Return whether a field starts with rwe's name, a version and something that rwe does."""
    return bool(text and _MARK_PATTERN.match(text.lstrip()))
