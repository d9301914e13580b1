"""Have Numba do its work for a kernel once.

Left alone, it optimises each function and makes machine code of it, and does both again inside
every caller. It also works out the type of every sum and product afresh.
"""

from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# How the mangled names begin: of our functions, and of the variable that Numba sets for each.
_OURS, _ENVIRONMENT = "_ZN5gtlib", "_ZN08NumbaEnv"
# These are for closures, inlining and expressions of whole arrays, which no kernel has.
_IDLE_PASSES = {
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "nopython_rewrites",
}
_PLAIN = types.Number, types.Boolean, types.Array, types.UniTuple


def _relink(module: Any, old: str, new: str) -> None:
    for function in module.functions:
        ours = function.name.startswith(_OURS) and not function.is_declaration
        if ours and function.linkage.name == old:
            function.linkage = new


class _Part(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    _final_module: Any

    def _optimize_final_module(self) -> None:
        self._shared_module = code = self._final_module
        _relink(code, "external", "linkonce_odr")
        kept = (str(own) for own in code.global_variables if own.name.startswith(_ENVIRONMENT))
        self._final_module = binding.parse_assembly("\n".join(kept))


class _Whole(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # Not "internal": the JIT would offer such a function, with the arguments that the optimiser
        # left it, to a later caller of the same name.
        _relink(self._final_module, "linkonce_odr", "private")
        super()._optimize_final_module()


class _Typing:
    """Numba's typing context, with a memory for operators."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, named: Any) -> Any:
        if (
            named
            or isinstance(function, types.Type)
            or not all(isinstance(a, _PLAIN) for a in arguments)
        ):
            return self._context.resolve_function_type(function, arguments, named)
        return _resolved(self._context, function, tuple(arguments))


@cache
def _resolved(context: Any, function: Any, arguments: tuple[Any, ...]) -> Any:
    return context.resolve_function_type(function, arguments, {})


class WholeCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _Whole

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [step for step in pipeline.passes if step[0].name() not in _IDLE_PASSES]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.typingctx = _Typing(self.state.typingctx)
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(WholeCompiler):
    library_class = _Part
