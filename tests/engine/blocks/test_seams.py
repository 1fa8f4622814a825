"""The results of two blocks are faded into each other."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli.engine.blocks.division import divide
from rwe_cli.engine.blocks.seams import Seams, in_memory
from rwe_cli.engine.model.results import Noise, Restored

BLOCKS = divide(np.arange(22).reshape(1, 1, -1), 20)  # planes 0 to 12, and 9 to 21


def joined(values, dtype, repaired=(False, False), nodata=(), margins=True):
    """Return each plane's one pixel, if the two blocks give these two values."""
    seams, found = Seams(), []
    for block, value, flag in zip(BLOCKS, values, repaired, strict=True):
        image, mask = np.full((1, 1, 1), value, dtype), np.full((1, 1, 1), flag)
        result = in_memory(Restored(image, Noise(1, 0, 0, nodata=nodata), repaired=mask))
        found += seams.closed(block, dict.fromkeys(block.planes if margins else block.kept, result))
    assert [index for index, _ in found] == list(range(22))
    return [result().image.item() for _, result in found]


@pytest.mark.parametrize(("dtype", "low"), [("u1", 0), ("i2", -40), ("f4", 0.5), ("u8", 2**50)])
def test_the_overlap_is_a_linear_ramp(dtype, low):
    assert joined((low + 80, low), dtype) == [
        low + it for it in [80] * 9 + [70, 50, 30, 10] + [0] * 9
    ]


def test_repairs_of_one_block_and_planes_that_were_not_joined_are_not_mixed():
    cut = [80] * 11 + [0] * 11
    assert joined((80, 0), "u1", repaired=(True, False)) == cut
    assert joined((80, 0), "u1", margins=False) == cut


def test_a_mean_never_lands_on_no_data_and_infinity_stays():
    assert joined((80, 0), "u1", nodata=(50,))[9:13] == [70, 80, 30, 10]
    assert joined((np.inf, np.inf), "f4") == [np.inf] * 22


@given(st.integers(1, 200), st.integers(1, 40))
def test_the_weights_of_a_plane_add_up_to_one_and_favour_the_block_that_keeps_it(planes, length):
    totals = Counter()
    for block in divide(np.arange(planes).reshape(1, 1, -1), length):
        weights = dict.fromkeys(block.kept, 1) | block.shared
        assert sorted(weights) == block.planes
        assert [index for index in block.planes if weights[index] > 0.5] == block.kept
        totals.update(weights)
    assert totals == dict.fromkeys(range(planes), 1)
