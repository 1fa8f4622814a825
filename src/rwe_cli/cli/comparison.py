"""A benchmark's mean scores as a table for a paper: methods against noise settings."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from rwe_cli.batch.task import Fields
from rwe_cli.cli.tables import PSNR, SSIM, Column

_PARTIAL = "scored on fewer images than the others"
_FAILED = "failed"
_LATEX_SPECIALS = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"${character}$" for character in "<>|"},
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "-": "-{}",  # two would make a dash
}
_LATEX_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0307\u0308\u030a\u030c\u0327", "`'^~=.\"rvc", strict=True)
)

NoiseSetting = tuple[float, float, float]  # sigma, spin and rvin


class _Cell(NamedTuple):
    mean: str
    deviation: str  # over the seeds; empty for one seed
    is_best: bool
    is_partial: bool


class _Line(NamedTuple):
    method: str  # empty on its second line
    score: str
    cells: list[_Cell | None]  # None where every image failed


def comparison(means: dict[NoiseSetting, dict[str, Fields | None]], note: str, kind: str) -> str:
    """Return the table in "markdown" or "latex", from the mean row of each noise and method."""
    columns = list(means.values())
    most = max((row["images"] for rows in columns for row in rows.values() if row), default=0)
    lines = [
        _Line(name * (score is PSNR), score.title, [_cell(it, name, score, most) for it in columns])
        for name in columns[0]
        for score in (PSNR, SSIM)
    ]
    is_partial = any(cell and cell.is_partial for line in lines for cell in line.cells)
    return (_latex if kind == "latex" else _markdown)(list(means), lines, note, is_partial)


def _cell(rows: dict[str, Fields | None], name: str, score: Column, most: int) -> _Cell | None:
    """Return one score. Only means over the same number of images compete for the best."""
    if not (row := rows[name]):
        return None
    assert score.show is not None
    count = max(it["images"] for it in rows.values() if it)
    best = max(it[score.key] for it in rows.values() if it and it["images"] == count)
    mean, deviation = score.show(row[score.key]), row.get(f"{score.key}_sd")
    return _Cell(
        mean,
        "" if deviation is None else score.show(deviation),
        is_best=row["images"] == count and mean == score.show(best),
        is_partial=row["images"] < most,
    )


def _markdown(
    noises: Sequence[NoiseSetting], lines: Sequence[_Line], note: str, is_partial: bool
) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$]", r"\\\g<0>", text)

    def shown(cell: _Cell | None) -> str:
        if not cell:
            return _FAILED
        text = f"**{cell.mean}**" if cell.is_best else cell.mean
        return text + f" ± {cell.deviation}" * bool(cell.deviation) + " †" * cell.is_partial

    titles = ["sigma {:g}, spin {:g}, rvin {:g}".format(*noise) for noise in noises]
    rows = [["Method", "Score", *titles], ["---", "---", *["---:"] * len(noises)]]
    rows += [[escaped(line.method), line.score, *map(shown, line.cells)] for line in lines]
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    return f"{table}\n{escaped(note)}" + f" † {_PARTIAL}." * is_partial + "\n"


def _latex(
    noises: Sequence[NoiseSetting], lines: Sequence[_Line], note: str, is_partial: bool
) -> str:
    """Return a `tabular` that needs no package."""

    def shown(cell: _Cell | None) -> str:
        if not cell:
            return _FAILED
        text = r"\infty" if math.isinf(float(cell.mean)) else cell.mean
        text = rf"\mathbf{{{text}}}" if cell.is_best else text
        text += rf" \pm {cell.deviation}" * bool(cell.deviation) + r"^\dagger" * cell.is_partial
        return f"${text}$"

    def row(*cells: str) -> str:
        return " & ".join(cells) + r" \\"

    sigmas, spins, rvins = ([f"{value:g}" for value in them] for them in zip(*noises, strict=True))
    footnote = rf"\multicolumn{{{2 + len(noises)}}}{{l}}{{$^\dagger$ {_PARTIAL}}} \\"
    parts = [
        f"% {note}",
        rf"\begin{{tabular}}{{ll{'r' * len(noises)}}}",
        r"\hline",
        row("", r"$\sigma$", *sigmas),
        row("", "SPIN", *spins),
        row("Method", "RVIN", *rvins),
        r"\hline",
        *(row(_latex_text(line.method), line.score, *map(shown, line.cells)) for line in lines),
        r"\hline",
        *[footnote] * is_partial,
        r"\end{tabular}",
    ]
    return "".join(f"{part}\n" for part in parts)


def _latex_text(text: str) -> str:
    """Escape text. A letter that LaTeX's default fonts lack is given by its code point."""

    def escaped(character: str) -> str:
        base, *accents = list(unicodedata.normalize("NFD", character))
        if character.isascii():
            return _LATEX_SPECIALS.get(character, character)
        if base.isascii() and len(accents) == 1 and accents[0] in _LATEX_ACCENTS:
            return f"\\{_LATEX_ACCENTS[accents[0]]}{{{base}}}"
        return f"(U+{ord(character):04X})"

    return re.sub(r"-\{\}(?!-)", "-", "".join(map(escaped, text)))
