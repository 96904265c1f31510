"""Compiling the loops that all models share, side by side and before a run needs them. Loads no numba."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor

from popflow.compiler import kernel_cache
from popflow.equations import sources


def module_key(module: str) -> str:
    """A name for the code of `module` and of all that it imports from popflow."""
    return kernel_cache.checksum(f"{module} {sources.digest(sources.closure([module]))}".encode())


def needed_loops(modules: Collection[str]) -> list[str]:
    """The modules with kernels, among `modules` and all that they import."""
    # The algorithms import every engine, and use only the one that they are given.
    own = sources.closure(modules, avoid=("popflow.algorithms",))
    needed = [each for each in sources.closure(modules) if each in own or ".engines." not in each]
    return [module for module in needed if "\n@kernel\n" in sources.source(module)]


def missing_loops(modules: Collection[str]) -> list[str]:
    """The `needed_loops` that are not yet compiled, those with the most code first.

    There are none if the cache cannot pass code from one process to another.
    """
    missing = [module for module in needed_loops(modules) if kernel_cache.read(module_key(module)) is None]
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
