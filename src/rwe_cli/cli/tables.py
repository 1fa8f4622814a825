"""Rows of results as JSON lines, as CSV or as a table."""

import csv
import io
import os
import shlex
import sys
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import click

from rwe_cli.batch.errors import printable
from rwe_cli.batch.task import Fields
from rwe_cli.cli.console import Console, columns_of


class Column(NamedTuple):
    key: str
    title: str
    show: Callable[[Any], str] | None = None  # None for text, which is left-aligned


PSNR = Column("psnr", "PSNR (dB)", "{:.2f}".format)
SSIM = Column("ssim", "SSIM", "{:.4f}".format)
_UNLIMITED_WIDTH = 100_000  # columns: no cell is ever folded


def choose_style(as_json: bool, as_csv: bool = False) -> str:
    if as_json and as_csv:
        raise click.UsageError("--json and --csv cannot be combined; choose one")
    return "json" if as_json else "csv" if as_csv else "table"


class Rows:
    """Prints rows: JSON and CSV as they come, and a table when it is complete.

    Those two leave out a failed row, unless they have a column for the status.
    """

    def __init__(self, console: Console, columns: Sequence[Column], style: str) -> None:
        self._console, self._columns, self._style = console, columns, style
        self._rows: list[Fields] = []

    def add(self, row: Fields) -> None:
        if self._style == "json":
            self._console.json(row)
        elif row.get("status") != "failed" or any(it.key == "status" for it in self._columns):
            if self._style == "csv":
                cells = _csv_cells(row, self._columns)
                text = io.StringIO()
                writer = csv.DictWriter(text, cells, lineterminator="\n")
                if not self._rows:
                    writer.writeheader()
                writer.writerow(cells)
                self._console.result(text.getvalue())
            self._rows.append(row)

    def close(self) -> None:
        if self._style == "table" and self._rows:
            self._console.result(_table(self._rows, self._columns))


def spelled(settings: Fields) -> str:
    """Return settings as words, such as `preset=fast range=0,255`, which a shell could split."""

    def text(value: Any) -> str:
        if isinstance(value, tuple | list):
            return ",".join(map(text, value))
        if isinstance(value, float):
            return f"{value:.15g}"
        return str(value).lower() if isinstance(value, bool) else str(value)

    return printable(" ".join(f"{key}={shlex.quote(text(it))}" for key, it in settings.items()))


def _csv_cells(row: Fields, columns: Sequence[Column]) -> Fields:
    cells = {}
    for column in columns:
        value = row.get(column.key)
        if column.key == "range":
            cells["range_low"], cells["range_high"] = value or (None, None)
        elif isinstance(value, dict):
            cells[column.key] = spelled(value)
        elif isinstance(value, list):
            cells[column.key] = " ".join(map(str, value))
        elif isinstance(value, str):
            # A spreadsheet would take these for a formula; ./ keeps the name a valid path.
            is_formula = value.lstrip().startswith(("=", "+", "-", "@")) and value != "-"
            cells[column.key] = printable(f".{os.sep}" * is_formula + value)
        else:
            cells[column.key] = value
    return cells


def _table(rows: Sequence[Fields], columns: Sequence[Column]) -> str:
    """Format a table. On a narrow terminal, the name in the first column gets a line of its own."""
    from rich.text import Text

    used = [c for c in columns if any(row.get(c.key) not in (None, []) for row in rows)]
    lines, width = _lines(rows, used), columns_of(sys.stdout)
    if width and max(Text.from_ansi(line).cell_len for line in lines) > width:
        title, rule, *figures = _lines(rows, used[1:])
        lines = [f"  {title}", f"  {rule}"]
        for row, line in zip(rows, figures, strict=True):
            lines += [printable(row[used[0].key]), f"  {line}"]
    return "".join(f"{line}\n" for line in lines)


def _lines(rows: Sequence[Fields], columns: Sequence[Column]) -> list[str]:
    """Return the titles, a rule, and a line for each row."""
    from rich import box
    from rich.console import Console as Screen
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column in columns:
        table.add_column(column.title, justify="left" if column.show is None else "right")
    for row in rows:
        values = (row.get(column.key) for column in columns)
        table.add_row(
            *(
                Text("" if value is None else (column.show or printable)(value))
                for column, value in zip(columns, values, strict=True)
            )
        )
    screen = Screen(
        width=_UNLIMITED_WIDTH, color_system=None if os.environ.get("NO_COLOR") else "auto"
    )
    with screen.capture() as capture:
        screen.print(table)
    return capture.get().splitlines()
