"""Spares the first run the work that numba would do twice.

It optimises each function alone, and then again with all that it calls. And it makes machine code of a
function that only kernels call, though each of those gets its own copy.
"""

from collections.abc import Callable
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Whole(JITCodeLibrary):
    """Code that is optimised once it is all there."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _Part(_Whole):
    """Code that is only linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Whole(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


class PartCompiler(Compiler):
    def define_pipelines(self) -> Any:
        """Flags that are set this late aren't passed on to `np.empty`, `max` and the like, which numba
        would compile anew for each set of flags.
        """
        state = self.state
        state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = state.flags.no_cpython_wrapper = True
        return super().define_pipelines()

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        """numba knows compiled code by its entry from Python. This has none, so another builtin stands in."""
        result, entry = super().compile_extra(function), object().__sizeof__
        result.target_context.insert_user_function(entry, result.fndesc, [result.library])
        return result._replace(entry_point=entry)
