"""Small routines for kernels, where NumPy's own are slow to compile or keep a loop from vectorising."""

import math
from functools import partial
from typing import Any

import numpy as np

from dsp.jit import inner, summing_inner
from dsp.samples import Array, Samples
from dsp.stages.simd import from_bits, to_bits

_FRACTION_BITS = 23  # of a float32
_ROOT_HALF_BITS = int(np.float32(math.sqrt(0.5)).view(np.int32))
_LOG_2 = math.log(2)


@inner
def copy(source: Array, target: Array) -> None:
    """`target[: len(source)] = source`, which numba takes a second to compile."""
    for n in range(len(source)):
        target[n] = source[n]


@summing_inner
def energy(x: Samples) -> np.float32:
    total = np.float32(0)
    for n in range(len(x)):
        total += x[n] * x[n]
    return total


@summing_inner
def mean(x: Samples) -> np.float32:
    total = np.float32(0)
    for n in range(len(x)):
        total += x[n]
    return total / np.float32(len(x))


@summing_inner
def mean_absolute(x: Samples) -> float:
    total = np.float32(0)
    for n in range(len(x)):
        total += abs(x[n])
    return np.float64(total) / max(len(x), 1)


@inner
def take_logs(x: Samples) -> None:
    """In place."""
    for n in range(len(x)):
        x[n] = log(x[n], x[n] - np.float32(1))


@partial(inner, forceinline=True)
def log(x: Any, x_less_one: Any) -> Any:
    """ln x to float32 precision, from a short series. The C library's is a call, which can't vectorise.

    Near 1 it uses `x_less_one`, which a caller may know more exactly than x can hold.
    """
    # x = 2^power · m, with m in [√½, √2)
    power = np.int32((to_bits(x) - _ROOT_HALF_BITS) >> _FRACTION_BITS)
    m = from_bits(to_bits(x) - (power << _FRACTION_BITS))
    f = x_less_one if power == 0 else m - np.float32(1)
    s = f / (np.float32(2) + f)
    t = s * s
    series = np.float32(2 / 3) + t * (np.float32(2 / 5) + t * np.float32(2 / 7))
    return np.float32(power) * np.float32(_LOG_2) + s * (np.float32(2) + t * series)
