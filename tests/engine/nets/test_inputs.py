import numpy as np
import pytest
from frames import corrupt, photograph

from rwe_cli.engine.nets.inputs import noise_inputs


def test_the_statistics_of_a_cell_agree_with_numpy():
    y = corrupt(photograph(32), 10, 0.2)[None].astype(np.float32)
    cell = y[0, 16:, :16].astype(float)
    middle = cell[1:-1, 1:-1]
    around = np.stack([cell[1:-1, :-2], cell[1:-1, 2:], cell[:-2, 1:-1], cell[2:, 1:-1]])
    dark, bright, rise = middle == 0, middle == 255, middle - around.mean(0)
    marks = dark, bright, dark & (around > 0).all(0), bright & (around < 255).all(0)
    expected = [2 * np.sqrt(mark.mean()) for mark in (*marks, middle == around[0])]
    expected.append(np.arcsinh(np.mean(rise**3) / np.mean(rise**2) ** 1.5))
    expected.append(np.log(np.mean(rise**2) / np.mean(abs(rise)) ** 2) - 0.45)
    assert noise_inputs(y, 1.0, 1.0)[2][:7, 1, 0] == pytest.approx(expected, abs=1e-3)
