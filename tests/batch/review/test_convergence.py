import math
from types import SimpleNamespace

import numpy as np
import pytest

from rwe_cli.batch.review.convergence import Convergence
from rwe_cli.engine.model.results import Step


def test_parts_add_up_and_a_shorter_one_stays_as_it_ended():
    def plane(level):
        return SimpleNamespace(samples=np.full((1, 2, 4), level), missing=None)

    convergence = Convergence([plane(10)], [plane(0)], [(0, 100)])
    for part, columns, levels in (1, slice(0, 1), [6, 2]), (2, slice(1, 4), [4]):
        window = slice(None), slice(None), columns
        for count, level in enumerate(levels, 1):
            now, total = plane(level).samples[window], len(levels)
            convergence.observe(
                0, Step(1, 1, count, total, count, total, part, 2, window, now.copy)
            )
    first, second = convergence.iterations()
    assert first.psnr == pytest.approx(10 * math.log10(100**2 / ((36 + 3 * 16) / 4)))
    assert second.psnr == pytest.approx(10 * math.log10(100**2 / ((4 + 3 * 16) / 4)))
    assert first.change == pytest.approx(math.sqrt((16 + 3 * 36) / 4) / 100)
    assert second.change == pytest.approx(4 / 100)
