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


@given(st.integers(1, 6000), st.integers(1, 6000))
def test_parts_keep_every_pixel_once_and_share_one_grid(height, width):
    rows, columns, area = np.arange(height), np.arange(width), 0
    for part in tiles.parts((1, height, width), joint=False):
        for axis, line in (1, rows), (2, columns):
            solved, kept = part.solved[axis], part.kept[axis]
            np.testing.assert_array_equal(line[solved][part.inner[axis]], line[kept])
            assert solved.start % tiles.GRID == 0
            assert solved.start <= max(kept.start - tiles.MARGIN, 0)
            assert min(kept.stop + tiles.MARGIN, len(line)) <= solved.stop <= len(line)
        area += len(rows[part.kept[1]]) * len(columns[part.kept[2]])
    assert area == height * width


def test_a_tile_avoids_a_length_with_a_large_prime_factor():
    heights = [len(range(2000)[part.solved[1]]) for part in tiles.parts((1, 2000, 8), joint=False)]
    assert heights == [2**10, 2**4 * 5 * 13]  # the least margins would give 4 x 257 for the second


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
