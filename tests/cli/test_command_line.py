import os
import shlex
from pathlib import Path

import pytest

from rwe_cli.batch.task import Outcome, Task
from rwe_cli.cli.command_line import suggestions
from rwe_cli.cli.commands.denoise import denoise


@pytest.mark.skipif(os.name == "nt", reason="the commands are quoted for a POSIX shell")
@pytest.mark.parametrize(
    ("flags", "changed", "expected"),
    [
        ("-r --skip-existing --save-mask m --report r.html -q", 1, "--strength 0.5"),
        ("--strength 0.8 --range 0 255", 1, "--range 0 255 --strength 0.4"),
        ("--nodata 0 --nodata 7.5", 1, "--nodata 0 --nodata 7.5 --strength 0.5"),
        ("--strength 0 --color-strength 2", 1, "--strength 0 --color-strength 1"),
        ("--preset fast", 0, "--preset fast --noise-model correlated"),
    ],
)
def test_a_suggested_command_keeps_the_flags_that_bear_on_one_file(rwe, flags, changed, expected):
    ctx = denoise.make_context("denoise", ["in", "out", *flags.split()])
    outcome = Outcome(Task(Path("-it's.png"), Path("out/a b.png")), "ok", {"changed": changed})
    words = shlex.split(next(iter(suggestions(ctx, outcome).values())))
    assert words == ["rwe", "denoise", "./-it's.png", "out/a b.png", *expected.split()]
    Path("-it's.png").touch()
    assert rwe("", *words[1:], "--dry-run").code == 0


def test_a_pipe_gets_no_command():
    ctx = denoise.make_context("denoise", ["-", "out.png"])
    assert suggestions(ctx, Outcome(Task(None, Path("out.png")), "ok", {"changed": 1})) == {}
