"""Keeping the machine code of the loops that all models share.

numba's own cache does not notice a change to a callee in another file, nor a damaged file.
"""

from __future__ import annotations

import pickle
from typing import Any

import llvmlite.binding as llvm
from numba.core import caching, compiler, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from popflow.compiler import kernel_cache
from popflow.compiler.shared_loops import kernel_key


def cached(function: Any) -> Any:
    """The numba function, kept on disk for as long as its module and all that this imports stay the same."""
    # Now, while the files still hold the code that was imported.
    own_key, compile_signature = kernel_key(function.__module__, function.__qualname__), function.compile

    def key(arguments: Any) -> str:
        is_declared = arguments == function.declared
        return own_key if is_declared else kernel_cache.checksum(f"{own_key} {arguments}".encode())

    class Cache(caching.NullCache):
        def load_overload(self, arguments: Any, context: Any) -> Any:
            content = kernel_cache.read(key(arguments))
            if content is None:
                return None
            symbols, result = pickle.loads(content)
            rtsys.initialize(context)
            # Importing all of numba's functions takes half a second, and few of them register a symbol.
            if not all(map(llvm.address_of_symbol, symbols)):
                context.refresh()
            return compiler.CompileResult._rebuild(context, *result)

        def save_overload(self, arguments: Any, result: Any) -> None:
            # A large or scattered global array is compiled in as its address in this process.
            if not result.library.has_dynamic_globals:
                content = _outside_symbols(result.library._final_module), result._reduce()
                kernel_cache.write(key(arguments), serialize.dumps(content))

    def compile_in_turn(arguments: Any) -> Any:
        # numba's own lock first: a kernel that calls another arrives here holding it.
        with global_compiler_lock, kernel_cache.in_turn(key(arguments)):
            return compile_signature(arguments)

    function._cache, function.compile = Cache(), compile_in_turn
    return function


def _outside_symbols(module: Any) -> list[str]:
    """What machine code needs from the process, apart from numba's runtime."""
    declared = (value.name for value in (*module.functions, *module.global_variables) if value.is_declaration)
    return [name for name in declared if not name.startswith(("llvm.", "NRT_"))]
