"""The vector arithmetic that the hottest kernels are written in.

LLVM won't keep running sums in vector registers across a loop on its own. `Lanes` is a value of
16 floats that it does keep there, on any processor: one AVX-512 register, two AVX2 or four NEON.
Each lane is computed alone and in program order, so results don't depend on where a block was cut.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.core.types.misc import Omitted
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
_FEATURES = codegen.get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDE = 64 if "+avx512f" in _FEATURES else WIDTH  # four sums of so many fit in the registers

_INDEX = ir.IntType(32)


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")

    @property
    def vector(self) -> Any:
        return ir.VectorType(ir.FloatType(), self.width)


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _address(context: Any, builder: Any, signature: Any, values: Any, kind: Lanes) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), kind.vector.as_pointer())


def _holds_lanes(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, at: Any, width: Any = WIDTH) -> Any:
    """So many floats from flat index `at`. The width is a constant, and bounds are the caller's care."""
    given = isinstance(width, types.Type) and not isinstance(width, Omitted)
    kind = Lanes(width.literal_value if given else WIDTH)
    width = width if given else Omitted(WIDTH)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind), align=4)

    return (kind(array, types.intp, width), emit) if _holds_lanes(array) else None


@intrinsic(prefer_literal=True)
def zeros(_: Any, width: Any) -> Any:
    kind = Lanes(width.literal_value)
    return kind(width), lambda *_: kind.vector(None)


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=4)

    return (types.void(array, types.intp, lanes), emit) if _holds_lanes(array) else None


def _spread(builder: Any, value: Any, kind: Lanes) -> Any:
    """A number goes into every lane."""
    if value.type == kind.vector:
        return value
    first = builder.insert_element(kind.vector(ir.Undefined), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, kind.width)(None))


def _operand(kind: Any) -> Any:
    return kind if isinstance(kind, Lanes) else types.float32


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """`value` in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _spread(builder, values[0], Lanes(WIDTH))

    return Lanes(WIDTH)(types.float32), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c, where a may be a number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape, name = ir.FunctionType(c.vector, [c.vector] * 3), f"llvm.fmuladd.v{c.width}f32"
        function = cgutils.get_or_insert_function(builder.module, shape, name)
        return builder.call(function, [_spread(builder, value, c) for value in values])

    return c(_operand(a), c, c), emit


def _comparer(relation: str) -> Any:
    """Picks one of two, lane by lane. The second may be a number."""

    @intrinsic
    def pick(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            both = [_spread(builder, value, a) for value in values]
            return builder.select(builder.fcmp_ordered(relation, *both), *both)

        return a(a, _operand(b)), emit

    return pick


greatest, least = _comparer(">"), _comparer("<")


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of 16 lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        folded = values[0]
        for step in (8, 4, 2, 1):
            swap = ir.VectorType(_INDEX, WIDTH)([lane ^ step for lane in range(WIDTH)])
            folded = builder.fadd(folded, builder.shuffle_vector(folded, folded, swap))
        return builder.extract_element(folded, _INDEX(0))

    return (types.float32(lanes), emit) if lanes == Lanes(WIDTH) else None


def _define(operation: Any, instruction: str) -> None:
    """For lanes with lanes, and for lanes with a number."""

    @type_callable(operation)
    def result(_: Any) -> Any:
        return lambda a, b: a(a, _operand(b)) if isinstance(a, Lanes) else None

    @lower_builtin(operation, Lanes, Lanes)
    @lower_builtin(operation, Lanes, types.float32)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = [_spread(builder, value, signature.return_type) for value in values]
        return getattr(builder, instruction)(*both)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
