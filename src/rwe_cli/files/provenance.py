"""The line that says which rwe made a file and what it did, and recognising that line."""

import re

from rwe_cli import __version__

_MARK = re.compile(rb"rwe \d+\.\d+\.\d\S* (denoised|added noise|mask)\b")
_LONGEST = 240  # characters; one block of a GIF holds 255


def history_line(action: str) -> str:
    """One line of printable ASCII, which every format can hold."""
    words = re.sub(r"[^!-~]+", " ", action).strip()
    return f"rwe {__version__} {words}"[:_LONGEST]


def is_mark(text: bytes | None) -> bool:
    """Whether a field starts with rwe's name, a version and something that rwe does."""
    return bool(text and _MARK.match(text.lstrip()))
