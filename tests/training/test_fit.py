"""A few steps of each trainer. They run only where PyTorch is installed, as by `make train`."""

import importlib
import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage import data

from rwe_cli.engine.nets import runtime
from training.install import install
from training.run import CHECKPOINT, SETTINGS, WEIGHTS, Run

torch = pytest.importorskip("torch")
pytest.importorskip("onnx")
fit = importlib.import_module("training.fit").fit
TRAINERS = {"noise": "noise.train_noise", "smears": "noise.train_smears", "blend": "blend.train"}


def recipe(net):
    return replace(importlib.import_module(f"training.{TRAINERS[net]}").RECIPE, batch=2)


@pytest.fixture
def run(tmp_path):
    for name in "chelsea", "coffee":
        Image.fromarray(getattr(data, name)()).save(tmp_path / f"{name}.png")
    return Run("smears", [tmp_path], tmp_path / "run", steps=4)


def shipped():
    return [path.read_bytes() for path in sorted(runtime.FOLDER.glob("*.onnx"))]


@pytest.mark.parametrize("net", TRAINERS)
def test_a_run_validates_and_leaves_the_shipped_weights_until_it_is_installed(net, run, tmp_path):
    before, run = shipped(), replace(run, net=net, steps=2)
    fit(recipe(net), run)
    settings = json.loads((run.folder / SETTINGS).read_text())
    assert (settings["steps"], settings["pictures"]) == (2, 2)
    assert np.isfinite(settings["validation"]["2"])
    assert shipped() == before
    install(run.folder, tmp_path, tmp_path / "records")
    assert (tmp_path / f"{net}.onnx").read_bytes() == (run.folder / WEIGHTS).read_bytes()
    assert runtime._session(tmp_path / f"{net}.onnx").get_inputs()[0].name == recipe(net).inputs[0]


def test_the_same_settings_give_the_same_weights(run, tmp_path):
    again = replace(run, folder=tmp_path / "again")
    fit(recipe("smears"), run)
    fit(recipe("smears"), again)
    assert (run.folder / WEIGHTS).read_bytes() == (again.folder / WEIGHTS).read_bytes()


def test_a_stopped_run_goes_on_with_its_optimiser(run):
    fit(recipe("smears"), replace(run, stop_after=3))
    fit(recipe("smears"), replace(run, resume=True))
    state = torch.load(run.folder / CHECKPOINT)
    assert list(state["losses"]) == [3, 4]
    assert state["optimiser"]["adam"]["state"][0]["step"] == 4


def test_a_run_can_start_from_the_shipped_weights(run, tmp_path):
    warm = replace(
        run, folder=tmp_path / "warm", start_from=runtime.FOLDER / "smears.onnx", rate=0.01
    )
    losses = []
    for each in run, warm:
        fit(recipe("smears"), each)
        losses.append(json.loads((each.folder / SETTINGS).read_text())["validation"]["4"])
    assert losses[1] < losses[0]
