"""Keeping the machine code of the loops that all models share.

numba's own cache does not notice a change to a callee in another file, nor a damaged file.
"""

from __future__ import annotations

import pickle
from typing import Any

from numba.core import caching, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock

from popflow.compiler import kernel_cache
from popflow.equations import sources


def cached(function: Any) -> Any:
    """The numba function, kept on disk for as long as its module and all that this imports stay the same."""
    module, compile_signature = function.py_func.__module__, function.compile

    def key(signature: Any) -> str:
        code = sources.digest(sources.closure([module]))
        return kernel_cache.checksum(f"{module} {function.__name__} {signature} {code}".encode())

    class Cache(caching.NullCache):
        def load_overload(self, signature: Any, context: Any) -> Any:
            context.refresh()
            content = kernel_cache.read(key(signature))
            return content and compiler.CompileResult._rebuild(context, *pickle.loads(content))

        def save_overload(self, signature: Any, result: Any) -> None:
            kernel_cache.write(key(signature), serialize.dumps(result._reduce()))

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock first: a kernel that calls another arrives here holding it.
        with global_compiler_lock, kernel_cache.in_turn(key(signature)):
            return compile_signature(signature)

    function._cache, function.compile = Cache(), compile_in_turn
    return function
