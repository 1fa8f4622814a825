"""The HTML of the review page. It is one file, which loads nothing from anywhere."""

import base64
import hashlib
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import takewhile

from rwe_cli import __version__
from rwe_cli.batch.errors import printable
from rwe_cli.batch.review.entries import STATES, Entry
from rwe_cli.batch.review.views import views

_GUIDE = """<h2>How to read this page</h2>
<p><b>Removed</b> is the input less the result, amplified, with grey for no change.
It should look like grain, perhaps stronger where the image is bright. If you can make out edges,
texture, stars or other objects in it, rwe took signal with the noise.</p>
<p><b>Doubt</b>, from 0 to 1, is how likely it is that more signal went than noise, judged by the
removed part. <b>Change</b> is the root mean square of that part, as a share of the image's
contrast. A stack is shown by one plane: one with repairs, a doubtful one, or the most changed.</p>
<p>Drag across a picture to compare before and after, or press <kbd>←</kbd> and <kbd>→</kbd>.
<kbd>j</kbd> and <kbd>k</kbd> go to the next and the previous file. The pictures are JPEG, so judge
the finest detail on the files themselves.</p>"""


def page_of(entries: Sequence[Entry], waiting: int = 0) -> bytes:
    """Return the page. `waiting` files of the run have not been reached."""
    ordered = sorted(entries, key=_rank)
    style, script = (
        files("rwe_cli.batch.review").joinpath(name).read_text("utf-8")
        for name in ("page.css", "page.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    folder = _shared_folder([entry.name for entry in entries])
    unfinished = f"The run had {_files(waiting)} to go when this page was written."
    lines = [
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta name="generator" content="rwe {__version__}">',
        f"<title>rwe review</title><style>{style}</style><header><h1>rwe review</h1>",
        f'<p id="tally">{_tally(entries)}</p>',
        *[f'<p class="note warning">{unfinished}</p>'] * bool(waiting),
        *_runs(entries),
        '<p class="facts"><a href="#guide">How to read this page</a></p></header>',
        "<table><thead><tr><th>File" + f" in {_text(folder)}" * bool(folder),
        '<th>State<th class="number">Doubt<th class="number">Change<th>Reason<tbody>',
        *(_row(number, entry, folder) for number, entry in enumerate(ordered, 1)),
        f'</table><section id="guide">{_GUIDE}</section><main>',
        *(line for number, entry in enumerate(ordered, 1) for line in _article(number, entry)),
        f"</main><script>{script}</script></html>",
    ]
    return "\n".join(lines).encode()


def is_drawable(entry: Entry) -> bool:
    """Return whether an entry that was read from a page has all that is needed to draw it."""
    try:
        return bool([_rank(entry), *_runs([entry]), _row(0, entry), *_article(0, entry)])
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
        return False


def _rank(entry: Entry) -> tuple[bool, bool, float, bool, int, float]:
    """Put failures first, then the doubtful by their doubt, then warnings, then by change."""
    return (
        entry.state != "failed",
        not entry.doubtful,
        -(entry.doubt or 0) if entry.doubtful else 0,
        not entry.warnings,
        STATES.index(entry.state),
        -entry.preview.change if entry.preview else 0,
    )


def _flag(entry: Entry) -> str:
    """Return why a file that did not fail needs a look, or an empty string."""
    if entry.doubtful:
        return "doubtful"
    return "warning" if entry.warnings and entry.state != "failed" else ""


def _tally(entries: Sequence[Entry]) -> str:
    parts = []
    for state in STATES:
        if flags := Counter(_flag(entry) for entry in entries if entry.state == state):
            words = {"doubtful": "doubtful", "warning": "with a warning"}
            among = ", ".join(
                f"{flags[flag]} {word}" for flag, word in words.items() if flags[flag]
            )
            parts.append(f"{flags.total()} {state}" + f" ({among})" * bool(among))
    return f"{_files(len(entries))}: {', '.join(parts)}."


def _shared_folder(names: Sequence[str]) -> str:
    """Return the folders with which all names start, with their last separator."""
    levels = zip(*(name.split(os.sep)[:-1] for name in names), strict=False)
    return "".join(level[0] + os.sep for level in takewhile(lambda it: len(set(it)) == 1, levels))


def _files(count: int) -> str:
    return f"{count} file" + "s" * (count != 1)


def _runs(entries: Sequence[Entry]) -> Iterator[str]:
    runs = Counter((entry.run, entry.folder) for entry in entries if entry.run)
    for (command, folder), count in runs.items():
        what = f"For {_files(count)}, run" if len(runs) > 1 else "Run"
        yield _command(f"{what} in {folder}", command)


def _command(purpose: str, command: str) -> str:
    code = f"<code>{_text(command)}</code><button>Copy</button>"
    return f'<div class="command"><p>{_text(purpose)}:</p>{code}</div>'


def _row(number: int, entry: Entry, folder: str = "") -> str:
    flag, name = _flag(entry), _text(entry.name.removeprefix(folder))
    state = f'<b class="badge {flag}">{flag}</b> ' * bool(flag) + entry.state
    state = '<b class="badge failed">failed</b>' if entry.state == "failed" else state
    doubt = "" if entry.doubt is None else f"{entry.doubt:.2f}"
    change = _percent(entry.preview.change) if entry.preview else ""
    reason = "; ".join(entry.warnings) if flag else _line(entry).removeprefix("unchanged: ")
    return (
        f'<tr id="row-{number}"><td><a href="#file-{number}">{name}</a><td>{state}'
        f'<td class="number doubt">{doubt}<td class="number change">{change}<td>{_text(reason)}'
    )


def _percent(share: float) -> str:
    return "&lt;0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _line(entry: Entry) -> str:
    return entry.line.removeprefix(f"{entry.name}: ")


def _article(number: int, entry: Entry) -> Iterator[str]:
    stored = escape(entry.stored(), quote=False).replace("'", "&#39;")
    yield f'<article id="file-{number}" tabindex="-1" data-entry=\'{stored}\'>'
    yield f"<h2>{_text(entry.name)}</h2>"
    links = [_link(f"#row-{number}", "Back to the table"), _link(entry.input_link, "Input")]
    if entry.state == "failed":
        yield f'<p class="note failed">Failed: {_text(_line(entry))}</p>'
    else:
        links.append(_link(entry.output_link, "Result"))
        yield f"<p>{_text(f'{entry.output}: {entry.line}')}</p>"
    for warning in entry.warnings:
        yield f'<p class="note {_flag(entry) or "warning"}">Warning: {_text(warning)}</p>'
    yield from (_command(*pair) for pair in entry.suggestions.items())
    facts = [] if entry.doubt is None else [f"Doubt {entry.doubt:.2f}"]
    facts += [f"Change {_percent(entry.preview.change)}"] if entry.preview else []
    yield f'<p class="facts">{" · ".join(filter(None, facts + links))}</p>'
    if entry.preview:
        yield from views(entry.preview)
    yield "</article>"


def _link(url: str | None, text: str) -> str:
    return f'<a href="{escape(url)}">{text}</a>' if url else ""


def _text(text: str) -> str:
    """Escape text, and keep a flag's name on one line."""
    return re.sub(
        r"(?<!\S)--[a-z-]{1,20}", r'<span class="flag">\g<0></span>', escape(printable(text))
    )
