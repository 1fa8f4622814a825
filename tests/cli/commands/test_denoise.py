from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.ndimage import median_filter
from skimage.metrics import peak_signal_noise_ratio as psnr

import rwe_cli
from rwe_cli import add_noise
from rwe_cli.engine import pipeline


@pytest.fixture
def noisy(put, grey):
    put("clean.png", grey)
    samples = add_noise(grey, sigma=10, spin=0.3, seed=0)
    put("in.png", samples)
    return samples


@pytest.fixture
def seen(monkeypatch):
    """The options of every call of the engine, which still does its work."""
    calls, analyse = [], pipeline.analyse

    def spy(planes, missing, options, *more):
        calls.append(options)
        return analyse(planes, missing, options, *more)

    monkeypatch.setattr(pipeline, "analyse", spy)
    return calls


def test_it_beats_the_best_median_filter_and_reports_the_noise(rwe, get, grey, noisy):
    (record,) = rwe("denoise in.png out.png --init amf --json").records
    assert psnr(grey, get("out.png")) > 4 + max(psnr(grey, median_filter(noisy, n)) for n in (3, 5))
    assert {
        "input": "in.png",
        "output": "out.png",
        "status": "ok",
        "error": None,
    }.items() <= record.items()
    assert record["spin"] == pytest.approx(0.3, abs=0.06)
    assert record["seconds"] > 0


@pytest.mark.parametrize("flags", [{}, {"color": "separate", "sigma": 9, "rvin": 0.2, "outer": 2}])
def test_the_command_gives_what_the_function_gives(rwe, put, get, colour, flags):
    samples = add_noise(colour, sigma=9, rvin=0.2, seed=0)
    put("in.png", samples)
    assert rwe("denoise in.png out.png", *(f"--{k}={v}" for k, v in flags.items())).code == 0
    assert np.array_equal(get("out.png"), rwe_cli.denoise(samples, channel_axis=-1, **flags))


def test_weights_alone_means_the_paper_preset(rwe, put, noisy, seen):
    put("small.png", noisy[:24, :24])
    assert rwe("denoise small.png out.png --weights wesnr --outer 1 --inner 1").code == 0
    assert (seen[0].preset, seen[0].weights) == ("paper", "wesnr")


def test_threads_come_from_the_flag_or_the_variable_and_change_no_byte(
    rwe, noisy, seen, monkeypatch
):
    monkeypatch.setenv("RWE_THREADS", "3")
    assert rwe("denoise in.png -").data == rwe("denoise in.png - --threads 1").data
    assert [options.threads for options in seen] == [3, 1]


def test_one_line_for_people_and_none_when_quiet(rwe, noisy):
    assert rwe("denoise in.png out.png").out.startswith("in.png -> out.png: white noise, about ")
    quiet = rwe("denoise in.png out.png --quiet")
    assert (quiet.code, quiet.out, quiet.err) == (0, "", "")


def test_an_implausible_sigma_is_warned_of(rwe, noisy):
    result = rwe("denoise in.png out.png --sigma 0.1 --json")
    assert "warning: in.png: " in result.err
    assert any("0..255" in warning for warning in result.records[0]["warnings"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in.png absent/out.png", "absent/out.png: "),
        ("in.png clean.png/out.png", "clean.png/out.png: "),
        ("in.png out.png --report absent/r.png", "absent/r.png: "),
        ("in.png out.png --save-weights absent/w.png", "absent/w.png: "),
        ("in.png out.png --reference absent.png", "absent.png: "),
        ("in.png out.png --reference small.png", "the reference is 9x9"),
    ],
)
def test_errors_come_before_the_work(rwe, put, tree, noisy, seen, words, message):
    put("small.png", noisy[:9, :9])
    before = tree()
    assert message in rwe(f"denoise {words}").error(1)
    assert (seen, tree()) == ([], before)


def test_a_conversion_that_loses_depth_is_named_before_the_work(rwe, put, grey, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(pipeline, "analyse", exhausted)
    put("deep.png", grey.astype(np.uint16) * 257)
    result = rwe("denoise deep.png out.jpg")
    assert result.code == 1
    assert "bit" in result.err.splitlines()[0]
    assert not Path("out.jpg").exists()


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (30, 30)])
@pytest.mark.parametrize("level", [0, 90, 255])
def test_constant_images_come_back_as_they_were(rwe, put, get, shape, level):
    put("in.png", np.full(shape, level, np.uint8))
    assert rwe("denoise in.png out.png --json").records[0]["status"] == "ok"
    assert np.array_equal(get("out.png"), get("in.png"))


def test_separate_planes_are_each_denoised_on_their_own(rwe, grey):
    clean = [grey[:32, :32] * np.uint16(16), grey[32:, 40:72] * np.uint16(16)]
    stack = np.stack([add_noise(p, sigma=150, spin=0.1, range=(0, 4095), seed=1) for p in clean])
    tifffile.imwrite("in.tif", stack, photometric="minisblack")
    assert rwe("denoise in.tif out.tif --planes separate").code == 0
    assert np.array_equal(tifffile.imread("out.tif"), [rwe_cli.denoise(plane) for plane in stack])


def test_colour_hidden_by_alpha_does_not_reach_the_result(rwe, put, get, colour):
    alpha = np.full(colour.shape[:2], 255, np.uint8)
    alpha[:, :20] = 0
    samples, results = np.dstack([add_noise(colour, sigma=15, seed=0), alpha]), []
    for hidden in 30, 220:
        samples[:, :20, :3] = hidden
        put("in.png", samples)
        results.append(get(rwe("denoise in.png -").data))
        assert np.array_equal(results[-1][:, :20], samples[:, :20])
    assert np.array_equal(results[0][:, 20:], results[1][:, 20:])


def test_reference_gives_psnr_per_iteration_and_changes_nothing(rwe, get, grey, noisy):
    (record,) = rwe("denoise in.png out.png --reference clean.png --json").records
    scores = [step["psnr"] for step in record["iterations"]]
    assert record["psnr"] == pytest.approx(psnr(grey, get("out.png")))
    assert scores[0] < scores[-1] == pytest.approx(record["psnr"], abs=0.3)
    piped = rwe("denoise in.png - --reference clean.png")
    assert piped.err.count("PSNR") == len(scores) + 1
    assert piped.data == rwe("denoise in.png -").data


def test_saved_weights_mark_the_impulses(rwe, get, noisy):
    rwe("denoise in.png out.png --save-weights w.png")
    rwe("denoise in.png out.png --save-weights w.tif")
    weights, hit = tifffile.imread("w.tif"), (noisy == 255)
    assert weights[hit].mean() < 0.15
    assert weights[(noisy > 0) & ~hit].mean() > 0.8
    assert np.array_equal(get("w.png"), np.rint(255 * weights))


def test_the_report_is_a_drawn_page(rwe, put, get, noisy):
    put("$\\frac{猫$.png", noisy)  # not to be read as mathematics
    result = rwe("denoise $\\frac{猫$.png out.png --reference clean.png --report r.png --quiet")
    assert (result.code, result.err) == (0, "")
    for row in np.array_split(get("r.png")[..., :3], 3):
        assert all(panel.std() > 15 for panel in np.array_split(row, 3, axis=1))


def test_a_report_of_a_blank_float_image_with_nan(rwe):
    blank = np.zeros((12, 12), np.float32)
    blank[0] = np.nan
    np.save("in.npy", blank)
    assert rwe("denoise in.npy out.npy --report r.svg").code == 0
    assert "Weighted residuals" in Path("r.svg").read_text()


@pytest.mark.parametrize(("orientation", "turns"), [(6, 1), (3, 2), (8, 3)])
def test_reference_and_weights_follow_the_orientation(rwe, put, get, noisy, orientation, turns):
    exif = Image.Exif()
    exif[0x0112] = orientation
    put("turned.png", np.rot90(noisy, turns), exif=exif)
    result = rwe("denoise turned.png out.png --reference clean.png --save-weights w.png --json")
    expected = rwe("evaluate clean.png out.png --json").records[0]["psnr"]
    assert result.records[0]["psnr"] == pytest.approx(expected)
    assert get("w.png")[noisy == 255].mean() < 40
