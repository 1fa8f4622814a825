"""What guards a long run. None of it needs PyTorch."""

import json
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from training.install import install
from training.replay import Replay
from training.run import CHECKPOINT, SETTINGS, WEIGHTS, Run, RunError, file_checksum, write_json


def saved_run(folder, weights, steps, done, start=None):
    folder.mkdir()
    (folder / WEIGHTS).write_bytes(weights)
    settings = Run("blend", [], folder, steps, start_from=start).settings()
    write_json(
        folder / SETTINGS, settings | {"done": done, "sha256": file_checksum(folder / WEIGHTS)}
    )
    return folder


def test_a_new_run_does_not_overwrite_a_checkpoint_and_a_resumed_one_needs_it(tmp_path):
    run = Run("blend", [], tmp_path, 10)
    with pytest.raises(RunError, match="holds no checkpoint"):
        replace(run, resume=True).check_folder()
    (tmp_path / CHECKPOINT).touch()
    with pytest.raises(RunError, match="give --resume"):
        run.check_folder()


def test_an_unfinished_or_altered_run_is_not_installed(tmp_path):
    with pytest.raises(RunError, match="step 9 of 10"):
        install(saved_run(tmp_path / "early", b"weights", 10, 9), tmp_path, tmp_path)
    (saved_run(tmp_path / "altered", b"weights", 10, 10) / WEIGHTS).write_bytes(b"others")
    with pytest.raises(RunError, match="not the file that the run wrote"):
        install(tmp_path / "altered", tmp_path, tmp_path)
    assert not list(tmp_path.glob("blend.*"))


def test_the_record_counts_the_steps_of_the_runs_that_led_to_the_weights(tmp_path):
    def total(folder):
        install(folder, tmp_path, tmp_path)
        return json.loads((tmp_path / "blend.json").read_text())["total_steps"]

    assert total(saved_run(tmp_path / "first", b"1", 10, 10)) == 10
    further = saved_run(tmp_path / "further", b"2", 5, 5, tmp_path / "blend.onnx")
    assert total(further) == total(further) == 15
    assert total(saved_run(tmp_path / "afresh", b"3", 7, 7)) == 7


def draws(first, last, made):
    def simulator(rng):
        made.append(rng.random())
        return made[-1]

    replay = Replay(simulator, seed=0, fresh=0.2, kept=1500)
    return [replay.draw(n, np.random.default_rng(n)) for n in range(first, last)]


def test_a_resumed_run_draws_the_examples_of_an_unbroken_one():
    assert draws(9000, 10000, []) == draws(0, 10000, [])[9000:]


def test_each_example_is_simulated_once_and_shown_a_few_times():
    made = []
    shown = Counter(draws(0, 20000, made))
    assert len(made) == len(shown)
    assert 0.2 * 20000 < len(made) <= 0.2 * 20000 + 1000
    assert np.median(list(shown.values())) <= 5
