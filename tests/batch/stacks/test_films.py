"""YUV4MPEG2, and images that follow each other in a pipe."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from files.helpers import noise, saved, y4m
from stacks import gain, movie, pan

from rwe_cli import denoise

QUICK = "--preset fast --sigma 10 --only noise"
needs_ffmpeg = pytest.mark.skipif(not shutil.which("ffmpeg"), reason="ffmpeg is not installed")


def ffmpeg(words, data):
    command = ["ffmpeg", "-v", "error", *words.split()]
    return subprocess.run(command, input=data, capture_output=True, check=True).stdout


def frames_of(data, dtype, size):
    """Return each frame as a row of `size` values."""
    body = np.frombuffer(data.partition(b"\n")[2], "u1")
    rows = body.reshape(-1, len(b"FRAME\n") + size * np.dtype(dtype).itemsize)
    assert {row.tobytes() for row in rows[:, :6]} == {b"FRAME\n"}
    return rows[:, 6:].copy().view(dtype)


@pytest.mark.parametrize(
    ("tag", "bits", "chroma"),
    [
        ("", 8, (9, 13)),
        ("C420mpeg2 XCOLORRANGE=FULL", 8, (9, 13)),
        ("C411", 8, (17, 7)),
        ("C420p9", 9, (9, 13)),
        ("C422p10", 10, (17, 13)),
        ("C444p12", 12, (17, 25)),
        ("C420p14", 14, (9, 13)),
        ("Cmono16", 16, None),
    ],
)
def test_each_component_is_denoised_as_a_stack(rwe, tag, bits, chroma):
    dtype, scale = "u1" if bits == 8 else "<u2", 1 << (bits - 8)
    sizes = [(17, 25), *[chroma] * 2] if chroma else [(17, 25)]
    stacks = [movie(3, dtype, size)[:: (-1) ** i] * scale for i, size in enumerate(sizes)]
    data = y4m(list(zip(*stacks, strict=True)), tag)
    result = rwe(f"denoise - - --preset fast --only noise --sigma {10 * scale}", stdin=data)
    keywords = {"preset": "fast", "only": "noise", "sigma": 10 * scale, "range": (0, 2**bits - 1)}
    expected = [denoise(stack, **keywords) for stack in stacks]
    assert result.data == y4m(list(zip(*expected, strict=True)), tag) != data


def test_alpha_and_frame_parameters_are_copied(rwe):
    stack, alpha = movie(3), noise((16, 24))
    data = y4m([[it, it, it, alpha] for it in stack], "C444alpha")
    Path("in.y4m").write_bytes(data.replace(b"FRAME\n", b"FRAME Xnote\n"))
    assert rwe(f"denoise in.y4m out.y4m {QUICK}").code == 0
    result = Path("out.y4m").read_bytes()
    assert result.count(b"FRAME Xnote\n") == result.count(alpha.tobytes()) == 3
    assert stack[0].tobytes() not in result


@pytest.mark.parametrize(("luma", "chroma"), [(0, 1), (1, 0)])
def test_colour_strength_applies_to_chroma(rwe, luma, chroma):
    stack = movie(3)
    data = y4m([[it] * 3 for it in stack], "C444")
    result = rwe(f"denoise - - {QUICK} --strength {luma} --color-strength {chroma}", stdin=data)
    by_strength = stack, denoise(stack, preset="fast", sigma=10, only="noise")
    expected = zip(*(by_strength[it] for it in (luma, chroma, chroma)), strict=True)
    assert result.data == y4m(list(expected), "C444")


@pytest.mark.parametrize("count", [1, 26, 28, 29, 53])
def test_every_frame_comes_out_once_and_in_order(rwe, count):
    stack = movie(count)
    result = rwe(f"denoise - - {QUICK}", stdin=y4m(stack[:, None]))
    found = frames_of(result.data, "u1", 16 * 24).reshape(stack.shape).astype(int)
    distances = np.square(found[:, None] - stack).sum((2, 3))
    assert distances.argmin(1).tolist() == list(range(count))
    assert gain(found, stack, pan(count, (0, 1), size=(16, 24))) > 2


def test_frames_leave_before_the_input_ends(spawn):
    stack = movie(30)
    run = spawn(f"denoise - - {QUICK}", stdin=subprocess.PIPE)
    run.stdin.write(data := y4m(stack[:, None]))
    run.stdin.flush()
    early = run.stdout.read(len(y4m(stack[:20, None])))
    run.stdin.close()
    assert len(early + run.stdout.read()) == len(data)
    assert run.wait() == 0


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (y4m(movie(2)[:, None])[:-1], "cut short"),
        (y4m(movie(2)[:, None]) + b"FRA", "cut short"),
        (y4m(movie(2)[:, None]) + b"something else\n", "damaged"),
        (y4m(movie(2, "<u2")[:, None] * 64, "Cmono10"), "more than 10 bits"),
        (b"YUV4MPEG2 W24 H16", "cut short"),
        (b"YUV4MPEG2 W24 H16\n", "no frames"),
        (b"YUV4MPEG2 W24\nFRAME\n", "no width or height"),
        (b"YUV4MPEG2 W24 H16 Crgb\nFRAME\n", "unknown colour space"),
        (b"YUV4MPEG2 W60000 H60000\nFRAME\n", "--max-pixels"),
        ((saved(movie(1)[0], "PNG") * 2)[:-5], "cut short"),
        ((saved(movie(1)[0], "JPEG") * 2)[:-5], "cut short"),
        (saved(movie(1)[0], "PNG") + b"\x89P", "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_broken_stream_is_an_error_and_leaves_the_old_output(rwe, tree, data, cause):
    name = "out.y4m" if data.startswith(b"YUV") else "out.png"
    Path(name).write_bytes(b"old")
    assert cause in rwe(f"denoise - {name} -q {QUICK}", stdin=data).error(1)
    assert tree() == {name: b"old"}


def test_what_a_film_cannot_do_is_refused(rwe):
    Path("in.y4m").write_bytes(y4m(movie(2)[:, None]))
    assert "use ffmpeg" in rwe("denoise in.y4m out.tif").error(1)
    assert "--save-mask" in rwe("denoise in.y4m out.y4m --save-mask m.tif").error(1)
    assert "several images" in rwe("denoise - out.tif", stdin=saved(movie(1)[0], "PNG") * 2).error(
        1
    )
    assert "several images" in rwe("estimate -", stdin=saved(movie(1)[0], "PNG") * 2).error(1)


def test_concatenated_png_frames_are_denoised_together(rwe, get):
    stack = movie(3)
    result = rwe(f"denoise - - {QUICK}", stdin=b"".join(saved(it, "PNG") for it in stack))
    frames = [get(b"\x89PNG" + part) for part in result.data.split(b"\x89PNG")[1:]]
    assert np.array_equal(frames, denoise(stack, preset="fast", sigma=10, only="noise"))


def test_jpeg_frames_may_hold_thumbnails_and_differ_in_size(rwe, get):
    stack = [*movie(2), movie(1, size=(20, 20))[0]]
    thumbnail = saved(noise((4, 4)), "JPEG")
    data = b"".join(saved(it, "JPEG", quality=98, comment=thumbnail) for it in stack)
    result = rwe(f"denoise - - {QUICK} --format pgm -q", stdin=data)
    frames = [get(b"P5\n#" + part) for part in result.data.split(b"P5\n#")[1:]]
    assert [frame.shape for frame in frames] == [it.shape for it in stack]
    assert all(0 < abs(a - b.astype(int)).mean() < 12 for a, b in zip(frames, stack, strict=True))


@needs_ffmpeg
@pytest.mark.parametrize(
    ("pixels", "middle"),
    [
        ("yuv420p", "-f yuv4mpegpipe"),
        ("yuv422p10le", "-strict -1 -f yuv4mpegpipe"),
        ("rgb24", "-c:v png -f image2pipe"),
    ],
)
def test_between_two_runs_of_ffmpeg(rwe, pixels, middle):
    stack, clean = movie(4, size=(32, 48)), pan(4, (0, 1), size=(32, 48))
    raw = "-f rawvideo -pix_fmt gray"
    film = ffmpeg(f"{raw} -s 48x32 -i - -pix_fmt {pixels} {middle} -", stack.tobytes())
    result = ffmpeg(f"-i - {raw} -", rwe("denoise - - --preset fast", stdin=film).data)
    assert gain(np.frombuffer(result, "u1").reshape(stack.shape), stack, clean) > 3
