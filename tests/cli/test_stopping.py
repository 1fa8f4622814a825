"""What a signal leaves behind."""

import os
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest


def has_ended(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.skipif(sys.platform == "win32", reason="a process cannot catch its termination")
def test_a_stopped_benchmark_ends_its_program_and_removes_its_files(spawn, put, grey, wait_until):
    put("a.png", grey)
    os.mkdir("temporary")
    Path("slow").write_text("#!/bin/sh\necho $$ > pid.new; mv pid.new pid; exec sleep 1000\n")
    os.chmod("slow", 0o700)
    words = "benchmark a.png --preset median --noise 5,0.1,0 --command"
    run = spawn(words, "slow=./slow {in} {out}", env={"TMPDIR": os.path.abspath("temporary")})
    wait_until(lambda: Path("pid").exists() or run.poll() is not None)
    program = psutil.Process(int(Path("pid").read_text()))
    run.terminate()
    run.wait()
    wait_until(lambda: has_ended(program))
    assert not list(Path("temporary").glob("rwe-*/in.*"))
