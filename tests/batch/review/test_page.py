"""The review page, as text and in headless Chromium."""

import base64
import os
import re
import shlex
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from browser import CHROMIUM, chromium
from files.helpers import noise, opened
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from stacks import movie

from rwe_cli import add_noise
from rwe_cli.batch.plan import Plan
from rwe_cli.batch.review.page import ReviewPage
from rwe_cli.batch.review.previews import preview
from rwe_cli.batch.task import PREVIEW, Outcome, Task

MARKUP = "a&amp;b" if sys.platform == "win32" else "<img src=x onerror=\"document.title='run'\">"


class Page(HTMLParser):
    """The table's rows, the commands, the links, and each article's heading and images."""

    def __init__(self, path):
        super().__init__()
        self.rows, self.commands, self.links, self.headings, self.images = [], [], {}, [], []
        self.text, self._in_table = Path(path).read_text("utf-8"), False
        self.feed(re.sub('<span class="flag">(.*?)</span>', r"\1", self.text))
        self.tally = re.search('"tally">(.*?)<', self.text)[1]

    def handle_starttag(self, tag, attributes):
        self._attributes = attributes = dict(attributes)
        self._in_table = tag == "tbody" or (self._in_table and tag != "section")
        if tag == "article":
            self.images.append({})
        elif tag == "tr" and self._in_table:
            self.rows.append([])
        elif tag == "td":
            self.rows[-1].append("")
        elif tag == "img":
            kind, _, data = attributes["src"].partition(",")
            assert kind.startswith("data:image/")
            self.images[-1][attributes["alt"]] = np.array(opened(base64.b64decode(data)))

    def handle_data(self, data):
        if not (data := data.strip("\n")):
            return
        if self._in_table:
            self.rows[-1][-1] += data
        elif self.lasttag == "h2" and self.images:
            self.headings.append(Path(data).name)
        elif self.lasttag == "code":
            self.commands.append(data)
        elif self.lasttag == "a":
            self.links.setdefault(data, []).append(self._attributes["href"])


@pytest.fixture
def reviewed(rwe, put, grey):
    """The names in the order in which the page should list them."""
    put("in/a-light.png", add_noise(grey, sigma=8, seed=0))
    put(f"in/{MARKUP}.png", add_noise(grey, sigma=20, spin=0.1, seed=0))
    put("in/flat.png", np.full((20, 20), 90, "u1"))
    put("in/warned.gif", add_noise(np.dstack([grey, grey // 2, grey // 3]), sigma=3, seed=0))
    Path("in/z-broken.png").write_text("not an image")
    result = rwe("denoise in out --preset fast --report out/review.html")
    assert result.code == 1
    assert f"the review page is {Path('out/review.html')}" in result.err
    return ["z-broken.png", "warned.gif", f"{MARKUP}.png", "a-light.png", "flat.png"]


def page_about(path, outcomes):
    page = ReviewPage(path, Plan([outcome.task for outcome in outcomes]))
    for outcome in outcomes:
        page.add(outcome)
    page.write()
    return Page(path)


def done(name, warnings=(), **fields):
    task = Task(Path(name), Path("out", name))
    return Outcome(task, "ok", {"summary": "a line", "changed": 1} | fields, warnings=warnings)


def drawn(before, after, repaired=None):
    before, after = before[None], after[None]
    repaired = np.zeros(before.shape, bool) if repaired is None else repaired[None]
    return preview(before, after, repaired, np.ones(before.shape, bool), 900_000)


def test_failures_and_warnings_come_first_and_then_the_most_changed(reviewed, get):
    page = Page("out/review.html")
    assert page.headings == [Path(row[0]).name for row in page.rows] == reviewed
    images = page.images[2]
    source, result = (get(f"{it}/{MARKUP}.png").astype(int) for it in ("in", "out"))
    assert abs(images["before"] - source).mean() < 4
    assert abs(images["after"] - result).mean() < 2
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
    found = preview(before, after, nowhere, ~nowhere, 500_000)
    assert (np.array(opened(found.images["doubtful after"])) < 50).sum() == 400


def test_a_thousand_files_of_pure_noise_stay_under_100_mb(tmp_path):
    budget = ReviewPage(tmp_path / "r.html", Plan([Task(None)] * 1000)).budget
    before, after = (noise((3, 600, 600), seed=seed) for seed in (0, 1))
    found = preview(before, after, before > 230, before >= 0, budget)
    assert 1000 * (sum(len(base64.b64encode(it)) for it in found.images.values()) + 3000) < 100e6


def test_the_page_cannot_land_on_an_input_and_a_dry_run_writes_none(rwe, put, tree, grey):
    put("in.html", grey, format="PNG")
    before = tree()
    assert "both an input" in rwe("denoise in.html out.png --report in.html").error(2)
    assert "gone" in rwe("denoise in.html out.png --report gone/r.html").error(1)
    assert rwe("denoise in.html out.png --report r.html --dry-run").code == 0
    assert tree() == before


def test_the_table_puts_doubtful_files_after_failures_and_the_tally_counts_warnings(tmp_path):
    outcomes = [
        done("plain", doubt=0.1),
        done("warned", ("odd",), changed=0, doubt=0.0),
        done("unsure", ("stars may have gone",), doubt=0.6, doubtful=True),
        done("refused", ("it is signal",), changed=0, doubt=0.9, doubtful=True),
        Outcome(Task(Path("bad"), Path("out/bad")), "failed", error="bad: cut short"),
    ]
    page = page_about(tmp_path / "r.html", outcomes)
    assert page.rows == [
        ["bad", "failed", "", "", "cut short"],
        ["refused", "doubtful unchanged", "0.90", "", "it is signal"],
        ["unsure", "doubtful changed", "0.60", "", "stars may have gone"],
        ["warned", "warning unchanged", "0.00", "", "odd"],
        ["plain", "changed", "0.10", "", "a line"],
    ]
    assert page.tally == (
        "5 files: 1 failed, 2 changed (1 doubtful), 2 unchanged (1 doubtful, 1 with a warning)."
    )


def test_a_doubtful_file_has_its_doubt_and_a_command_that_keeps_more(rwe, put, get, grey):
    put("my scans/a.png", grey)  # it has no such noise, so all that goes is signal
    flags = "--sigma 30 --range 0 255 --preset fast -r --json --report r.html"
    (row,) = rwe(f"denoise {flags}", "my scans", "out").records
    page, removed = Page("r.html"), abs(get("out/a.png") - grey.astype(int)).mean()
    assert page.rows[0][1:3] == ["doubtful changed", f"{row['doubt']:.2f}"]
    assert rwe("", *shlex.split(page.commands[1])[1:]).code == 0
    assert abs(get("out/a.png") - grey.astype(int)).mean() < 0.8 * removed


def test_the_command_is_recorded_and_the_links_lead_to_the_files(reviewed):
    page = Page("out/review.html")
    assert page.commands[0] == "rwe denoise in out --preset fast --report out/review.html"
    for text, folder, names in ("Input", "in", reviewed), ("Result", "out", reviewed[1:]):
        paths = [Path("out", unquote(link)).resolve() for link in page.links[text]]
        assert list(dict.fromkeys(paths)) == [Path(folder, name).resolve() for name in names]


@pytest.mark.parametrize(("dtype", "factor"), [("u1", 1), ("u2", 1), ("u2", 257), ("f4", 1 / 255)])
def test_change_is_a_share_of_the_contrast_in_any_depth(dtype, factor):
    before = np.tile([20.0, 70.0], (40, 20))
    images = ((factor * it).astype(dtype) for it in (before, before + 5))
    assert drawn(*images).change == pytest.approx(5 / 50)


def test_removed_shows_highlights_and_is_not_dimmed_by_a_few_repairs():
    after = np.full((64, 64), 1000.0)
    after[:, 48:] = 9000  # the stretch leaves hardly any contrast up here
    grain = np.random.default_rng(0).choice([-20.0, 20.0], after.shape)
    before, hot = after + grain, np.zeros(after.shape, bool)
    before[10, 10], hot[10, 10] = 60000, True
    removed = np.array(opened(drawn(before, after, hot).images["removed"])) - 128.0
    for part in np.s_[20:, :48], np.s_[20:, 48:]:
        assert (removed * np.sign(grain))[part].mean() == pytest.approx(127 / 3, abs=2)


def test_no_data_is_left_out_of_the_stretch(rwe, grey):
    values = grey.astype("i2")
    values[:20] = -2000
    np.save("in.npy", values)
    rwe("denoise in.npy out.npy --nodata -2000 --sigma 2 --preset fast --report r.html")
    assert 0 <= float(re.search(r"Stretched from (\S+)", Page("r.html").text)[1]) < 50


def test_the_crops_show_what_went_with_the_noise_and_the_most_detail():
    random = np.random.default_rng(0)
    after = np.full((700, 1000), 100.0)
    after[450:650, 50:250] += random.uniform(-60, 60, (200, 200))
    grain = random.normal(0, 8, after.shape)
    grain[:250, :250] *= 1.3  # most changes here, but it is all noise
    before = after + grain
    for y, x in random.integers(0, 150, (60, 2)):
        before[100 + y : 104 + y, 700 + x : 704 + x] += 30
    crops = drawn(before.astype("u1"), after.astype("u1")).crops
    for name, (x, y) in {"doubtful": (775, 175), "busy": (150, 550)}.items():
        left, top, width, height = crops[name]
        assert abs(left + width / 2 - x) < 60
        assert abs(top + height / 2 - y) < 60


@settings(max_examples=25)
@given(st.integers(1, 400), st.integers(1, 400))
def test_crops_lie_inside_an_image_of_any_size(height, width):
    before, after = (noise((height, width), seed=seed) for seed in (0, 1))
    found = drawn(before, after)
    assert len(found.crops) == 2 * (max(height, width) > 256)
    for name, (left, top, across, down) in found.crops.items():
        assert 0 <= left < left + across <= width
        assert 0 <= top < top + down <= height
        assert opened(found.images[f"{name} before"]).size == (across, down)


@pytest.mark.parametrize("name", ["in.fits", "in.png"])
def test_the_coordinates_of_a_crop_are_those_of_the_file(rwe, put, get, name):
    rows, columns = np.indices((300, 40))
    values = (rows * 0.6 + columns).astype("u1")
    values[40:60] = add_noise(values[40:60], spin=0.2, seed=0)
    fits.writeto(name, values) if name == "in.fits" else put(name, values)
    assert (
        rwe(f"denoise {name} out.tif --sigma 0 --spin 0.02 --preset fast --report r.html").code == 0
    )
    page = Page("r.html")
    x0, x1, y0, y1 = map(int, re.search(r"x (\d+) to (\d+), y (\d+) to (\d+)", page.text).groups())
    if name == "in.fits":
        expected = fits.getdata(name)[y0 - 1 : y1, x0 - 1 : x1][::-1]
    else:
        expected = get(name)[y0 : y1 + 1, x0 : x1 + 1]
    shown = page.images[0]["doubtful before"]
    assert (shown > 240).any()
    # A row more or less moves the ramp by 0.6 levels, and the impulses by far more.
    assert abs(shown.astype(int) - expected).mean() < 1


def test_a_stack_shows_a_plane_that_has_repairs(rwe):
    stack, bad = movie(5, "u2"), np.zeros(movie(5, "u2").shape, "u1")
    bad[3, 5, 7] = 1
    stack[1] = add_noise(stack[1], sigma=10, seed=0)
    np.save("in.npy", stack)
    np.save("bad.npy", bad)
    flags = "--only noise --mask bad.npy --preset fast --planes separate"
    assert rwe(f"denoise in.npy out.npy --report r.html {flags}").code == 0
    page = Page("r.html")
    assert "Plane 4 of 5" in page.text
    assert page.images[0]["repaired"][5, 7]


def test_a_film_shows_and_names_a_frame_that_has_repairs(rwe):
    frames = np.stack([np.indices((32, 32)).sum(0).astype("u1") + 50] * 4)
    frames[2] = add_noise(frames[2], spin=0.05, seed=0)
    body = b"".join(b"FRAME\n" + frame.tobytes() for frame in frames)
    Path("in.y4m").write_bytes(b"YUV4MPEG2 W32 H32 F1:1 Cmono\n" + body)
    flags = "--sigma 0 --spin 0.05 --rvin 0 --preset fast --planes separate"
    assert rwe(f"denoise in.y4m out.y4m --report r.html {flags}").code == 0
    page = Page("r.html")
    assert "Plane 3 of 4" in page.text
    assert page.images[0]["repaired"][frames[2] != frames[0]].all()


@pytest.mark.parametrize("flags", ["", "--dtype float32"])
def test_cmyk_is_shown_in_colour(rwe, colour, flags):
    inks = add_noise(np.array(Image.fromarray(colour).convert("CMYK")), sigma=4, seed=0)
    tifffile.imwrite("in.tif", inks, photometric="separated")
    assert rwe(f"denoise in.tif out.tif --sigma 4 --preset fast --report r.html {flags}").code == 0
    images = Page("r.html").images[0]
    assert abs(images["before"] - colour.astype(int)).mean() < 6
    assert abs(images["after"] - colour.astype(int)).mean() < 5


def test_skip_existing_keeps_the_earlier_entries(reviewed, rwe, put, grey):
    earlier = Page("out/review.html")
    put("in/z-broken.png", grey[:20, :20])
    line = "denoise in out --preset fast --report out/review.html --skip-existing"
    assert rwe(line).code == 0
    page = Page("out/review.html")
    assert sorted(page.headings) == sorted(reviewed)
    assert "failed" not in page.tally
    assert f"rwe {line}" in page.commands
    assert earlier.commands[0] in page.commands
    for name, row, images in list(zip(reviewed, earlier.rows, earlier.images, strict=True))[1:]:
        place = page.headings.index(name)
        assert page.rows[place] == row
        np.testing.assert_equal(page.images[place], images)


def test_an_earlier_entry_goes_with_its_output_and_says_if_that_was_modified(reviewed, rwe):
    for folder in "in", "out":
        Path(folder, "flat.png").unlink()
    os.utime("out/a-light.png", (0, 0))
    rwe("denoise in out --report out/review.html --skip-existing")
    rows = {Path(row[0]).name: row for row in Page("out/review.html").rows}
    assert "flat.png" not in rows
    assert "modified since" in rows["a-light.png"][4]


@pytest.mark.parametrize(
    "content",
    [
        b"\xff\xfe<![x[",
        b"<article><h2>in.png</h2></article>",
        b"<article data-entry='[1]'></article>",
        b"""<article data-entry='{"name":1,"output":2,"input_link":3,"output_link":"out.png",
        "state":"odd","line":5}'></article>""",
        b"""<article data-entry='{"name":"a","output":"b","input_link":"c","output_link":4,
        "state":"changed","line":"d"}'></article>""",
    ],
)
def test_a_page_without_sound_entries_is_replaced(rwe, put, grey, content):
    for name in "in.png", "out.png":
        put(name, grey)
    Path("r.html").write_bytes(content)
    assert rwe("denoise in.png out.png --report r.html --skip-existing").code == 0
    assert Page("r.html").tally == "1 file: 1 skipped."


def test_an_interrupted_run_leaves_a_page(tmp_path):
    first, second = done("a"), done("b")
    ReviewPage(tmp_path / "r.html", Plan([first.task, second.task])).add(first)
    page = Page(tmp_path / "r.html")
    assert page.headings == ["a"]
    assert "1 file to go" in page.text


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with chromium(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


@pytest.fixture(scope="module")
def long_page(tmp_path_factory):
    """Six files with crops, repairs and long names."""
    before, after = (noise((400, 900), seed=seed) // 4 for seed in (0, 1))
    fields = {PREVIEW: drawn(before, after, before > 61), "doubt": 0.7, "doubtful": True}
    path = tmp_path_factory.mktemp("page") / "r.html"
    page_about(path, [done(f"{n}{'long' * 30}.png", ("a warning",), **fields) for n in range(6)])
    return path


def split(tab, pair):
    """Where the image of the result starts, in percent of the width."""
    after = f"document.querySelector('{pair} img + img')"
    return float(re.search(r"([\d.]+)%", tab.value(f"getComputedStyle({after}).clipPath"))[1])


def at_the_top(tab):
    return tab.value("document.elementFromPoint(100, 6).closest('article')?.id")


def test_in_chromium_names_stay_text_and_the_keys_move_the_slider(reviewed, tab):
    tab.open("out/review.html", height=300)
    headings = tab.value("[...document.querySelectorAll('main h2')].map(it => it.textContent)")
    assert (headings, tab.value("document.title")) == (
        [f"in/{it}" for it in reviewed],
        "rwe review",
    )
    for key in "jjjjk":
        tab.press(key)
    assert at_the_top(tab) == "file-3"
    pair = "#file-3 .pair"
    tab.wait(f"document.querySelector('{pair} img + img').naturalWidth == 80")
    assert tab.box(pair) == tab.box(f"{pair} img + img")  # so the line is on the split
    for key, expected in ("ArrowRight", 55), ("ArrowRight", 60), ("ArrowLeft", 55):
        tab.press(key)
        assert split(tab, pair) == expected
    for _ in "table", "input", "result", "picture":
        tab.press("Tab")
    assert tab.value("document.activeElement.ariaLabel") == "Before and after: whole image"
    assert tab.complaints() == []


@pytest.mark.parametrize("touch", [False, True])
def test_in_chromium_dragging_a_picture_moves_its_divider(long_page, tab, touch):
    tab.open(long_page, width=400 if touch else 1280, touch=touch)
    box = tab.show(pair := "#file-2 .pair")
    for shares in (0.5, 0.4, 0.3, 0.2), (0.6, 0.7, 0.8), (0.1,):
        points = [(box["left"] + it * box["width"], box["top"] + 50) for it in shares]
        (tab.swipe if touch else tab.drag)(*points)
        assert split(tab, pair) == pytest.approx(100 * shares[-1], abs=1)
    assert tab.value("getSelection().isCollapsed")
    assert split(tab, "#file-3 .pair") == 50


def test_in_chromium_j_and_k_start_from_the_screen_and_the_keys_still_scroll(long_page, tab):
    tab.open(long_page, height=500)
    tab.press("j")
    assert at_the_top(tab) == "file-1"
    tab.click("#file-4 .pair")  # the picture takes the focus, and the heading is above the window
    for key, expected in ("j", 5), ("k", 4), ("k", 3):
        tab.press(key)
        assert at_the_top(tab) == f"file-{expected}"
    tab.click("#file-2 .pair")
    for key in "ArrowDown", "PageDown", "End":
        start = tab.value("scrollY")
        tab.press(key)
        tab.wait(f"scrollY > {start}")


def test_in_chromium_the_page_fits_320_pixels_and_the_outlines_are_on_the_crops(long_page, tab):
    tab.open(long_page, width=320, touch=True)
    whole = tab.show("#file-1 .pair")
    overhang = "it => it.getBoundingClientRect().right"
    elements = "[...document.querySelectorAll('header *, td, #file-1 *')]"
    assert tab.value(f"Math.max(...{elements}.map({overhang}))") <= 320
    assert tab.value("document.documentElement.scrollWidth") == 320
    assert tab.box("#file-1 [alt='doubtful before']")["width"] == 256
    assert tab.box("#file-1 [alt=repaired]") == tab.box("#file-1 [alt=background]")
    places = re.findall(r"x (\d+) to (\d+), y (\d+) to (\d+)", long_page.read_text("utf-8"))
    for name, place in zip(("doubtful", "busy"), places, strict=False):
        box, scale = tab.box(f"#file-1 .outline.{name}"), 900 / whole["width"]
        found = [(box[side] - whole["left"]) * scale for side in ("left", "right")]
        found += [(box[side] - whole["top"]) * scale for side in ("top", "bottom")]
        assert found == pytest.approx(list(map(int, place)), abs=2)


def test_in_chromium_a_command_is_copied(reviewed, tab):
    tab.open("out/review.html")
    tab.call("Browser.grantPermissions", permissions=["clipboardReadWrite"])
    tab.call("Page.bringToFront")
    tab.click("header button")
    tab.wait("document.querySelector('header button').textContent == 'Copied'")
    assert shlex.split(tab.value("navigator.clipboard.readText()"))[:3] == ["rwe", "denoise", "in"]


def test_in_chromium_a_run_of_a_thousand_files_can_be_reviewed(rwe, put, tab):
    for number in range(1000):
        values = np.full((8, 8), 20 + number // 5, "u1")
        values[4, 4] = 255 if number % 20 == 0 else values[4, 4]
        put(f"in/{number:03}.png", values)
    Path("in/777.png").write_text("not an image")
    flags = "--sigma 0 --spin 0.02 --preset fast --threads 1 -q"
    assert rwe(f"denoise in out --report r.html {flags}").code == 1
    tab.open("r.html")
    assert tab.value("tally.textContent") == "1000 files: 1 failed, 50 changed, 949 unchanged."
    assert tab.value("document.querySelector('td').textContent") == "777.png"
    tab.click("#row-600 a")
    assert at_the_top(tab) == "file-600"
    for key, expected in ("j", 601), ("k", 600), ("k", 599):
        tab.press(key)
        assert at_the_top(tab) == f"file-{expected}"
    tab.click("#file-599 a")
    assert tab.box("#row-599")["top"] == pytest.approx(0, abs=2)
    assert tab.complaints() == []
