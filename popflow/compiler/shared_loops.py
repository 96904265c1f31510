"""Compiling the loops that all models share, side by side and before a run needs them. Loads no numba."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor

from popflow.compiler import kernel_cache
from popflow.equations import sources


def module_key(module: str) -> str:
    """A name for the code of `module` and of all that it imports from popflow."""
    return kernel_cache.checksum(f"{module} {sources.digest(sources.closure([module]))}".encode())


def missing_loops(modules: Iterable[str]) -> list[str]:
    """The modules with kernels, among `modules` and all that they import, that are not yet compiled.

    Those with the most code come first. There are none if the cache cannot pass code between processes.
    """
    with_kernels = [module for module in sources.closure(modules) if "\n@kernel\n" in sources.source(module)]
    missing = [module for module in with_kernels if kernel_cache.read(module_key(module)) is None]
    missing.sort(key=lambda module: -sum(map(len, map(sources.code, sources.closure([module])))))
    return missing if kernel_cache.is_writable() else []


def compile_loops(missing: Sequence[str], cores: int) -> None:
    """Compile each of the `missing` modules in a process of its own, `cores` at a time.

    A failure is left for the tile that needs the loop, which compiles it again and reports the error.
    """
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}

    def compile_apart(module: str) -> None:
        command = [sys.executable, "-P", "-m", __name__, module]
        subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True, check=False)

    with ThreadPoolExecutor(cores) as pool:
        list(pool.map(compile_apart, missing))


def compile_module(module: str) -> None:
    """Compile the kernels whose annotations give a signature. The others wait for their first call."""
    for function in vars(importlib.import_module(module)).values():
        if getattr(function, "declared", None) and function.__module__ == module:
            function.compile(function.declared)
    with kernel_cache.in_turn(module_key(module)):
        kernel_cache.write(module_key(module), b"compiled")


if __name__ == "__main__":
    compile_module(sys.argv[1])
    # Tearing down what numba has built takes as long as a small kernel does.
    os._exit(0)
