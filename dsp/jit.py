"""How kernels are compiled, and the vector arithmetic that the hottest ones are written in.

LLVM won't keep running sums in vector registers across a loop on its own. `Lanes` is a value of
16 floats that it does keep there, on any processor: one AVX-512 register, two AVX2 or four NEON.
Each lane is computed alone and in program order, so results don't depend on where a block was cut.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from dsp.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

WIDTH = 16
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


def kernel(function: Function, **options: Any) -> Function:
    """Compile on first use, keep the result on disk, and run without the GIL."""
    compiled = numba.njit(**_OPTIONS, **options)(function)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inner(function: Function) -> Function:
    """For kernels alone to call. Without an entry from Python it compiles in half the time."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def summing_kernel(function: Function) -> Function:
    """A kernel that may reorder a sum to vectorise it. The order depends on the length alone."""
    return kernel(function, fastmath={"reassoc"})


class Lanes(types.Type):
    pass


_LANES = Lanes("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """The 16 floats from flat index `at`. Bounds are the caller's care."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_LANES(array, types.intp), emit) if _holds_lanes(array) else None


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return (types.void(array, types.intp, _LANES), emit) if _holds_lanes(array) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES([0] * WIDTH))

    return _LANES(types.float32), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        name = f"llvm.fmuladd.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        folded = values[0]
        for step in (8, 4, 2, 1):
            swap = _INDICES([lane ^ step for lane in range(WIDTH)])
            folded = builder.fadd(folded, builder.shuffle_vector(folded, folded, swap))
        return builder.extract_element(folded, ir.IntType(32)(0))

    return types.float32(_LANES), emit


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values)

        return _LANES(_LANES, _LANES), emit

    @overload(operation)
    def implement(a: Any, b: Any) -> Any:
        def on_lanes(a: Any, b: Any) -> Any:
            return apply(a, b)

        return on_lanes if a == b == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@intrinsic
def greatest(_: Any, a: Any, b: Any) -> Any:
    """Lane by lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *values), *values)

    return _LANES(_LANES, _LANES), emit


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
