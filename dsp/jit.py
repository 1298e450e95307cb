"""How kernels are compiled, and two small routines that many of them call."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from dsp.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """Compiled into the kernels that call it. Called from Python, it stays plain Python."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that may reorder a sum to vectorise it. The order depends on the length alone."""
    return kernel(function, fastmath={"reassoc"})


@inner
def copy(source: Any, target: Any) -> None:
    """`target[: len(source)] = source`, which takes numba a second to compile."""
    for n in range(len(source)):
        target[n] = source[n]


@numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)
def log(x: Any, x_less_one: Any) -> Any:
    """ln x to float32 precision, in plain arithmetic so that loops over it vectorise.

    Near 1 it uses `x_less_one`, which a caller may know more exactly than x can hold.
    """
    bits = np.float32(x).view(np.int32)
    power = np.int32((bits - 0x3F3504F3) >> 23)  # x = 2^power · m, with m in [√½, √2)
    m = np.int32(bits - (power << 23)).view(np.float32)
    f = x_less_one if power == 0 else m - np.float32(1)
    s = f / (np.float32(2) + f)
    t = s * s
    series = np.float32(2 / 3) + t * (np.float32(2 / 5) + t * np.float32(2 / 7))
    return np.float32(power) * np.float32(0.6931471805599453) + s * (np.float32(2) + t * series)
