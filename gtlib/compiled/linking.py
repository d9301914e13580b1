"""Have Numba optimise a kernel and all that it calls once, as a whole.

Left alone, it optimises each function and makes machine code of it, and does both again inside
every caller. A callee that is private to its kernel also sheds the arguments that it does not use,
which are most of the hundreds that a tuple of arrays comes to.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OURS = "_ZN5gtlib"  # how the mangled names of our functions begin


def _set_linkage(module: Any, linkage: str, only: str = "") -> None:
    for function in module.functions:
        ours = function.name.startswith(_OURS) and not function.is_declaration
        if ours and (not only or function.linkage.name == only):
            function.linkage = linkage


class _Part(JITCodeLibrary):
    """Code that is only ever linked into its callers."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        _set_linkage(self._shared_module, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")  # so no machine code is made


class _Whole(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        _set_linkage(self._final_module, "internal", only="linkonce_odr")
        super()._optimize_final_module()


class WholeCompiler(Compiler):
    library_class: type[JITCodeLibrary] = _Whole

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartCompiler(WholeCompiler):
    library_class = _Part
