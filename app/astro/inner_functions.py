"""A numba pipeline for functions that only kernels call.

Numba optimises each function together with all that it calls, and makes machine code of it, so a formula ten calls
deep is compiled ten times. Here that is left to the kernel, which halves the time.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_WIDE_VECTORS = '"prefer-vector-width"="512"'  # by default LLVM leaves half of an AVX-512 register unused


class _WithoutEngine:
    """The code generator, less the one call that needs machine code."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        """An inner function touches no Python object, so it has no use for its environment."""


class _InnerLibrary(JITCodeLibrary):
    def add_ir_module(self, ir_module: Any) -> None:
        for function in ir_module.functions:
            if not function.is_declaration:
                set.add(function.attributes, _WIDE_VECTORS)  # llvmlite's own add knows only attributes without a value
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class InnerCompiler(Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *others: Any) -> None:
        library = _InnerLibrary(_WithoutEngine(target_context.codegen()), "inner")
        super().__init__(typing_context, target_context, library, *others)
