"""YUV4MPEG2, and images that follow each other in a pipe."""

import io
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files.helpers import noise, saved, y4m
from PIL import Image
from stacks import gain, movie, noisy, pan, still

from rwe_cli import denoise
from rwe_cli.batch.task import Work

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


@pytest.mark.parametrize("count", [28, 29, 54])
def test_a_still_film_is_as_clean_and_as_steady_where_its_blocks_meet_and_end(rwe, count):
    clean = still(count, size=(32, 32))
    stack = noisy(clean, 10).round().clip(0, 255).astype("u1")
    result = rwe("denoise - - --sigma 10 --only noise", stdin=y4m(stack[:, None]))
    found = frames_of(result.data, "u1", 32 * 32).reshape(stack.shape).astype(float)
    errors, steps = (it.std((1, 2)) for it in (found - clean, np.diff(found, axis=0)))
    assert errors[-4:].max() < 1.2 * np.median(errors)
    assert steps[24:27].max() < 1.5 * np.median(steps)


@pytest.mark.parametrize("count", [10, 30])
def test_progress_counts_no_more_frames_than_the_film_has(rwe, monkeypatch, count):
    shown = []
    monkeypatch.setattr(Work, "step", lambda _, step, *place: shown.append(place))
    assert rwe(f"denoise - - {QUICK}", stdin=y4m(movie(count)[:, None])).code == 0
    assert {plane for plane, _ in shown} == set(range(count))
    assert shown[-1] == max(shown) == (count - 1, count)


def test_a_film_takes_the_flags_of_a_stack_and_keeps_its_pixels(rwe):
    stack, bad = movie(3), np.zeros((3, 16, 24), "u1")
    bad[1, 5, 7] = 255
    Path("in.y4m").write_bytes(y4m([[it, it[::2, ::2], it[1::2, ::2]] for it in stack], "C420"))
    np.save("bad.npy", bad)
    plain = rwe(f"denoise in.y4m - {QUICK}").data
    flags = "--reference in.y4m --save-weights w.tif --json"
    (record,) = rwe(f"denoise in.y4m out.y4m {QUICK} {flags}").records
    assert Path("out.y4m").read_bytes() == plain
    before, after = (frames_of(it, "u1", 576) for it in (Path("in.y4m").read_bytes(), plain))
    error = np.mean((before - after.astype(float)) ** 2)
    assert record["psnr"] == pytest.approx(10 * np.log10(255**2 / error))
    assert Path("w.tif").exists()
    assert rwe(f"denoise in.y4m out.y4m {QUICK} --mask bad.npy --save-mask m.tif").code == 0
    with tifffile.TiffFile("m.tif") as file:
        marks = [np.argwhere(page.asarray()).tolist() for page in file.pages]
    assert marks == [[]] * 3 + [[[5, 7]], [[2, 3]], [[2, 3]]] + [[]] * 3


def test_a_sequence_of_films_takes_colour_strength(rwe):
    stack = movie(4)
    Path("in").mkdir()
    for number in 0, 1:
        Path(f"in/{number}.y4m").write_bytes(
            y4m([[it] * 3 for it in stack[2 * number :][:2]], "C444")
        )
    assert rwe(f"denoise in out --sequence {QUICK} --strength 0 --color-strength 1").code == 0
    chroma = denoise(stack, preset="fast", sigma=10, only="noise")
    assert Path("out/1.y4m").read_bytes() == y4m(
        list(zip(stack, chroma, chroma, strict=True))[2:], "C444"
    )


def test_the_older_tag_gives_the_subsampling_and_interlacing_gets_a_warning(rwe):
    frames = [[it] * 3 for it in movie(2)]
    old, new = (
        rwe(f"denoise - - {QUICK}", stdin=y4m(frames, it)) for it in ("XYSCSS=444", "C444 It")
    )
    assert old.data.partition(b"\n")[2] == new.data.partition(b"\n")[2] != b""
    assert ("interlaced" in old.err, "interlaced" in new.err) == (False, True)


@pytest.mark.parametrize(
    ("format", "padding"), [("BMP", b""), ("JPEG", b"\0\0"), ("JPEG", b"\xff\xff"), ("PNG", b"\n")]
)
def test_frames_of_each_format_may_be_padded(rwe, get, format, padding):
    frames = [saved(it, format) for it in movie(3)]
    result = rwe(f"denoise - - {QUICK} --format pgm -q", stdin=padding.join([*frames, b""]))
    found = [get(b"P5\n" + part) for part in result.data.split(b"P5\n")[1:]]
    stack = np.stack(list(map(get, frames)))
    assert np.array_equal(found, denoise(stack, preset="fast", sigma=10, only="noise"))


@pytest.mark.parametrize("format", ["PNG", "JPEG", "BMP"])
@pytest.mark.parametrize("damaged", [1, 2])
def test_a_damaged_signature_gets_a_warning(rwe, format, damaged):
    frames = [saved(it, format) for it in movie(4)]
    frames[damaged] = b"?" + frames[damaged][1:]
    result, rest = rwe(f"denoise - - {QUICK}", stdin=b"".join(frames)), b"".join(frames[damaged:])
    assert f"{len(rest):,} bytes after" in result.err
    assert result.data.endswith(rest) or (format, damaged) == ("BMP", 1)


@pytest.mark.parametrize("format", ["TIFF", "WEBP", "GIF", "TGA", "SGI", "PCX", "JPEG2000"])
def test_frames_of_other_formats_are_refused_and_not_dropped(rwe, format):
    frames = [saved(it, format) for it in movie(2)]
    assert "several images" in rwe("denoise - -", stdin=b"".join(frames)).error(1)
    assert rwe(f"denoise - - {QUICK}", stdin=frames[0]).code == 0


def test_a_file_of_several_frames_gets_a_warning_and_a_preview_is_no_frame(rwe):
    frame, preview = saved(movie(1)[0], "JPEG"), saved(noise((8, 8)), "JPEG")
    for data, several in (frame * 2, True), (frame + preview, False):
        Path("in.jpg").write_bytes(data)
        assert ("only the first" in rwe(f"denoise in.jpg - {QUICK}").err) == several
        assert rwe("add-noise - - --sigma 5", stdin=data).code == several


def test_frames_that_are_multi_picture_files_get_a_warning(rwe):
    first, second = map(Image.fromarray, movie(2))
    first.save(file := io.BytesIO(), "MPO", save_all=True, append_images=[second])
    for count in 1, 2:
        result = rwe(f"denoise - - {QUICK}", stdin=file.getvalue() * count)
        assert (result.code, "not denoised" in result.err) == (0, count == 2)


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
    assert "holds no floats" in rwe("denoise in.y4m out.y4m --dtype float32").error(2)
    assert "float32" in rwe("denoise in.y4m - --dtype float32").error(1)
    assert "--max-pixels" in rwe("denoise in.y4m - --save-mask m.tif --max-pixels 500").error(1)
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
