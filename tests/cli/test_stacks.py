"""`--planes` and `--sequence`."""

import os
from pathlib import Path

import numpy as np
import pydicom
import pytest
import tifffile
from files.helpers import dicom
from hypothesis import given
from hypothesis import strategies as st
from stacks import gain, noisy, other_scene, pan, still

from rwe_cli import denoise
from rwe_cli.batch.stacks.sequence import natural_order
from rwe_cli.cli.progress import _PlanesDone


def stored(clean, sigma=15):
    return noisy(clean, sigma).round().clip(0, 255).astype(np.uint8)


@pytest.fixture
def frames(put):
    stack = stored(pan(4))
    for number, frame in zip((8, 9, 10, 11), stack, strict=True):
        put(f"in/f{number}.png", frame)
    return stack


def test_the_line_and_the_json_say_what_was_done_together(rwe):
    np.save("in.npy", stored(np.vstack([pan(3), other_scene(1)])))
    assert "; 3 of 4 planes denoised together" in rwe("denoise in.npy out.npy").out
    for flag, planes in ("joint", "joint"), ("separate", "separate"):
        (record,) = rwe(f"denoise in.npy out.npy --json --planes {flag}").records
        assert record["planes"] == planes
        assert ("4 planes denoised together" in record["summary"]) == (planes == "joint")
    assert "--planes cannot be joint" in rwe(
        "denoise in.npy o.npy --planes joint --preset paper"
    ).error(2)


def test_estimate_and_the_scores_of_each_iteration_are_those_of_the_joint_run(rwe):
    np.save("clean.npy", pan(4).astype(np.uint8))
    np.save("in.npy", stored(pan(4)))
    (record,) = rwe("denoise in.npy out.npy --json --reference clean.npy").records
    assert record["iterations"][-1]["psnr"] == pytest.approx(record["psnr"])
    assert rwe("estimate in.npy --json").records[0]["sigma"] == record["sigma"]


def test_each_channel_of_a_hyperstack_has_its_own_noise(rwe):
    clean = np.stack([np.stack([still(2, size=(48, 48))] * 3)] * 2, 2)  # T, Z, C
    stack = noisy(clean, np.array([12, 20])[:, None, None])
    tifffile.imwrite("in.tif", stack, imagej=True, metadata={"axes": "TZCYX"})
    assert rwe("denoise in.tif out.tif").code == 0
    result = tifffile.imread("out.tif")
    assert np.array_equal(result[:, :, 1], denoise(stack[:, :, 1]))
    assert gain(result, denoise(stack, planes="separate"), clean) > 1


@pytest.mark.parametrize("threads", [1, 3])
def test_a_sequence_is_the_stack_of_its_files_in_natural_order(rwe, get, frames, threads):
    records = rwe(f"denoise in out --sequence --json --threads {threads}").records
    assert [record["planes"] for record in records] == ["joint"] * 4
    assert np.array_equal([get(f"out/f{n}.png") for n in (8, 9, 10, 11)], denoise(frames))


def test_a_resumed_sequence_still_learns_from_the_finished_files(rwe, tree, frames):
    rwe("denoise in out --sequence")
    before = tree("out")
    os.remove("out/f9.png")
    assert "1 done, 3 skipped" in rwe("denoise in out --sequence --skip-existing").err
    assert tree("out") == before


@pytest.mark.parametrize("odd", [np.zeros((64, 70), "u1"), np.zeros((64, 72), "u2")])
def test_files_that_do_not_fit_stop_a_sequence_before_it_writes(rwe, put, frames, odd):
    put("in/f12.png", odd)
    line = rwe("denoise in out --sequence").error(1)
    assert f"f12.png: is {odd.shape[1]}x64 {odd.dtype} but" in line
    assert "f8.png is 72x64 uint8" in line
    assert not os.path.exists("out")


def test_a_sequence_names_the_file_that_does_not_fit_in_json(rwe, put, frames):
    put("in/f12.png", np.zeros((9, 9), "u1"))
    (record,) = rwe("denoise in out --sequence --json").records
    assert (record["input"], record["status"]) == (str(Path("in/f12.png")), "failed")


def test_a_sequence_takes_a_mask_with_a_plane_for_each_file(rwe, get, frames):
    np.save("protect.npy", np.arange(4).reshape(4, 1, 1) == np.ones(frames.shape))
    assert rwe("denoise in out --sequence --protect protect.npy --preset fast").code == 0
    kept = [np.array_equal(get(f"out/f{8 + n}.png"), frames[n]) for n in range(4)]
    assert kept == [False, True, False, False]


def test_dicom_slices_with_slopes_of_their_own_are_joined(rwe):
    clean, slopes = 4 * still(3), (0.5, 1, 2)
    os.mkdir("in")
    for number, (values, slope) in enumerate(zip(noisy(clean, 40), slopes, strict=True)):
        pixels = (values / slope).round().clip(0).astype("u2")
        Path(f"in/{number}.dcm").write_bytes(dicom(pixels, RescaleSlope=slope, RescaleIntercept=0))
    records = rwe("denoise in out --sequence --json --preset fast").records
    assert [record["planes"] for record in records] == ["joint"] * 3
    results = [pydicom.dcmread(f"out/{n}.dcm").pixel_array * it for n, it in enumerate(slopes)]
    assert gain(results, noisy(clean, 40), clean) > 4


def test_a_sequence_refuses_what_it_cannot_do(rwe, frames):
    assert "--max-pixels" in rwe("denoise in out --sequence --max-pixels 4000").error(1)
    assert "gone.png" in rwe("denoise in/f8.png gone.png out/ --sequence").error(1)
    assert "--sequence" in rwe("denoise - out.png --sequence").error(2)
    assert not os.path.exists("out")


def test_max_pixels_shortens_the_blocks_of_a_sequence(rwe, get, frames):
    result = rwe("denoise in out --sequence --max-pixels 10000")
    assert "--max-pixels cuts blocks from 40 planes to 2" in result.err
    assert np.array_equal([get(f"out/f{n}.png") for n in (10, 11)], denoise(frames[2:]))


def test_dicom_slices_are_ordered_by_position_and_stay_one_series(rwe):
    stack, names = stored(pan(4)), "cadb"
    os.mkdir("in")
    for depth, (name, values) in enumerate(zip(names, stack, strict=True)):
        place = {
            "ImageOrientationPatient": [1, 0, 0, 0, 1, 0],
            "ImagePositionPatient": [0, 0, depth - 2],
        }
        Path(f"in/{name}.dcm").write_bytes(dicom(values, **place))
    assert rwe("denoise in out --sequence").code == rwe("denoise in apart").code == 0
    results = [pydicom.dcmread(f"out/{name}.dcm") for name in names]
    assert np.array_equal([result.pixel_array for result in results], denoise(stack))
    (series,) = {result.SeriesInstanceUID for result in results}
    assert series != pydicom.dcmread("apart/a.dcm").SeriesInstanceUID


@given(st.lists(st.tuples(st.integers(0, 120), st.integers(0, 10**20)), unique=True))
def test_natural_order_is_that_of_the_numbers(numbers):
    paths = {Path(f"day{a}", f"{'fF'[b % 2]}{b}.png"): (a, b) for a, b in numbers}
    assert [paths[path] for path in sorted(paths, key=natural_order)] == sorted(numbers)


def test_progress_counts_planes_that_go_in_step():
    done = _PlanesDone()
    steps = [(0, 0.5), (1, 0.5), (0, 1), (1, 1), (2, 0.25), (2, 1)]
    assert [done.after(*step) for step in steps] == [0.5, 1, 1.5, 2, 2.25, 3]
