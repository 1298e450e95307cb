"""How kernels are compiled, and two small routines that many of them call."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from dsp.kernel_cache import KernelCache
from dsp.kernel_compilers import KernelCompiler, PartCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels and their parts state the same flags, so that they share what numba compiles for either.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": False,
    "no_cfunc_wrapper": True,
    "no_cpython_wrapper": False,
}


def kernel(function: Function) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL."""
    compiled = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function, **options: Any) -> Function:
    """Compiled into the kernels that call it. For Python it stays plain Python, unless given to `kernel`."""
    register = register_jitable(pipeline_class=PartCompiler, **_OPTIONS | options)
    return cast(Function, register(function))


def summing_inner(function: Function) -> Function:
    """It may reorder a sum to vectorise it. The order depends on the length alone."""
    return inner(function, fastmath={"reassoc"})


@contextlib.contextmanager
def young_garbage_only() -> Iterator[None]:
    """For compiling, of which an eighth would go on searching numba's lasting objects for garbage."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000, 1_000)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


@inner
def copy(source: Any, target: Any) -> None:
    """`target[: len(source)] = source`, which takes numba a second to compile."""
    for n in range(len(source)):
        target[n] = source[n]


@partial(inner, forceinline=True)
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
