import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import binary_opening

from rwe_cli.engine.frames.flat_regions import in_constant_squares, in_lines, in_runs, in_squares


@given(st.integers(1, 30), st.integers(1, 30), st.integers(0, 99))
def test_constant_areas_agree_with_a_morphological_opening(height, width, seed):
    coarse = np.random.default_rng(seed).integers(0, 2, (8, 8))
    image = coarse.repeat(4, 0).repeat(5, 1)[:height, :width]

    def opened(*shapes):
        return np.any([binary_opening(image == v, np.ones(s)) for v in (0, 1) for s in shapes], 0)

    np.testing.assert_array_equal(in_constant_squares(image[None])[0], opened((7, 7)))
    np.testing.assert_array_equal(in_runs(image[None])[0], opened((1, 12), (12, 1)))
    mask = image > 0
    lines = binary_opening(mask, np.ones((1, 12))) | binary_opening(mask, np.ones((12, 1)))
    np.testing.assert_array_equal(in_lines(mask), lines)
    for side in 1, 3, 8:
        square = binary_opening(mask, np.ones((side, side)))
        np.testing.assert_array_equal(in_squares(mask, side), square)
