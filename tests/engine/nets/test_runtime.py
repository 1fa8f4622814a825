import shutil
import subprocess
import sys

import numpy as np
import pytest
from frames import corrupt, grainy, photograph
from PIL import Image

from rwe_cli.engine.nets import runtime


@pytest.fixture
def nets(tmp_path, monkeypatch):
    folder = tmp_path / "nets"
    shutil.copytree(runtime.FOLDER, folder, ignore=shutil.ignore_patterns("*.py*"))
    monkeypatch.setattr(runtime, "FOLDER", folder)
    return folder


def flip_a_weight(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "cannot be read"),
        (lambda path: path.write_bytes(b""), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (flip_a_weight, "is damaged"),
    ],
    ids=["missing", "empty", "cut short", "one bit"],
)
def test_bad_weights_are_a_one_line_error(nets, tmp_path, rwe, damage, cause):
    damage(nets / "noise.onnx")
    Image.fromarray(grainy(photograph(64), 1.0)).save(tmp_path / "in.png")
    assert f"noise.onnx {cause}" in rwe("denoise in.png out.png --quiet").error(1)
    assert not (tmp_path / "out.png").exists()


def test_all_nets_together_are_under_eight_megabytes():
    assert 0 < sum(path.stat().st_size for path in runtime.FOLDER.glob("*.onnx")) < 8e6


def test_a_net_keeps_to_the_calling_thread():
    options = runtime._session(runtime.FOLDER / "noise.onnx").get_session_options()
    assert (options.intra_op_num_threads, options.inter_op_num_threads) == (1, 1)


@pytest.mark.parametrize("noise", [(25,), (30, 0.3, 0.1)])
def test_the_papers_noise_spares_a_command_the_slow_imports(tmp_path, noise):
    np.save(tmp_path / "noisy.npy", corrupt(photograph(128), *noise))
    script = (
        "import sys, numpy as np, rwe_cli; rwe_cli.denoise(np.load('noisy.npy'));"
        "print({'scipy.ndimage', 'scipy.special', 'scipy.fft'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path) == b"set()\n"


def test_white_noise_and_the_papers_preset_load_no_net(tmp_path):
    np.save(tmp_path / "white.npy", corrupt(photograph(128), 20, 0.2))
    np.save(tmp_path / "grainy.npy", grainy(photograph(64), 1.0))
    script = (
        "import sys, numpy as np, rwe_cli;"
        "rwe_cli.denoise(np.load('white.npy'), preset='fast');"
        "rwe_cli.denoise(np.load('grainy.npy'), preset='paper');"
        "sys.exit('onnxruntime' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 0
