import numpy as np
import pytest
from frames import corrupt, expose, photograph, psnr, sky
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from scipy.ndimage import gaussian_filter, label, sum_labels

import rwe_cli
from rwe_cli.checking import probes, trial
from rwe_cli.checking.exposures import gain_of
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.model.plane import StackPlane
from rwe_cli.engine.model.results import Noise, Restored

CLEAN = photograph(256)


def through(change, planes):
    """The results of a denoiser that is the function `change`, under a sigma of 2."""
    none = np.zeros(planes[0].samples.shape, bool)
    return [Restored(change(it.samples), Noise(2, 0, 0), repaired=none) for it in planes]


def survival(made, kinds, change, image):
    planes = [StackPlane(image[None], Options())]
    results = through(change, planes)
    return probes.survival(made, kinds, planes, results, lambda it: through(change, it))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_known_filter_keeps_what_theory_says(dtype):
    def blur(samples):
        return gaussian_filter(samples.astype(float), (0, 1, 1))

    image = np.random.default_rng(0).normal(100, 2, (384, 384)).astype(dtype)
    spots = survival(probes.spots(1, 384, 384), 5, blur, image)
    assert spots == pytest.approx([2 * 1.3**2 / (2 * 1.3**2 + 1)] * 5, abs=0.02)
    waves = survival(probes.gratings(1, 384, 384), 4, blur, image)
    assert waves == pytest.approx(np.exp(-2 * (np.pi / np.array(probes.PERIODS)) ** 2), abs=0.02)


@settings(max_examples=20)
@given(st.integers(1, 4), st.integers(48, 200), st.integers(48, 200))
def test_every_image_holds_probes_of_each_kind_and_of_the_stated_strength(planes, rows, columns):
    pattern, kinds = probes.spots(planes, rows, columns)
    for kind, snr in enumerate(probes.SNRS):
        own = (pattern * (kinds == kind)).sum(0)
        labels, count = label(own > 0.01 * snr)
        assert count > 0
        assert sum_labels(own**2, labels, range(1, count + 1)) ** 0.5 == pytest.approx(snr, 0.01)
    pattern, kinds = probes.gratings(planes, rows, columns)
    assert all(0.4 < abs(pattern[kinds == kind]).max() <= 0.5 for kind in range(4))


def test_the_gain_of_a_denoiser_that_knows_part_of_the_truth():
    rng, bias = np.random.default_rng(0), np.sin(np.arange(256)) * 2**0.5  # a mean square of 1
    planes = [[StackPlane(rng.normal(CLEAN + drift, 4)[None], Options())] for drift in (0, 3)]
    results = [
        through(lambda y, truth=CLEAN + drift: truth + bias + (y - truth) / 4, it)
        for it, drift in zip(planes, (0, 3), strict=True)
    ]
    gain = gain_of(planes, results)
    assert gain.db == pytest.approx(10 * np.log10(16 / 2), abs=0.3)
    assert gain.error_db == pytest.approx(10 / np.log(10) * 8 / 256, rel=0.5)


@pytest.mark.parametrize(
    "expose_once",
    [lambda seed: corrupt(CLEAN, 10, seed=seed), lambda seed: expose(CLEAN / 2, 2, 0, 3, seed)],
    ids=["white", "photons"],
)
def test_the_gain_is_within_a_third_of_a_decibel_and_stronger_spots_survive_better(expose_once):
    first, second = expose_once(1), expose_once(2)
    found = rwe_cli.check(first, second=second, preset="fast")
    true = psnr(rwe_cli.denoise(first, preset="fast"), CLEAN) - psnr(first, CLEAN)
    assert found.gain_db == pytest.approx(true, abs=0.3)
    assert found.spots[0].kept < 0.85 < found.spots[-1].kept < 1.05
    assert found.detail[0].kept < found.detail[-1].kept
    assert not found.doubtful


def test_all_survives_where_only_impulses_are_repaired():
    frame = np.ma.masked_array(sky(64), np.eye(64))
    frame[3, 9] = np.nan
    found = rwe_cli.check(frame, only="impulses")
    assert [it.kept for it in found.spots + found.detail] == pytest.approx([1] * 9, abs=0.01)
    assert found.gain_db is None


def test_a_stack_keeps_more_of_a_still_grating_than_one_plane():
    movie = np.stack([sky(64, seed) + photograph(64) for seed in range(6)])
    joint, apart = (rwe_cli.check(movie, planes=it, preset="fast") for it in ("joint", "separate"))
    assert joint.detail[1].kept > apart.detail[1].kept + 0.1


@given(st.tuples(*[st.integers(0, 99)] * 2, *[st.integers(48, 9000)] * 2), st.integers(1, 40))
def test_the_part_is_bounded_and_keeps_a_mosaic_in_step(region, planes):
    left, top, width, height = trial._middle(region, 512**2, planes)
    assert (left % 2, top % 2) == (0, 0)
    assert region[0] - 1 <= left <= left + width <= region[0] + region[2]
    assert region[1] - 1 <= top <= top + height <= region[1] + region[3]
    assert 48 <= min(width, height) <= width * height <= max(512**2 / planes, 96**2)


def test_the_command_reports_and_writes_nothing(rwe, put, get, tree):
    for seed, name in enumerate(["a.png", "b.png"]):
        put(name, corrupt(CLEAN[:96, :96], 6, seed=seed))
    before = tree()
    (record,) = rwe("check a.png --second b.png --preset fast --json").records
    assert [it["snr"] for it in record["spots"]] == [3, 5, 8, 12, 20]
    assert [it["period"] for it in record["detail"]] == [3, 4, 8, 16]
    text = rwe("check a.png --second b.png --preset fast").out
    assert f"{record['spots'][2]['kept']:.0%} at 8" in text
    assert f"Gain: {record['gain_db']:.2f} dB" in text
    assert tree() == before
    assert record["doubt"] == rwe("denoise a.png c.png --preset fast --json").records[0]["doubt"]
    true = psnr(get("c.png"), CLEAN[:96, :96]) - psnr(get("a.png"), CLEAN[:96, :96])
    assert record["gain_db"] == pytest.approx(true, abs=0.3)


def test_a_region_is_where_it_is_displayed(rwe, put):
    shown, exif = corrupt(CLEAN[:64, :128], 12), Image.Exif()
    exif[274] = 6  # displayed a quarter turn clockwise
    put("turned.png", np.rot90(shown), exif=exif)
    put("part.png", np.rot90(shown[8:56, 70:120]))
    (whole,) = rwe("check turned.png --region 70,8,50,48 --sigma 12 --json").records
    assert whole["spots"] == rwe("check part.png --sigma 12 --json").records[0]["spots"]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("a.png --region 1,2,3", 2, "is not X,Y,W,H"),
        ("a.png --region 30,0,48,48", 1, "--region reaches beyond the image, which is 64x64"),
        ("a.png --region 0,0,9,60", 1, "--region needs sides of 48"),
        ("a.png --second a.png", 1, "--second is a copy"),
        ("a.png --second small.png", 1, "small.png: is 20x64 uint8 but a.png is 64x64 uint8"),
        ("a.png --second absent.png", 1, "absent.png: cannot be read: No such file"),
        ("a.png --second -", 2, "--second needs the name of a file"),
        ("small.png", 1, "needs 48x48 pixels or more, not 20x64"),
        (".", 2, "is a folder"),
    ],
)
def test_what_cannot_be_checked_is_refused(rwe, put, words, code, cause):
    put("a.png", image := corrupt(CLEAN[:64, :64], 9))
    put("small.png", image[:, :20])
    assert cause in rwe(f"check {words}").error(code)


def test_python_refuses_a_second_exposure_of_another_shape():
    with pytest.raises(ValueError, match=r"second has shape \(50, 50\)"):
        rwe_cli.check(sky(64), second=sky(50))
