"""The links between the pages of the manual lead somewhere."""

import itertools
import re
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[1]
PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("examples/*.md")])


def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text("utf-8"))


def anchors(page):
    """Name the headings as GitHub does."""
    seen, found = Counter(), tokens(page)
    for opening, content in itertools.pairwise(found):
        if opening.type == "heading_open":
            words = "".join(it.content for it in content.children)
            name = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            yield name + f"-{seen[name]}" * bool(seen[name])
            seen[name] += 1


def broken_links(page):
    for token in (child for it in tokens(page) for child in it.children or ()):
        link = token.attrs.get("href") or token.attrs.get("src")
        if link and not (parts := urlsplit(link)).scheme:
            target = page.parent / unquote(parts.path) if parts.path else page
            has_anchor = parts.fragment and target.suffix == ".md"
            if not target.exists() or (
                has_anchor and unquote(parts.fragment) not in anchors(target)
            ):
                yield link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_anchors_exist(page):
    assert list(broken_links(page)) == []


def test_broken_links_are_found(tmp_path):
    (page := tmp_path / "a.md").write_text(
        "# The `--flag`, again\n\n## Twice\n\n## Twice\n\n    # code [x](none.md)\n\n"
        "[a](#the---flag-again) [b](a.md#twice-1) [c](#twice-2) [d](#code) ![e](gone.png)\n\n"
        "| A |\n|---|\n| [f](b.md) |\n"
    )
    assert list(broken_links(page)) == ["#twice-2", "#code", "gone.png", "b.md"]
