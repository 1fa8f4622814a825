import csv
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage.metrics import peak_signal_noise_ratio as psnr
from skimage.restoration import wiener

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def script(tmp_path):
    def run(*command):
        path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


def test_the_shell_demo(script, get):
    printed = script("sh", EXAMPLES / "demo.sh", "my results")
    score = psnr(get(EXAMPLES / "camera.png"), get("my results/denoised.png"))
    assert score > 26
    assert f"{score:.2f}" in printed


def test_the_python_demo(script, get):
    printed = script(sys.executable, EXAMPLES / "demo.py", "cat.png")
    score = psnr(get(EXAMPLES / "chelsea.png"), get("cat.png"))
    assert score > 30
    assert f"denoised: PSNR {score:.2f} dB" in printed


def test_the_camera_in_dim_light(script, get):
    printed = script(sys.executable, EXAMPLES / "dim_light.py", "pair.png")
    clean, pair = get(EXAMPLES / "chelsea.png"), get("pair.png")
    before, after = psnr(clean, pair[:, : clean.shape[1]]), psnr(clean, pair[:, -clean.shape[1] :])
    assert after > before + 2
    assert f"denoised: PSNR {after:.1f} dB" in printed


def test_rwe_as_a_plug_and_play_prior(script, get):
    printed = script(sys.executable, EXAMPLES / "plug_and_play.py", "sharp.png")
    clean = get(EXAMPLES / "camera.png")[64:256, 160:352]
    box = np.ones((7, 7)) / 49
    noise = np.random.default_rng(1).normal(0, 2, clean.shape)
    blurred = convolve(1.0 * clean, box, mode="wrap") + noise
    linear = (wiener(blurred, box, weight, clip=False) for weight in np.geomspace(1e-4, 1, 9))
    score = psnr(clean, get("sharp.png"))
    assert score > max(psnr(1.0 * clean, it, data_range=255) for it in linear) + 1
    assert f"restored: PSNR {score:.2f} dB" in printed


def test_the_batch_script_and_its_second_run(script, put, grey, colour, tmp_path):
    put("my scans/a.png", grey)
    put("my scans/sub/b.tif", colour)
    first, second = (script("sh", EXAMPLES / "batch.sh", "my scans", "out") for _ in range(2))
    rows = list(csv.DictReader(second.splitlines()[-3:]))
    assert [row["image"] for row in rows] == ["out/denoised/a.png", "out/denoised/sub/b.tif"]
    assert all(float(row["psnr"]) > 25 for row in rows)
    assert first.endswith("\n".join(second.splitlines()[-3:]) + "\n")
    assert (tmp_path / "out" / "log.jsonl").read_text().count('"skipped"') == 2
