"""A few steps of each trainer. They run only where PyTorch is installed, as by `make train`."""

import importlib
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from skimage import data

from rwe_cli.engine.nets import runtime
from training.install import install
from training.run import CHECKPOINT, SETTINGS, WEIGHTS, Run, RunError

torch = pytest.importorskip("torch")
onnx = pytest.importorskip("onnx")
average = importlib.import_module("training.average").average
fit = importlib.import_module("training.fit").fit
TRAINERS = {
    "noise": "noise.train_noise",
    "smears": "noise.train_smears",
    "blend": "blend.train",
    "blend_white": "blend.train_white",
    "defects": "defects.train",
}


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


def test_successive_runs_are_averaged_and_others_refused(run, tmp_path):
    later = replace(run, folder=tmp_path / "later", start_from=run.folder / WEIGHTS, seed=1)
    fit(recipe("smears"), run)
    fit(recipe("smears"), later)
    average([run.folder, later.folder], tmp_path / "mean")
    first, second, mean = (
        onnx.numpy_helper.to_array(onnx.load(folder / WEIGHTS).graph.initializer[0]).astype(float)
        for folder in (run.folder, later.folder, tmp_path / "mean")
    )
    assert abs(first - second).max() > 1e-3
    np.testing.assert_allclose(mean, (first + second) / 2, rtol=1e-3, atol=1e-7)
    install(tmp_path / "mean", tmp_path, tmp_path / "records")
    assert runtime._session(tmp_path / "smears.onnx").get_inputs()
    assert json.loads((tmp_path / "records/smears.json").read_text())["total_steps"] == 8
    with pytest.raises(RunError, match="must have started from"):
        average([later.folder, run.folder], tmp_path / "other")


def test_a_stopped_run_goes_on_with_its_optimiser(run):
    fit(recipe("smears"), replace(run, stop_after=3))
    fit(recipe("smears"), replace(run, resume=True))
    state = torch.load(run.folder / CHECKPOINT)
    assert list(state["losses"]) == [3, 4]
    assert state["optimiser"]["adam"]["state"][0]["step"] == 4


def test_a_run_that_moves_to_another_machine_gives_the_weights_of_an_unbroken_one(run, tmp_path):
    run = replace(run, start_from=runtime.FOLDER / "smears.onnx")
    unbroken, other = replace(run, folder=tmp_path / "unbroken"), tmp_path / "other"
    fit(recipe("smears"), unbroken)
    fit(recipe("smears"), replace(run, stop_after=2))
    (other / "run").mkdir(parents=True)
    shutil.copy(run.folder / CHECKPOINT, other / "run")
    for number, path in enumerate(tmp_path.glob("*.png")):
        path.rename(other / f"{number}.png")
    fit(recipe("smears"), Run("smears", [other], other / "run", steps=4, resume=True))
    assert (other / "run" / WEIGHTS).read_bytes() == (unbroken.folder / WEIGHTS).read_bytes()
    assert json.loads((other / "run" / SETTINGS).read_text())["start_from_sha256"]


@pytest.mark.parametrize("name", ["steps", "seed", "rate", "batch", "pictures"])
def test_a_resumed_run_refuses_changed_settings(name, run, tmp_path):
    fit(recipe("smears"), replace(run, stop_after=1))
    before, changed, run = (
        (run.folder / CHECKPOINT).read_bytes(),
        recipe("smears"),
        replace(run, resume=True),
    )
    if name == "batch":
        changed = replace(changed, batch=3)
    elif name == "pictures":
        Image.fromarray(data.rocket()).save(tmp_path / "coffee.png")
    else:
        run = replace(run, **{name: 7})
    with pytest.raises(RunError, match=f"began with {name}"):
        fit(changed, run)
    assert (run.folder / CHECKPOINT).read_bytes() == before


def test_a_run_can_start_from_the_shipped_weights(run, tmp_path):
    warm = replace(
        run, folder=tmp_path / "warm", start_from=runtime.FOLDER / "smears.onnx", rate=0.01
    )
    losses = []
    for each in run, warm:
        fit(recipe("smears"), each)
        losses.append(json.loads((each.folder / SETTINGS).read_text())["validation"]["4"])
    assert losses[1] < losses[0]
