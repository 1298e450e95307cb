"""A SIMD vector of 16 floats for kernels, which `+`, `-` and `*` take lane by lane.

numba vectorises a plain loop by itself, but then keeps the running values in memory. A `Vector` stays
in registers, which lets a matrix product run at the processor's peak. LLVM maps it to
whatever registers the processor has. As everywhere in a kernel, no index is checked.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from dsp.jit import inner
from dsp.samples import Array, Samples

LANES = 16
_FLOAT, _INDEX = ir.FloatType(), ir.IntType(32)
_FLOATS = ir.VectorType(_FLOAT, LANES)


@inner
def empty_aligned(size: int) -> Samples:
    """An array that begins on a cache line, so that none of its vectors straddles two."""
    spare = np.empty(size + LANES, np.float32)
    skip = LANES - np.int64(spare.ctypes.data) // spare.itemsize % LANES
    return spare[skip : skip + size]


def aligned(values: Array) -> Samples:
    """A copy that begins on a cache line."""
    out = empty_aligned(values.size).reshape(values.shape)
    out[...] = values
    return out


class Vector(types.Type):
    """numba's name for the type. Its values exist only inside kernels."""


_VECTOR = Vector("Vector")
register_model(Vector)(lambda manager, vector: models.PrimitiveModel(manager, vector, _FLOATS))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """The address of `array.flat[at]`, where those are the first two arguments."""
    assert signature.args[0].dtype == types.float32
    assert signature.args[0].layout == "C"
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]], inbounds=True)


def _in_every_lane(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_FLOATS(None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + LANES]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _FLOATS.as_pointer()), align=4)

    return _VECTOR(array, types.intp), generate


@intrinsic
def broadcast(_: Any, array: Any, at: Any) -> Any:
    """`array.flat[at]` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        return _in_every_lane(builder, builder.load(address))

    return _VECTOR(array, types.intp), generate


@intrinsic
def full(_: Any, value: Any) -> Any:
    """A number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _in_every_lane(builder, arguments[0])

    return _VECTOR(types.float32), generate


@intrinsic
def store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    """`array.flat[at : at + LANES] = vector`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _FLOATS.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _VECTOR), generate


@intrinsic
def maximum(_: Any, one: Any, other: Any) -> Any:
    """Lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _VECTOR(_VECTOR, _VECTOR), generate


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """The sum of its lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(_FLOAT, [_FLOAT, _FLOATS])
        name = f"llvm.vector.reduce.fadd.v{LANES}f32"
        reduce = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(reduce, [_FLOAT(0), arguments[0]], fastmath=["reassoc"])

    return types.float32(_VECTOR), generate


@intrinsic
def to_bits(_: Any, value: Any) -> Any:
    """`value.view(np.int32)`, which numba is slow to compile."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _INDEX)

    return types.int32(types.float32), generate


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    """`np.int32(bits).view(np.float32)`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], _FLOAT)

    return types.float32(types.int32), generate


def _define(function: Callable[..., Any], instruction: Callable[..., Any]) -> None:
    """Lets an operator take two vectors."""

    @type_callable(function)
    def result_type(_: Any) -> Any:
        return lambda *operands: _VECTOR if operands == (_VECTOR, _VECTOR) else None

    @lower_builtin(function, Vector, Vector)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return instruction(builder, *arguments)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.iadd, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
