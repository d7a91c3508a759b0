"""Makes Numba compile each kernel once.

Left alone, Numba optimises a function and emits its machine code, and then does both again inside every caller,
all the way up; and it compiles a new copy for each constant argument. An inner kernel here stops at LLVM IR, and
only an entry point becomes machine code. This leans on Numba's internals, so its version is pinned.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _IrOnly(JITCodeLibrary):
    codegen = SimpleNamespace(set_env=lambda name, env: None)  # there is no machine code to tell

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Left to the entry point."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class InnerPipeline(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _IrOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class InnerDispatcher(CPUDispatcher):
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        return super().get_call_template([types.unliteral(argument) for argument in arguments], keywords)
