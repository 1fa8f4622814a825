"""Fixtures for running the command, in this process or in its own, and small pictures for it."""

import io
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from PIL import Image

from rwe_cli.cli.app import run

settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")

EXAMPLES = Path(__file__).parents[1] / "examples"
PATIENCE = 300  # seconds; only ever spent if something hangs, or on compiling with a cold cache


@dataclass
class Result:
    code: int
    data: bytes
    err: str

    @property
    def out(self):
        return self.data.decode()

    @property
    def records(self):
        assert "NaN" not in self.out
        assert "Infinity" not in self.out
        return [json.loads(line) for line in self.out.splitlines()]

    def error(self, code):
        """The one line that a failed run must leave on standard error."""
        assert self.code == code, self.err
        (line,) = (line for line in self.err.splitlines() if "compiling" not in line)
        assert line.startswith("rwe: error: ")
        assert "please report" not in line
        return line


@pytest.fixture
def rwe(tmp_path, monkeypatch):
    """Run `rwe "WORDS TO SPLIT", "one more argument", ...` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RWE_THREADS", raising=False)

    def call(words, *more, stdin=b""):
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8") for _ in range(2))
        with monkeypatch.context() as patch, redirect_stdout(out), redirect_stderr(err):
            patch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin)))
            code = run([*words.split(), *map(str, more)])
            out.flush()
            err.flush()
            return Result(code, out.buffer.getvalue(), err.buffer.getvalue().decode())

    return call


@pytest.fixture
def spawn(tmp_path, monkeypatch):
    """Start `python -m MODULE WORDS` as a process, which does not outlive the test."""
    monkeypatch.chdir(tmp_path)
    started = []

    def start(words, *more, module="rwe_cli", env=None, **streams):
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        # A child inherits an ignored SIGINT, as under `pytest &`, but not a handled one.
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        try:
            command = [sys.executable, "-m", module, *words.split(), *more]
            started.append(
                subprocess.Popen(command, env=os.environ | (env or {}), **pipes | streams)
            )
        finally:
            signal.signal(signal.SIGINT, before)
        return started[-1]

    yield start
    for process in reversed(started):
        with suppress(OSError), process:
            process.kill()


@pytest.fixture
def finish():
    def wait(process):
        out, err = process.communicate(timeout=PATIENCE)
        return Result(process.returncode, out or b"", (err or b"").decode())

    return wait


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + PATIENCE
        while not condition():
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(0.005)

    return wait


@pytest.fixture
def grey():
    return np.array(Image.open(EXAMPLES / "camera.png"))[110:174, 190:270]


@pytest.fixture
def colour():
    return np.array(Image.open(EXAMPLES / "chelsea.png").convert("RGB"))[90:138, 140:204]


@pytest.fixture
def put(tmp_path):
    """Write an array with Pillow, under the test's folder."""

    def write(name, array, **options):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(array).save(path, **options)
        return path

    return write


@pytest.fixture
def get(tmp_path):
    """Read a file of the test's folder, or bytes, with Pillow."""

    def read(source):
        with Image.open(
            io.BytesIO(source) if isinstance(source, bytes) else tmp_path / source
        ) as f:
            return np.array(f)

    return read


@pytest.fixture
def tree():
    """Every file under a folder, hidden ones too: relative name -> bytes."""

    def read(folder="."):
        paths = sorted(path for path in Path(folder).rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}

    return read
