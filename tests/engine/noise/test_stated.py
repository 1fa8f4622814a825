from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pictures import chelsea
from sensors import exposures
from stacks import gain

from rwe_cli import add_noise, denoise
from rwe_cli.engine.model.options import Options
from rwe_cli.engine.noise.stated import faint_share

FUR = chelsea()[60:156, 100:196, 1]
FUR_GOES = pytest.mark.xfail(
    reason="the noise net takes this fur for grain", raises=AssertionError, strict=True
)
FAINT = {
    "white": exposures(FUR, 2)[0],
    "among impulses": add_noise(FUR, sigma=2, spin=0.1, seed=0),
    "stack": exposures(FUR, 1.5, 3),
}


@pytest.mark.filterwarnings("ignore:the result is in doubt")
@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[FUR_GOES] * (kind == "white")) for kind in FAINT]
)
def test_a_strength_above_1_removes_faint_noise_gradually(kind):
    noisy = FAINT[kind]
    usual, *stronger = (denoise(noisy, strength=x, dtype="float32") for x in (1, 1.02, 1.25, 1.5))
    assert np.mean(usual == noisy) > 0.8
    removed = [np.std(result - usual) for result in stronger]
    assert removed[0] < removed[-1] / 4
    assert all(less < more for less, more in pairwise(removed))
    assert gain(stronger[1], usual, FUR) > 0


@given(st.floats(0.01, 100), st.floats(0, 1))
def test_the_share_of_faint_noise_starts_at_0_and_never_jumps(strength, step):
    share, larger = (faint_share(Options(strength=x)) for x in (strength, strength + step))
    assert 0 <= share <= larger <= min(share + 2 * step + 1e-12, 1)
    assert share == 0 or strength > 1
