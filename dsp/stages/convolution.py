"""A layer of a network that slides over time and bands alike, so that it hears every band the same way."""

import numpy as np

from dsp.jit import kernel
from dsp.lanes import WIDTH, fma, greatest, load, splat, store
from dsp.samples import Array, Samples

GROUP = 6  # times that are computed together; a block must give a whole number of groups


class Convolution:
    """relu(patch · weights + bias), for sound laid out by time, band and channel. It is causal.

    `weights` is by time, band, channel in and channel out, of which there are a multiple of 16.
    """

    def __init__(self, weights: Samples, bias: Samples, strides: tuple[int, int]) -> None:
        self._weights, self._bias, self._strides = weights, bias, strides
        self._overlap = len(weights) - strides[0]
        self._past: Array | None = None

    def push(self, x: Samples) -> Samples:
        past = (
            np.zeros((self._overlap, *x.shape[1:]), np.float32)
            if self._past is None
            else self._past
        )
        x = np.concatenate((past, x))
        self._past = x[len(x) - self._overlap :]
        return _convolve(x, self._weights, self._bias, *self._strides)


@kernel
def _convolve(
    x: Samples, weights: Samples, bias: Samples, time_stride: int, band_stride: int
) -> Samples:
    times, bands, inputs, outputs = weights.shape
    shape = (len(x) - times) // time_stride + 1, (x.shape[1] - bands) // band_stride + 1, outputs
    out, flat = np.empty(shape, np.float32), x.reshape(-1)
    row = x.shape[1] * inputs
    hop, out_row = np.uintp(time_stride * row), shape[1] * outputs
    for time in range(0, shape[0], GROUP):
        for band in range(shape[1]):
            for column in range(0, outputs, WIDTH):
                # Six sums share each fetch of weights, and just fit the registers of AVX2.
                a = b = c = d = e = f = load(bias, column)
                for back in range(times):
                    start = (time * time_stride + back) * row + band * band_stride * inputs
                    for k in range(bands * inputs):
                        w = load(weights, (back * bands * inputs + k) * outputs + column)
                        at = np.uintp(start + k)
                        far = at + hop + hop + hop
                        a, d = fma(flat[at], w, a), fma(flat[far], w, d)
                        at, far = at + hop, far + hop
                        b, e = fma(flat[at], w, b), fma(flat[far], w, e)
                        at, far = at + hop, far + hop
                        c, f = fma(flat[at], w, c), fma(flat[far], w, f)
                to = time * out_row + band * outputs + column
                for n, sums in enumerate((a, b, c, d, e, f)):
                    store(out, to + n * out_row, greatest(sums, splat(0)))
    return out
