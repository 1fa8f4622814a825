"""The review page, as text and in headless Chromium."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from files.helpers import noise, opened
from stacks import movie

from rwe_cli import add_noise
from rwe_cli.batch.plan import Plan
from rwe_cli.batch.review.page import ReviewPage
from rwe_cli.batch.review.previews import preview
from rwe_cli.batch.task import Task

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
MARKUP = "a&amp;b" if sys.platform == "win32" else "<img src=x onerror=\"document.title='run'\">"


class Page(HTMLParser):
    """The headings, and the images of each article by their role."""

    def __init__(self, path):
        super().__init__()
        self.headings, self.images = [], []
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        if tag == "article":
            self.images.append({})
        elif tag == "img":
            kind, _, data = dict(attributes)["src"].partition(",")
            assert kind.startswith("data:image/")
            self.images[-1][dict(attributes)["alt"]] = np.array(opened(base64.b64decode(data)))

    def handle_data(self, data):
        if self.lasttag == "h2" and data.strip():
            self.headings.append(Path(data).name)


@pytest.fixture
def reviewed(rwe, put, grey):
    """The names in the order in which the page should list them."""
    put("in/a-light.png", add_noise(grey, sigma=8, seed=0))
    put(f"in/{MARKUP}.png", add_noise(grey, sigma=20, spin=0.1, seed=0))
    put("in/flat.png", np.full((20, 20), 90, "u1"))
    put("in/warned.gif", add_noise(np.dstack([grey, grey // 2, grey // 3]), sigma=3, seed=0))
    Path("in/z-broken.png").write_text("not an image")
    assert rwe("denoise in out --preset fast --report out/review.html").code == 1
    return ["z-broken.png", "warned.gif", f"{MARKUP}.png", "a-light.png", "flat.png"]


def test_failures_and_warnings_come_first_and_then_the_most_changed(reviewed, get):
    page = Page("out/review.html")
    assert page.headings == reviewed
    images = page.images[2]
    source, result = (get(f"{it}/{MARKUP}.png").astype(int) for it in ("in", "out"))
    assert abs(images["crop before"] - source).mean() < 4
    assert abs(images["crop after"] - result).mean() < 2
    assert np.corrcoef(images["removed"].ravel(), (source - result).ravel())[0, 1] > 0.9
    assert images["repaired"][np.isin(source, (0, 255)) & (abs(source - result) > 90)].mean() > 0.95
    assert not re.search(r"https?:|url\(", Path("out/review.html").read_text())


@pytest.mark.parametrize("limit", ["", "--max-pixels 1600"])
def test_a_deep_stack_is_stretched(rwe, limit):
    np.save("in.npy", 30000 + movie(5, "u2"))
    assert rwe(f"denoise in.npy out.npy --preset fast --report r.html {limit}").code == 0
    assert re.search(r"Plane \d of 5.*Stretched from 300\d\d ", Path("r.html").read_text())
    assert np.ptp(Page("r.html").images[0]["before"]) > 200


def test_the_crop_is_where_most_changed():
    before = np.full((1, 900, 1200), 100, "u1")
    after, nowhere = before.copy(), np.zeros(before.shape, bool)
    after[0, 700:720, 1000:1020] = 0
    drawn = preview(before, after, nowhere, ~nowhere, 500_000)
    assert (np.array(opened(drawn.images["crop after"])) < 50).sum() == 400


def test_a_thousand_files_of_pure_noise_stay_under_100_mb(tmp_path):
    budget = ReviewPage(tmp_path / "r.html", Plan([Task(None)] * 1000)).budget
    before, after = (noise((3, 600, 600), seed=seed) for seed in (0, 1))
    drawn = preview(before, after, before > 230, before >= 0, budget)
    assert 1000 * (sum(len(base64.b64encode(it)) for it in drawn.images.values()) + 3000) < 100e6


def test_the_page_cannot_land_on_an_input_and_a_dry_run_writes_none(rwe, put, tree, grey):
    put("in.html", grey, format="PNG")
    before = tree()
    assert "both an input" in rwe("denoise in.html out.png --report in.html").error(2)
    assert "gone" in rwe("denoise in.html out.png --report gone/r.html").error(1)
    assert rwe("denoise in.html out.png --report r.html --dry-run").code == 0
    assert tree() == before


class Browser:
    """One tab of Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, process):
        self._process, self._count, self._session = process, 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)

    def call(self, method, **parameters):
        self._count += 1
        message = {"id": self._count, "method": method, "params": parameters} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        self._process.stdin.flush()
        while True:
            text = bytearray()
            while (byte := self._process.stdout.read(1)) not in (b"\0", b""):
                text += byte
            if (answer := json.loads(text)).get("id") == self._count:
                return answer["result"]

    def value(self, expression):
        answer = self.call("Runtime.evaluate", expression=expression, returnByValue=True)
        return answer["result"].get("value")

    def press(self, key, code):
        self.call("Input.dispatchKeyEvent", type="keyDown", key=key, windowsVirtualKeyCode=code)


@pytest.fixture
def browser(tmp_path):
    if not CHROMIUM or os.name != "posix":
        pytest.skip("Chromium is not installed")
    flags = "--headless --no-sandbox --disable-gpu --remote-debugging-pipe --no-first-run "
    flags += "--disable-background-networking --disable-component-update"
    command = [CHROMIUM, *flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    command += [f"--user-data-dir={tmp_path / 'profile'}"]
    # Chromium reads the protocol from descriptor 3 and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"]
    with subprocess.Popen(
        shell + command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()


def test_in_chromium_names_stay_text_and_the_keys_move_the_slider(reviewed, browser, wait_until):
    browser.call("Page.navigate", url=Path("out/review.html").absolute().as_uri())
    wait_until(lambda: browser.value("document.title && document.readyState") == "complete")
    headings = browser.value("[...document.querySelectorAll('h2')].map(it => it.textContent)")
    assert (headings, browser.value("document.title")) == (
        [f"in/{it}" for it in reviewed],
        "rwe review",
    )

    focus = "document.activeElement"
    for key in "jjjjk":
        browser.press(key, ord(key.upper()))
    assert browser.value(f"{focus}.closest('article').firstChild.textContent") == headings[2]
    after = f"{focus}.previousSibling"
    wait_until(lambda: browser.value(f"{after}.naturalWidth") == 80)
    assert browser.value(f"{focus}.parentNode.offsetWidth") == 80  # so the line is on the split
    for key, code, split in ("ArrowRight", 39, "55%"), ("End", 35, "100%"):
        browser.press(key, code)
        assert browser.value(f"getComputedStyle({after}).clipPath") == f"inset(0px 0px 0px {split})"
    browser.press("Tab", 9)
    assert browser.value(f"{focus}.ariaLabel") == "Before and after: crop"
