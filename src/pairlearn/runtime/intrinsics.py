"""Machine operations that numba has no name for."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic

_DOUBLE = ir.DoubleType()

# Callers see other signatures than these definitions have, which a type checker cannot follow.
intrinsic: Any = _intrinsic
# An index of this type is never checked for being negative. That check prevents vectorising.
uint64: Any = types.uint64


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, in one instruction where the processor has one."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * 3)
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.f64")
        return builder.call(function, args)

    return types.float64(types.float64, types.float64, types.float64), emit


@intrinsic
def bits_of(_: Any, value: Any) -> Any:
    """The 64 bits of a float, as an integer."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], ir.IntType(64))

    return types.int64(types.float64), emit


@intrinsic
def float_of(_: Any, bits: Any) -> Any:
    """The float with these 64 bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.bitcast(args[0], _DOUBLE)

    return types.float64(types.int64), emit


@intrinsic
def add_outer(
    _: Any, sums: Any, block: Any, weight: Any, rows: Any, a: Any, b: Any, powers: Any
) -> Any:
    """sums.reshape(-1, K, K)[block] += weight * outer(rows[a], rows[b]), as one vector operation.

    K is the length of the tuple `powers`, and rows[:, 0] is 1. Both arrays are C-contiguous.
    """
    size = powers.count

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def address(argument: int, index: Any, width: int) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            first = builder.gep(array.data, [builder.mul(index, index.type(width))])
            return builder.bitcast(first, ir.VectorType(_DOUBLE, width).as_pointer())

        def spread(vector: Any, lanes: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
            return builder.shuffle_vector(vector, vector, mask)

        left, right = (builder.load(address(3, row, size), align=8) for row in args[4:6])
        scale = builder.insert_element(left, args[2], ir.IntType(32)(0))
        outer = builder.fmul(
            spread(left, [k // size for k in range(size * size)]),
            spread(right, [k % size for k in range(size * size)]),
        )
        target, term = address(0, args[1], size * size), spread(scale, [0] * (size * size))
        if size > 1:
            term = builder.fmul(outer, term)
        builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)
        return context.get_dummy_value()

    index = types.uint64
    return types.none(sums, index, types.float64, rows, index, index, powers), emit
