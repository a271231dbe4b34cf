"""Asking the processor for memory ahead of its use. It changes no result."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from app.astro.compiled import inline_operator

_LINE = 64  # bytes
_FOR_READING, _INTO_ALL_CACHES, _AS_DATA = (ir.Constant(ir.IntType(32), flag) for flag in (0, 3, 1))


@intrinsic
def _prefetch_address(_typing: Any, address: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        pointer = builder.inttoptr(arguments[0], cgutils.voidptr_t)
        builder.call(function, [pointer, _FOR_READING, _INTO_ALL_CACHES, _AS_DATA])

    return types.void(types.intp), emit


def prefetch(row: NDArray[Any]) -> None:
    """Begin to load a contiguous array into the cache. Outside kernels it does nothing."""


def _prefetch_lines(row: NDArray[Any]) -> None:
    for offset in range(0, row.nbytes, _LINE):
        _prefetch_address(row.ctypes.data + offset)  # type: ignore[call-arg]  # numba supplies the first


inline_operator(prefetch, lambda row: _prefetch_lines)
