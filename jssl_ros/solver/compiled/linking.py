"""Compile a kernel and its routines as one unit.

Left to itself, Numba makes machine code of each routine, and again within each of its callers.
That takes twice as long. A kernel would also call whichever copy the process loaded first, so the
last bits of a result would depend on whether the kernels came from the cache.
"""

from typing import Any

from llvmlite import binding, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Routine(JITCodeLibrary):
    """Keeps a routine's code for the kernels, and itself holds only the globals that Numba sets."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.modules: list[Any] = []
        self.callees: list[Any] = []

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def add_ir_module(self, module: Any) -> None:
        self.modules.append(module)
        stub = self.create_ir_module(module.name)
        for value in module.global_values:
            if getattr(value, "linkage", "") == "common":
                twin = ir.GlobalVariable(stub, value.value_type, value.name)
                twin.linkage, twin.initializer = value.linkage, value.initializer
        super().add_ir_module(stub)


class _Kernel(JITCodeLibrary):
    """Takes in a private copy of each routine that it reaches."""

    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.routines: list[_Routine] = []

    def add_linking_library(self, library: Any) -> None:
        if not isinstance(library, _Routine):
            super().add_linking_library(library)
        elif library not in self.routines:
            self.routines.append(library)
            for callee in library.callees:
                self.add_linking_library(callee)

    def finalize(self) -> None:
        modules = [module for routine in self.routines for module in routine.modules]
        whole = next(self.get_defined_functions()).module
        for module in modules:
            whole.link_in(binding.parse_assembly(str(module)))
        for function in (f for module in modules for f in module.functions if not f.is_declaration):
            self.get_function(function.name).linkage = "internal"
        super().finalize()


class KernelCompiler(Compiler):
    library: type[JITCodeLibrary] = _Kernel

    def define_pipelines(self) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), "jssl_ros")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class RoutineCompiler(KernelCompiler):
    library = _Routine
