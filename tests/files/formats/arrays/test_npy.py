import io

import numpy as np
import pytest
from files.helpers import QUICK, mirror, noise, npy, rewritten
from hypothesis import given
from hypothesis import strategies as st

from rwe_cli import files


@QUICK
@given(
    stack=st.lists(st.integers(1, 3), max_size=2),
    size=st.tuples(st.integers(1, 7), st.integers(5, 9)),
    channels=st.sampled_from([(), (1,), (2,), (3,)]),
    dtype=st.sampled_from(["u1", "i1", ">u2", "<i2", "u4", ">i8", "f2", ">f4", "f8"]),
    order=st.sampled_from("CF"),
)
def test_shape_type_and_order_are_kept(stack, size, channels, dtype, order):
    values = np.asarray(noise((*stack, *size, *channels), dtype), order=order)
    picture = files.read(npy(values))
    assert picture.stack == tuple(stack)
    assert all(plane.size == size and plane.samples.dtype.isnative for plane in picture.planes)
    expected = np.flip(values, len(stack) + 1).copy(order)
    assert rewritten(npy(values), mirror) == npy(expected)


def test_booleans_are_one_bit():
    bits = noise((3, 5)) > 99
    assert files.read(npy(bits)).planes[0].limits == (0, 1)
    assert rewritten(npy(bits), mirror) == npy(bits[:, ::-1])


def test_nan_and_infinity_stay_where_they_were():
    data = npy(np.array([[np.nan, 1, np.inf, -np.inf, 2]]))
    result = np.load(io.BytesIO(rewritten(data, np.zeros_like)))
    assert np.array_equal(result, [[np.nan, 0, np.inf, -np.inf, 0]], equal_nan=True)


@pytest.mark.parametrize("array", [np.zeros(4), np.zeros((2, 2), complex), np.full((2, 2), None)])
def test_other_arrays_are_refused(array):
    with pytest.raises(files.FileError, match="not an image"):
        files.read(npy(array))
