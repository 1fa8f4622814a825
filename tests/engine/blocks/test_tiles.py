import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli import add_noise, denoise, psnr
from rwe_cli.engine.blocks import tiles


@given(st.integers(1, 30000))
def test_spans_keep_every_sample_once(length):
    line, spans = np.arange(length), tiles.spans(length)
    np.testing.assert_array_equal(np.concatenate([line[s.solved][s.inner] for s in spans]), line)
    np.testing.assert_array_equal(np.concatenate([line[s.kept] for s in spans]), line)
    assert max(len(line[s.solved]) for s in spans) <= tiles.SIDE + 2 * tiles.MARGIN + 12


def test_tiles_leave_no_seam_on_a_noisy_gradient(monkeypatch):
    clean = np.add.outer(np.linspace(30, 120, 288), np.linspace(0, 100, 288)).round().astype("u1")
    noisy = add_noise(clean, sigma=25, spin=0.2, rvin=0.1, seed=0)
    whole, parts = denoise(noisy), set()
    monkeypatch.setattr(tiles, "SIDE", 144)
    tiled = denoise(noisy, progress=lambda step: parts.add((step.part, step.parts)))
    assert parts == {(1, 4), (2, 4), (3, 4), (4, 4)}
    assert abs(psnr(clean, tiled) - psnr(clean, whole)) < 0.05
    for image in tiled, tiled.T:
        jumps = abs(np.diff(image.astype(float), axis=0)).mean(1)
        assert jumps[143] < np.median(jumps) + 3 * jumps.std()
