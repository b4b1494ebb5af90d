"""Optimising a solver once, as a whole.

numba optimises and assembles each function together with all that it calls, so a kernel ten calls deep is compiled
ten times. Kernels are never called from Python, so theirs can wait for the entry point. This leans on two hooks of
numba's code library: should they be renamed, compiling only gets slower.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class DeferredLibrary(JITCodeLibrary):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps the code for the callers
        self._finalized = False
        # numba still writes to each function's environment variable, so those alone get an address.
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        stub = self._codegen._create_empty_module(self.name)
        variables = "".join(f'@"{name}" = common global i64 0\n' for name in names)
        self._final_module = binding.parse_assembly(f"{stub}\n{variables}")
        super()._finalize_final_module()


class DeferredCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = DeferredLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
