"""Sparing numba the machine code of functions that only other compiled functions call."""

from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler


class _LinkOnlyLibrary(codegen.JITCodeLibrary):
    """The code of a function that Python never calls, left as it is for its caller to optimise.

    numba would optimise it and turn it into machine code once for itself, and again for each caller above.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Without machine code there is nowhere to store numba's environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _LinkOnlyCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


#: Options for `njit`. They reach into numba, so a release that they were not tried with goes without.
LINK_ONLY = {"pipeline_class": _LinkOnlyCompiler} if numba.version_info.short == (0, 68) else {}
