"""What the processor does in its registers, and numba has no name for. Python runs plain versions of the same."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic
from numpy.typing import NDArray

from app.astro.compiled import inline_operator

WIDTH = 16
_ROW = ir.VectorType(ir.FloatType(), WIDTH)
# The first halves of two rows, and their second halves, dealt in turn as in a perfect shuffle of cards.
_HALVES = [
    ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), [start + k // 2 + WIDTH * (k % 2) for k in range(WIDTH)])
    for start in (0, WIDTH // 2)
]


def transpose(rows: NDArray[np.float32], chosen: NDArray[np.int32], columns: NDArray[np.float32], stride: int) -> None:
    """columns[field * stride + k] = rows[chosen[k], field], for k and field below WIDTH; all contiguous."""
    for field in range(WIDTH):
        columns[field * stride : field * stride + WIDTH] = rows[chosen[:WIDTH], field]


@intrinsic
def _shuffle(_typing: Any, rows: Any, chosen: Any, columns: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        source, places, target = (
            context.make_array(kind)(context, builder, value).data
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )

        def whole(number: int) -> Any:
            return context.get_constant(types.intp, number)

        def row_at(start: Any, offset: Any) -> Any:
            return builder.bitcast(builder.gep(start, [offset]), _ROW.as_pointer())

        starts = (builder.sext(builder.load(builder.gep(places, [whole(k)])), whole(0).type) for k in range(WIDTH))
        vectors = [builder.load(row_at(source, builder.mul(start, whole(WIDTH))), align=4) for start in starts]
        for _ in range(4):  # each shuffle turns the eight bits of an element's place by one
            pairs = zip(vectors[: WIDTH // 2], vectors[WIDTH // 2 :], strict=True)
            vectors = [builder.shuffle_vector(upper, lower, half) for upper, lower in pairs for half in _HALVES]
        for field, vector in enumerate(vectors):
            builder.store(vector, row_at(target, builder.mul(arguments[3], whole(field))), align=4)

    return types.void(rows, chosen, columns, types.intp), emit


def _in_registers(rows: Any, chosen: Any, columns: Any, stride: Any) -> None:
    _shuffle(rows, chosen, columns, stride)  # type: ignore[call-arg]  # numba supplies the first


inline_operator(transpose, lambda rows, chosen, columns, stride: _in_registers)


def trailing_zeros(bits: np.uint64) -> int:
    """The number of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


def _by_instruction(bits: Any) -> Any:
    return np.int64(numbers.trailing_zeros(bits))  # type: ignore[call-arg]  # numba supplies the first


inline_operator(trailing_zeros, lambda bits: _by_instruction)
