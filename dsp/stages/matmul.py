"""The matrix product behind every network.

BLAS would need each patch of a convolution copied into a row of its own. It would also round
differently with the number of rows, and so with how the input was cut into blocks.
"""

import numpy as np

from dsp.jit import inner, kernel
from dsp.samples import Array, Samples
from dsp.stages.simd import LANES, aligned, broadcast, load, store

_ROWS = 6  # at a time: their sums just fit the 16 registers of a processor with AVX2
_WIDE = 4 * LANES  # columns at a time, of a single row


def without_bias(matrix: Array) -> Samples:
    """The matrix as `affine` and `dense` take it, with a row of zeros for the bias."""
    return aligned(np.pad(matrix, ((0, 1), (0, 0))))


@kernel
def affine(x: Samples, starts: Array, offsets: Array, matrix: Samples) -> Samples:
    """`x[starts[:, None] + offsets] @ matrix[:-1] + matrix[-1]`, for `LANES` columns or more."""
    rows, columns = len(starts), matrix.shape[1]
    assert len(matrix) == len(offsets) + 1
    assert columns >= LANES
    last = rows - 1
    out = np.empty((rows + _ROWS, columns), np.float32)  # with room for the last tile
    for row in range(0, rows, _ROWS):
        # A tile that would reach beyond the last row or column does some of them twice.
        start_0 = starts[row]
        start_1 = starts[min(row + 1, last)]
        start_2 = starts[min(row + 2, last)]
        start_3 = starts[min(row + 3, last)]
        start_4 = starts[min(row + 4, last)]
        start_5 = starts[min(row + 5, last)]
        for tile in range(0, columns, LANES):
            column = min(tile, columns - LANES)
            bias = load(matrix, len(offsets) * columns + column)
            sum_0 = sum_1 = sum_2 = sum_3 = sum_4 = sum_5 = bias
            for k in range(len(offsets)):
                weights, offset = load(matrix, k * columns + column), offsets[k]
                sum_0 += weights * broadcast(x, start_0 + offset)
                sum_1 += weights * broadcast(x, start_1 + offset)
                sum_2 += weights * broadcast(x, start_2 + offset)
                sum_3 += weights * broadcast(x, start_3 + offset)
                sum_4 += weights * broadcast(x, start_4 + offset)
                sum_5 += weights * broadcast(x, start_5 + offset)
            at = row * columns + column
            store(out, at, sum_0)
            store(out, at + columns, sum_1)
            store(out, at + 2 * columns, sum_2)
            store(out, at + 3 * columns, sum_3)
            store(out, at + 4 * columns, sum_4)
            store(out, at + 5 * columns, sum_5)
    return out[:rows]


@kernel
def dense(x: Samples, matrix: Samples) -> Samples:
    """`x @ matrix[:-1] + matrix[-1]`, for `LANES` columns or more."""
    rows, inputs = x.shape
    if rows == 1 and matrix.shape[1] >= _WIDE:  # as in a live stream
        return _one_row(x, matrix)
    return affine(x.reshape(-1), grid(rows, inputs, 1, 0), grid(1, 0, inputs, 1), matrix)


@inner
def _one_row(x: Samples, matrix: Samples) -> Samples:
    """`affine` would compute it six times. This adds in the same order, and so rounds alike."""
    inputs, columns = x.shape[1], matrix.shape[1]
    assert len(matrix) == inputs + 1
    out = np.empty((1, columns), np.float32)
    for tile in range(0, columns, _WIDE):
        column = min(tile, columns - _WIDE)
        bias = inputs * columns + column
        sum_0, sum_1 = load(matrix, bias), load(matrix, bias + LANES)
        sum_2, sum_3 = load(matrix, bias + 2 * LANES), load(matrix, bias + 3 * LANES)
        for k in range(inputs):
            value, at = broadcast(x, k), k * columns + column
            sum_0 += load(matrix, at) * value
            sum_1 += load(matrix, at + LANES) * value
            sum_2 += load(matrix, at + 2 * LANES) * value
            sum_3 += load(matrix, at + 3 * LANES) * value
        store(out, column, sum_0)
        store(out, column + LANES, sum_1)
        store(out, column + 2 * LANES, sum_2)
        store(out, column + 3 * LANES, sum_3)
    return out


@inner
def grid(rows: int, row_step: int, columns: int, column_step: int) -> Array:
    """The flat indices of a grid, row by row."""
    indices = np.empty(rows * columns, np.int64)
    for row in range(rows):
        for column in range(columns):
            indices[row * columns + column] = row * row_step + column * column_step
    return indices
