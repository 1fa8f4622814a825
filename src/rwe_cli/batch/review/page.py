"""One self-contained HTML page about all the files of a run. It loads nothing from anywhere."""

import base64
import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING

from rwe_cli import files
from rwe_cli.batch.errors import printable
from rwe_cli.batch.plan import Plan
from rwe_cli.batch.storage.access import blame, prepare_target
from rwe_cli.batch.task import PREVIEW, Outcome, label

if TYPE_CHECKING:
    from rwe_cli.batch.review.previews import Preview

_TOTAL_BYTES, _MAX_BYTES = 66_000_000, 900_000  # of all images, and of one file's; base64 adds 1/3
_STYLE = """
:root { color-scheme: light dark; font: 15px/1.4 system-ui, sans-serif }
body { margin: 0 auto; max-width: 110rem; padding: 0 1rem 50vh }
article { border-top: 1px solid #888; padding: .5rem; content-visibility: auto;
  contain-intrinsic-size: auto 30rem }
article:focus-visible { outline: 2px solid Highlight; outline-offset: -2px }
h2 { font-size: 1.05rem; margin: .2rem 0 }
h2, p { overflow-wrap: anywhere }
p { margin: .2rem 0 }
.failed, .warning { border-left: .3rem solid #d33; padding-left: .5rem }
.warning { border-color: #d90 }
.views { display: flex; flex-wrap: wrap; gap: .8rem; align-items: flex-start }
figure { margin: .4rem 0; display: table }
figcaption { display: table-caption; caption-side: bottom; font-size: .85rem; min-width: 9rem }
img, input { display: block }
.whole img { max-width: min(45rem, 90vw) }
.crop img { image-rendering: pixelated }
.pair { position: relative; width: fit-content; --split: 50% }
.pair img + img { position: absolute; top: 0; clip-path: inset(0 0 0 var(--split)) }
.pair::after { content: ""; position: absolute; inset: 0 auto 1.4rem var(--split);
  border-left: 1px solid #fc0 }
input { width: 0; min-width: 100%; height: 1.4rem; margin: 0 }
"""
_SCRIPT = """
addEventListener("input", ({target}) =>
  target.parentNode.style.setProperty("--split", target.value + "%"));
addEventListener("keydown", ({key, target, ctrlKey, metaKey, altKey}) => {
  const step = {j: 1, k: -1}[key], files = [...document.querySelectorAll("article")];
  if (!step || ctrlKey || metaKey || altKey) return;
  const next = files[Math.max(files.indexOf(target.closest("article")) + step, 0)];
  if (next) {
    (next.querySelector("input") ?? next).focus({preventScroll: true});
    next.scrollIntoView();
  }
});
"""


class ReviewPage:
    """The page of one run. Its path is checked when it is made, before any work."""

    def __init__(self, path: Path, plan: Plan) -> None:
        self._path = path
        self.outcomes: list[Outcome] = []
        self.budget = min(_TOTAL_BYTES // len(plan.tasks), _MAX_BYTES)  # of each file's images
        with blame(path):
            in_output = bool(plan.folder and path.is_relative_to(plan.folder))
            prepare_target(path, in_folder=in_output)

    def write(self) -> None:
        with blame(self._path):
            files.write_bytes(self._path, review_page(self.outcomes))


def review_page(outcomes: Sequence[Outcome]) -> bytes:
    """Return the page: failures first, then warnings, and within each the most changed."""
    counts = Counter(map(_state, ordered := sorted(outcomes, key=_rank)))
    tally = ", ".join(f"{count} {state}" for state, count in counts.items())
    script = base64.b64encode(hashlib.sha256(_SCRIPT.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{script}'"
    lines = [
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>rwe review</title><style>{_STYLE}</style><h1>rwe review</h1>",
        f"<p>{tally}. Failures and warnings come first, and then the most changed files.</p>",
        "<p>Keys: <kbd>j</kbd> and <kbd>k</kbd> go to the next and the previous file, "
        "<kbd>Tab</kbd> to the next slider, and the arrows, <kbd>Home</kbd> and <kbd>End</kbd> "
        "move it. The previews are JPEG; judge fine detail on the files themselves.</p><main>",
        *(line for outcome in ordered for line in _article(outcome)),
        f"</main><script>{_SCRIPT}</script></html>",
    ]
    return "\n".join(lines).encode()


def _state(outcome: Outcome) -> str:
    if outcome.status != "ok":
        return outcome.status
    if outcome.warnings:
        return "with warnings"
    return "changed" if outcome.fields["changed"] else "unchanged"


def _rank(outcome: Outcome) -> tuple[int, float]:
    states = "failed", "with warnings", "changed", "unchanged", "skipped"
    preview = outcome.fields.get(PREVIEW)
    return states.index(_state(outcome)), -preview.change if preview else 0.0


def _text(text: str) -> str:
    return escape(printable(text))


def _article(outcome: Outcome) -> Iterator[str]:
    task = outcome.task
    yield f'<article tabindex="-1"><h2>{_text(label(task.source))}</h2>'
    if outcome.error:
        yield f'<p class="failed">Failed: {_text(outcome.error)}</p>'
    else:
        line = outcome.fields.get("summary", "skipped, it exists")
        yield f"<p>{_text(f'{label(task.target)}: {line}')}</p>"
    for warning in outcome.warnings:
        yield f'<p class="warning">Warning: {_text(warning)}</p>'
    if preview := outcome.fields.get(PREVIEW):
        yield from _views(preview)
    yield "</article>"


def _views(preview: "Preview") -> Iterator[str]:
    def image(role: str) -> str:
        kind = "png" if role == "repaired" else "jpeg"
        data = base64.b64encode(preview.images[role]).decode()
        return f'<img alt="{role}" loading="lazy" src="data:image/{kind};base64,{data}">'

    def pair(prefix: str, name: str) -> str:
        slider = f'<input type="range" step="5" aria-label="Before and after: {name}">'
        both = image(f"{prefix}before") + image(f"{prefix}after")
        return f'<div class="pair">{both}{slider}</div>'

    def figure(kind: str, content: str, caption: str) -> str:
        return f'<figure class="{kind}">{content}<figcaption>{caption}</figcaption></figure>'

    notes = [f"Change: {preview.change:.1f} of 255 displayed levels (root mean square)."]
    if preview.plane[1] > 1:
        notes.append("Plane {} of {}, the most changed.".format(*preview.plane))
    if preview.stretch:
        notes.append("Stretched from {:.5g} to {:.5g}.".format(*preview.stretch))
    yield f'<p>{" ".join(notes)}</p><div class="views">'
    if "after" in preview.images:
        removed = "Removed" + f", amplified {preview.gain:.0f} times" * (preview.gain >= 1.5)
        place = "Most changed part at 1:1, from x {}, y {}".format(*preview.corner)
        yield figure("whole", pair("", "whole image"), "Before on the left, after on the right")
        yield figure("crop", pair("crop ", "crop"), place)
        yield figure("crop", image("crop removed"), f"{removed}, at 1:1")
        yield figure("whole", image("removed"), removed)
    else:
        yield figure("whole", image("before"), "No visible change")
    if "repaired" in preview.images:
        yield figure("whole", image("repaired"), "Repaired pixels")
    yield "</div>"
