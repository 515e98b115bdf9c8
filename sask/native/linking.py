"""Compiles a stepper and all that it calls as one program.

Left to itself, Numba optimises and assembles each function with a copy of everything below it, once for each constant
that it is called with. That takes minutes for the steppers. Here a callee is only lowered, once for each set of types.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding as llvm
from numba import types
from numba.core import codegen, compiler, imputils
from numba.core.registry import cpu_target
from numba.core.typing import templates


class _Unoptimised(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        module.data_layout = self.codegen._data_layout


class _Fragment(_Unoptimised):
    """One callee. It lists what it calls in turn, for the program to link."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        return self._final_module

    @property
    def closure(self) -> list[codegen.CodeLibrary]:
        return [self, *dict.fromkeys(self._linking_libraries)]


class _Program(_Unoptimised):
    def finalize(self) -> None:
        self._exports = {function.name for function in self.get_defined_functions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self.get_defined_functions():
            if function.name not in self._exports:
                function.linkage = llvm.Linkage.internal
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class WholeProgram(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _Program(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


def register_callee(function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Let compiled code call this Python function."""
    typing, target = cpu_target.typing_context, cpu_target.target_context
    arity = len(inspect.signature(function).parameters)

    @cache
    def lowered(*args: types.Type) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, "no_cpython_wrapper": True, **options})
        flags.no_compile = True
        library = _Fragment(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, args, None, flags, {}, library)

    class Template(templates.AbstractTemplate):
        key = function

        def generic(self, args: Any, keywords: Any) -> Any:
            # Structures hold truth as an integer, and one version serves both.
            return lowered(
                *(types.int64 if isinstance(kind, types.Boolean) else types.unliteral(kind) for kind in args)
            ).signature

    @imputils.lower_builtin(function, *[types.Any] * arity)
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        callee = lowered(*signature.args)
        context.add_linking_libs(callee.library.closure)
        return context.call_internal(builder, callee.fndesc, callee.signature, args)

    templates.infer_global(function, types.Function(Template))
