import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dsp.lanes import fma, greatest, least, load, store, total, zeros
from dsp.samples import aligned
from dsp.stages.network import CHANNELS, dense
from tests.support import noise


def test_lanes_equal_numpy_at_any_width_and_with_numbers():
    @numba.njit
    def compute(x, out):
        one, other = load(x, 1, 64), load(x, 70, 64)
        store(out, 0, fma(0.5, one, zeros(64)) / 2 + other * other - 1)
        store(out, 64, least(greatest(one, other), 0.05))
        return total(load(x, 3))

    x, out = noise(134).astype(np.float32), np.empty((2, 64), np.float32)
    assert compute(x, out) == pytest.approx(x[3:19].sum(), abs=1e-5)
    assert_array_equal(out[0], x[1:65] / 4 + x[70:] ** 2 - 1)
    assert_array_equal(out[1], np.minimum(np.maximum(x[1:65], x[70:]), np.float32(0.05)))


def test_a_dense_layer_equals_numpy_and_a_row_is_the_same_in_any_company():
    x, matrix = noise(11 * 30).reshape(11, 30), noise(31 * CHANNELS, 1).reshape(31, CHANNELS)
    layer = numba.njit(lambda x, matrix: dense(x, matrix))
    assert_allclose(together := layer(x, matrix), x @ matrix[:-1] + matrix[-1], atol=1e-4)
    assert_array_equal(together, np.vstack([layer(row[None], matrix) for row in x]))


def test_an_aligned_array_begins_on_a_cache_line():
    assert {aligned(size, 3).ctypes.data % 64 for size in range(1, 40)} == {0}
