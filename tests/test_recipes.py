"""The shell lines of the manual, run as they are printed."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

DOCS = Path(__file__).parents[1] / "docs"
ENTRIES = "r_frame_rate,pix_fmt,color_range,color_space,color_transfer,color_primaries"
pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="they are for a POSIX shell")
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


@pytest.fixture
def shell(rwe, tmp_path):
    """Run lines in the test's folder, with this Python's `rwe` at its quickest."""
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin/rwe").write_text(
        f'#!/bin/sh\nexec "{sys.executable}" -m rwe_cli "$@" --preset fast\n'
    )
    (tmp_path / "bin/rwe").chmod(0o700)

    def run(lines):
        command = ["sh", "-ec", f'PATH="$PWD/bin:$PATH"\n{lines}']
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    return run


def test_the_xargs_line_keeps_files_of_one_name_apart(shell, put, get, grey):
    put("scans/a b/x.tif", grey[:16, :16])
    put("scans/x.tif", grey[:20, :20])
    shell(re.search(r"\(cd scans.*\n.*", (DOCS / "batch.md").read_text())[0])
    assert (get("clean/a b/x.tif").shape, get("clean/x.tif").shape) == ((16, 16), (20, 20))


@needs_ffmpeg
@pytest.mark.parametrize("recipe", ["YUV4MPEG2", "PNG", "printed"])
def test_a_video_keeps_its_frames_rate_colours_and_sound(rwe, shell, recipe):
    tags = "-color_range pc -colorspace bt2020nc -color_primaries bt2020 -color_trc smpte2084"
    sources = "-f lavfi -i color=0xc04060:s=32x32:r=30000/1001:d=0.1 -f lavfi -i sine=d=0.1"
    shell(f"ffmpeg {sources} -pix_fmt yuv420p10le {tags} in.mp4")
    start, *recipes = re.findall(r"```sh\n(.*?)```", (DOCS / "stacks.md").read_text(), re.DOTALL)
    if recipe == "printed":
        shell(rwe("denoise in.mp4 out.mp4").error(2).split("`")[1])
        assert "ffmpeg -i" in rwe("denoise in.mp4 out.y4m").error(1)
    else:
        shell(start + recipes[recipe == "PNG"])
    probe = f"ffprobe -v error -of json -show_entries stream=nb_frames,codec_type,{ENTRIES}"
    before, after = (json.loads(shell(f"{probe} {it}.mp4"))["streams"] for it in ("in", "out"))
    assert after == before
    old, new = (
        np.frombuffer(shell(f"ffmpeg -i {it}.mp4 -f rawvideo -"), "<u2") for it in ("in", "out")
    )
    assert abs(old - new.astype(int)).max() <= 6  # of 1023; the wrong matrix gives over 20
