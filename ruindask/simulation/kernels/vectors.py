"""Operations that the compiler does not find by itself. They are in LLVM's portable form, for any processor."""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

#: Both the cubics that are evaluated at once, and the coefficients of each.
WIDTH = 4


def _multiply_add(builder: Any, *operands: Any) -> Any:
    """Fused wherever the processor can, for single values and vectors alike."""
    kind = operands[0].type
    name = f"llvm.fmuladd.{f'v{kind.count}' if isinstance(kind, ir.VectorType) else ''}f64"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, ir.FunctionType(kind, [kind] * 3), name), operands
    )


@intrinsic
def multiply_add(_: Any, first: Any, second: Any, addend: Any) -> Any:
    return numba.float64(first, second, addend), lambda _, builder, __, operands: _multiply_add(builder, *operands)


@intrinsic
def evaluate_cubics(_: Any, coefficients: Any, offsets: Any, values: Any, first: Any) -> Any:
    """Replace `WIDTH` values, from `first` on, each by the cubic whose coefficients start at its offset.

    Each cubic is one load, and shuffles transpose them. That takes half the time of loading every coefficient alone,
    and rounds as Horner's rule with `multiply_add` does for a single value.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        coefficients, offsets, values = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:3], arguments, strict=False)
        )
        first, index = arguments[3], ir.IntType(64)

        def vector_at(array: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(array, [offset]), ir.VectorType(ir.DoubleType(), WIDTH).as_pointer())

        def shuffled(left: Any, right: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), lanes))

        starts = (builder.load(builder.gep(offsets, [builder.add(first, index(lane))])) for lane in range(WIDTH))
        rows = [builder.load(vector_at(coefficients, builder.zext(start, index)), align=8) for start in starts]
        halves = [[shuffled(rows[i], rows[i + 2], lanes) for i in (0, 1)] for lanes in ([0, 1, 4, 5], [2, 3, 6, 7])]
        *lower, total = (shuffled(even, odd, lanes) for even, odd in halves for lanes in ([0, 4, 2, 6], [1, 5, 3, 7]))
        t = builder.load(vector_at(values, first), align=8)
        for column in reversed(lower):
            total = _multiply_add(builder, total, t, column)
        builder.store(total, vector_at(values, first), align=8)

    return numba.void(coefficients, offsets, values, numba.int64), generate
