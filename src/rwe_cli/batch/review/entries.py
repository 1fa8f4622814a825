"""What the review page knows of each file. A page stores it, so that a later run can read it."""

import base64
import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from html.parser import HTMLParser
from typing import Literal

State = Literal["failed", "changed", "unchanged", "skipped"]
STATES: tuple[State, ...] = "failed", "changed", "unchanged", "skipped"
DOUBTFUL, BUSY = "doubtful", "busy"  # the names of the crops


@dataclass(frozen=True)
class Preview:
    """Encoded images by their role, and the figures that a reviewer needs beside them."""

    images: dict[str, bytes]
    size: tuple[int, int]  # width and height, as displayed
    reduced: tuple[int, int]  # the same of the whole images here
    crops: dict[str, tuple[int, int, int, int]]  # column, row, width and height, as displayed
    change: float  # the root mean square of what was removed, as a share of the contrast
    gain: float  # by which what was removed is amplified
    stretch: tuple[float, float] | None  # the values of black and white, unless they are 0 and 255
    plane: tuple[int, int] = 1, 1  # which of how many is shown
    is_fits: bool = False  # whether pixels count from 1, and rows from the bottom


@dataclass(frozen=True)
class Entry:
    """One file on the page. A link is a URL relative to the page, or None for a pipe."""

    name: str
    output: str
    input_link: str | None
    output_link: str | None
    state: State
    line: str  # what was done, or the error
    warnings: tuple[str, ...] = ()
    doubt: float | None = None
    doubtful: bool = False
    suggestions: dict[str, str] = field(default_factory=dict)  # commands, by what they are for
    run: str = ""  # the command that made it
    folder: str = ""  # in which that was run
    written: int | None = None  # the output's time of modification, in nanoseconds
    preview: Preview | None = None

    def stored(self) -> str:
        """Return it as JSON without its images, which the page holds anyway."""
        preview = vars(replace(self.preview, images={})) if self.preview else None
        return json.dumps(vars(self) | {"preview": preview}, separators=(",", ":"))


def read_entries(page: str) -> list[Entry]:
    """Return the entries of a page. Whatever is not a sound entry is passed over."""
    reader = _Reader()
    with suppress(AssertionError):  # the parser's answer to some malformed declarations
        reader.feed(page)
    return reader.entries


class _Reader(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.entries: list[Entry] = []
        self._stored = ""
        self._sources: dict[str, str] = {}

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {name: value or "" for name, value in attrs}
        if tag == "article":
            self._stored, self._sources = values.get("data-entry", ""), {}
        elif tag == "img":
            self._sources[values.get("alt", "")] = values.get("src", "").partition(",")[2]

    def handle_endtag(self, tag: str) -> None:
        if tag == "article":
            with suppress(ValueError, TypeError):
                entry = Entry(**json.loads(self._stored))
                if stored := vars(entry)["preview"]:
                    images = {role: base64.b64decode(it) for role, it in self._sources.items()}
                    entry = replace(entry, preview=Preview(**stored | {"images": images}))
                self.entries.append(entry)
