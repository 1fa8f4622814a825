"""What all commands share: help, usage errors, streams, signals and start-up."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from rwe_cli import __version__, add_noise
from rwe_cli.engine.nets import runtime

COMMANDS = ["denoise", "add-noise", "evaluate", "estimate", "check", "preview", "benchmark"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples(rwe, command):
    result = rwe(f"{command} -h")
    assert result.code == 0
    assert f"rwe {command}" in result.out.partition("Examples:")[2]


def test_every_flag_is_in_the_manual(rwe):
    manual = (Path(__file__).parents[2] / "docs" / "usage.md").read_text()
    for command in COMMANDS:
        words = (word.strip(",.;") for word in rwe(f"{command} -h").out.split())
        assert [word for word in words if word.startswith("--") and word not in manual] == []


def test_no_arguments_shows_the_commands(rwe):
    result = rwe("")
    assert result.code == 2
    assert all(command in result.err for command in COMMANDS)


def test_version_through_python_m(spawn, finish):
    result = finish(spawn("--version"))
    assert (result.code, result.out) == (0, f"rwe {__version__}\n")


def test_shell_completion(rwe, monkeypatch):
    monkeypatch.setenv("_RWE_COMPLETE", "bash_complete")
    monkeypatch.setenv("COMP_WORDS", "rwe denoise --preset p")
    monkeypatch.setenv("COMP_CWORD", "3")
    assert rwe("").out.split() == ["plain,paper"]


@pytest.mark.parametrize(
    ("words", "unneeded"),
    [
        ("denoise --help", "numpy rich tqdm"),
        ("add-noise in.png out.png --sigma 5", "numba scipy rich tqdm"),
        ("evaluate in.png in.png --json", "numba scipy rich tqdm"),
        ("denoise in.png out.png --dry-run", "numba"),
        ("denoise in.png out.png", "rich tqdm matplotlib distributed astropy scipy.ndimage"),
    ],
)
def test_a_run_imports_only_what_it_needs(spawn, finish, put, grey, words, unneeded):
    put("in.png", grey)
    result = finish(spawn(words, env={"PYTHONPROFILEIMPORTTIME": "1"}))
    imported = {line.rpartition("|")[2].strip() for line in result.err.splitlines()}
    assert result.code == 0
    assert "click" in imported
    assert not imported & set(unneeded.split())


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("denoize a.png b.png", "denoize"),
        ("denoise in.png", "the output is missing; try `rwe denoise in.png clean-in.png`"),
        ("denoise .", "the output is missing; try `rwe denoise . clean/`"),
        ("denoise -o out.png", "the input is missing"),
        (
            "denoise in.png out.png --spin 50",
            "--spin is a fraction from 0 to 1, not 50; for 50% give 0.5",
        ),
        ("denoise in.png out.png --sigma nan", "--sigma"),
        ("denoise in.png out.png --sigma lots", "--sigma"),
        ("denoise in.png out.png --patch-size 0", "--patch-size"),
        ("denoise in.png out.png --threads 0", "--threads"),
        ("denoise in.png out.png --max-pixels many", "--max-pixels"),
        ("denoise in.png out.png --preset fast --weights rcsr", "--weights"),
        ("denoise in.png out.png --preset paper --color joint", "--color"),
        ("denoise in.png out.xyz", "out.xyz"),
        ("denoise in.png out", "end the name with /"),
        ("denoise in.png out.png --format tif", "disagree"),
        ("denoise in.png out/ --format xyz", "--format"),
        ("denoise in.png ./in.png", "both an input and an output"),
        ("denoise in.png - --json", "--json"),
        ("denoise in.png - --scheduler 127.0.0.1:0", "--scheduler"),
        ("denoise in.png out.png --report out.png", "would both be written"),
        ("denoise in.png out.png --report r.doc", "--report"),
        ("denoise in.png out.png --save-weights in.png", "both an input and an output"),
        ("denoise in.png out.png --save-weights w.xyz", "--save-weights"),
        ("denoise in.png out.png --only noise --spin 0.1", "--spin has no use"),
        ("denoise in.png out.png --gain 2 --sigma 5", "--sigma cannot be given with a gain"),
        ("denoise in.png out.png --nodata none", "not a number"),
        ("denoise in.png out.png --dtype float32", "PNG holds no floats; name a .tif"),
        ("denoise . out --dtype float32", "give --format tif"),
        ("denoise in.png out.png --save-mask out.png", "would both be written"),
        ("denoise in.png out.png --save-mask in.png", "both an input and an output"),
        ("denoise in.png out.png --save-mask m.jpg", "lossy"),
        ("denoise in.png out.png --save-mask masks", "with / for a folder"),
        ("denoise in.png out.png --mask -", "--mask needs a name"),
        ("denoise in.png - --save-mask masks/", "no name"),
        ("denoise . out --save-mask m.png", "need a folder"),
        ("denoise . out --save-mask out", "would both be written"),
        ("estimate in.png --noise-model gaussian --gain 2", "--gain"),
        ("denoise . out --reference in.png", "single input"),
        ("add-noise in.png out.png --rvin 30", "give 0.3"),
        ("add-noise in.png out.png --seed -1", "--seed"),
        ("add-noise in.png out.jpg --quality 101", "--quality"),
        ("evaluate in.png in.png --range 5 5", "--range"),
        ("evaluate in.png in.png --csv --json", "choose one"),
        ("evaluate - -", "only once"),
        ("benchmark . --noise 30,0.5", "three numbers"),
        ("benchmark . --noise 30,50,0", "give 0.5"),
        ("benchmark . --preset fast --weights rcsr", "--preset paper"),
    ],
)
def test_wrong_usage_is_one_line_and_changes_nothing(rwe, put, tree, grey, words, message):
    put("in.png", grey)
    before = tree()
    result = rwe(words)
    assert message in result.error(2)
    assert (result.out, tree(), os.listdir()) == ("", before, ["in.png"])


def test_an_empty_name_is_not_the_current_folder(rwe, put, grey):
    put("in.png", grey)
    assert "empty" in rwe("denoise", "", "out/").error(2)


@pytest.mark.parametrize(
    ("module", "words", "extra"),
    [("matplotlib", "out.png --report r.png", "[report]"), ("astropy", "out.fits", "fits")],
)
def test_a_missing_extra_is_named_before_the_work(
    rwe, put, grey, monkeypatch, module, words, extra
):
    put("in.png", grey)
    monkeypatch.setitem(sys.modules, module, None)
    assert extra in rwe(f"denoise in.png {words}").error(2)


@pytest.mark.parametrize(
    "words",
    [
        "denoise {} o.png",
        "add-noise {} o.png --sigma 9",
        "estimate {}",
        "evaluate ok.png {}",
        "evaluate {} ok.png",
        "benchmark {}",
    ],
)
def test_bad_inputs_fail_by_name_in_every_command(rwe, put, grey, words):
    whole = put("ok.png", grey[:8, :8]).read_bytes()
    Path("cut.png").write_bytes(whole[: len(whole) // 2])
    Path("empty.png").touch()
    Path("text.png").write_text("not a picture")
    put("large.png", grey)
    for name in "absent.png", "cut.png", "empty.png", "text.png", "large.png":
        assert f"error: {name}: " in rwe(words.format(name), "--max-pixels", "1e3").error(1)
    assert not Path("o.png").exists()


@pytest.mark.parametrize(
    "name",
    ["a b.png", "[red]x.png", "$_é猫{0}$.png", "new\nline\x1b[2J.png", "\udcff.png", "-x.png"],
)
def test_any_file_name_works(rwe, put, get, grey, name):
    put(name, grey[:24, :24])
    noisy, out = "noisy" + name, "out" + name
    results = [
        rwe("add-noise --sigma 9 --", name, noisy),
        rwe("denoise --", noisy, out),
        rwe("estimate --", noisy),
        rwe("evaluate --", name, out),
        rwe("evaluate --csv --", name, out),
    ]
    assert [result.code for result in results] == [0] * 5
    assert [len(result.out.splitlines()) for result in results] == [1, 1, 3, 3, 2]
    assert all(name in r.out if name.isprintable() else "\x1b" not in r.out for r in results)
    assert rwe("evaluate --json --", name, out).records[0]["reference"] == name
    assert get(out).shape == (24, 24)


def test_a_real_pipe(spawn, finish, put, get, rwe, grey):
    with put("in.png", grey).open("rb") as source:
        first = spawn("add-noise --sigma 30 --spin 0.5 --seed 1", stdin=source)
        second = finish(spawn("denoise - -", stdin=first.stdout))
    put("noisy.png", add_noise(grey, sigma=30, spin=0.5, seed=1))
    rwe("denoise noisy.png out.png")
    assert second.code == 0
    assert "salt and pepper" in second.err
    assert np.array_equal(get(second.data), get("out.png"))


def test_redirected_input_is_not_overwritten(spawn, finish, put, grey):
    with put("in.png", grey).open("rb") as source:
        assert "both an input" in finish(spawn("add-noise - in.png", stdin=source)).error(2)


def test_a_reader_that_has_left_ends_the_run_quietly(spawn, finish, put, grey):
    put("in.png", grey)
    reader, writer = os.pipe()
    os.close(reader)
    result = finish(spawn("evaluate in.png in.png --json", stdout=writer))
    os.close(writer)
    assert (result.code, result.err) == (1, "")


@pytest.fixture
def terminal():
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    yield ours, theirs
    for end in ours, theirs:
        with suppress(OSError):
            os.close(end)


def screen_of(terminal):
    """All that was sent to the terminal until the process left it."""
    ours, theirs = terminal
    os.close(theirs)
    text = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            text += chunk
    return text.decode()


@pytest.mark.parametrize(
    ("words", "stream"),
    [("add-noise", "stdin"), ("denoise - o.png", "stdin"), ("add-noise in.png", "stdout")],
)
def test_images_never_go_to_or_come_from_a_terminal(spawn, finish, terminal, words, stream):
    line = finish(spawn(words, **{stream: terminal[1]})).error(2)
    assert "terminal" in line
    assert "try `rwe " in line


def test_a_terminal_gets_bars_for_files_and_both_iterations(spawn, finish, put, grey, terminal):
    for name in "ab":
        put(f"in/{name}.png", add_noise(grey, sigma=20, spin=0.2, seed=0))
    process = spawn("denoise in out --json", stderr=terminal[1])
    screen = screen_of(terminal)
    assert all(part in screen for part in ("files 0/2", "outer 1/", "inner 1/", "left", "2 done"))
    assert min(map(int, re.findall(r"inner \d+/(\d+)", screen))) > 1
    assert len(finish(process).records) == 2


def test_a_terminal_gets_a_running_clock_before_the_image_is_read(spawn, terminal):
    process = spawn("denoise - out.png", stdin=subprocess.PIPE, stderr=terminal[1])
    os.close(terminal[1])
    screen = b""
    while screen.count(b"working, 00:") < 2:
        assert select.select([terminal[0]], [], [], 300)[0]
        screen += os.read(terminal[0], 4096)
    assert process.poll() is None


def test_a_narrow_terminal_gets_whole_words(spawn, put, grey, terminal):
    termios.tcsetwinsize(terminal[1], (24, 40))
    name, absent = "a-picture-with-a-long-name.png", "there-is-no-picture-of-this-name.png"
    put(name, grey)
    ends = dict.fromkeys(["stdout", "stderr"], terminal[1])
    spawn(f"evaluate {name} {name} {absent} -q", env={"NO_COLOR": "1"}, **ends)
    screen = screen_of(terminal)
    assert max(map(len, screen.splitlines())) <= 40
    assert {name, f"{absent}:", "directory;", "1.0000", "0..255"} <= set(screen.split())


def test_no_color_is_honoured(spawn, put, grey, terminal):
    put("in.png", grey)
    spawn("evaluate in.png in.png", stdout=terminal[1], env={"NO_COLOR": "1", "TERM": "xterm"})
    screen = screen_of(terminal)
    assert "PSNR" in screen
    assert "\x1b" not in screen


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_stops_a_long_run_and_keeps_the_old_output(spawn, finish, put, tree, grey, number):
    put("in.png", add_noise(grey, sigma=20, spin=0.2, seed=0))
    put("later/in.png", grey)
    before = tree()
    # The missing file is reported as soon as the work has begun.
    process = spawn(
        "denoise absent.png in.png later/ --outer 1000 --inner 1000", stdout=subprocess.DEVNULL
    )
    while b"absent.png" not in (line := process.stderr.readline()):
        assert line
    process.send_signal(number)
    result = finish(process)
    assert result.code == 128 + number
    assert result.err.endswith("rwe: interrupted\n")
    assert tree() == before


@pytest.mark.parametrize(("content", "cause"), [(None, "cannot be read"), (b"cut", "is damaged")])
def test_bad_weights_are_one_line(rwe, put, grey, monkeypatch, tmp_path, content, cause):
    monkeypatch.setattr(runtime, "FOLDER", tmp_path)
    monkeypatch.setattr("rwe_cli.engine.pipeline.analyse", lambda *_, **__: runtime.run_net("n"))
    if content:
        Path("n.onnx").write_bytes(content)
    put("in.png", grey)
    assert f"n.onnx {cause}" in rwe("denoise in.png out.png").error(1)
