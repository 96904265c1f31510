"""Compiling the loops that all models share, side by side and before a run needs them. Loads no numba."""

from __future__ import annotations

import importlib
import os
import re
import subprocess
import sys
from collections.abc import Collection, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from typing import Any

from popflow.compiler import kernel_cache
from popflow.equations import sources


@cache
def kernel_key(module: str, kernel: str) -> str:
    """Where the cache keeps a kernel. It changes with the code of `module` and of all that this imports."""
    return kernel_cache.checksum(f"{module} {kernel} {sources.digest(sources.closure([module]))}".encode())


def needed_loops(modules: Collection[str], unused: tuple[str, ...] = ()) -> list[str]:
    """The modules with kernels, among `modules` and all that they import outside the `unused` packages."""
    # The algorithms import every engine, and use only the one that they are given.
    own = sources.closure(modules, avoid=("popflow.algorithms",))
    reached = [each for each in sources.closure(modules, unused) if each in own or ".engines." not in each]
    return [module for module in reached if _kernels(module)]


def missing_loops(needed: Collection[str]) -> list[str]:
    """Those of the `needed_loops` that are not yet compiled, those with the most code first.

    There are none if the cache cannot pass code from one process to another.
    """
    missing = [
        module
        for module in sorted(needed)
        if not all(kernel_cache.read(kernel_key(module, kernel)) for kernel in _kernels(module))
    ]
    missing.sort(key=lambda module: -sum(map(len, map(sources.code, sources.closure([module])))))
    return missing if kernel_cache.is_writable() else []


def compile_loops(missing: Sequence[str], cores: int) -> None:
    """Compile the kernels of the `missing` modules in up to `cores` processes, which each take the next.

    A failure is left for the tile that needs the loop, which compiles it again and reports the error.
    """
    kernels = [f"{module} {kernel}" for module in missing for kernel in _kernels(module)]
    pending, command = iter(kernels), [sys.executable, "-P", "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}

    def feed_process(_: int) -> None:
        pipes: dict[str, Any] = {
            "stdin": subprocess.PIPE,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.DEVNULL,
        }
        with suppress(OSError), subprocess.Popen(command, env=environment, text=True, **pipes) as process:
            assert process.stdout is not None
            for kernel in pending:
                print(kernel, file=process.stdin, flush=True)
                if not process.stdout.readline():
                    return

    with ThreadPoolExecutor(cores) as pool:
        try:
            list(pool.map(feed_process, range(min(cores, len(kernels)))))
        finally:
            # After an interrupt, start no more.
            kernels.clear()


def _kernels(module: str) -> list[str]:
    return re.findall(r"@kernel\ndef (\w+)", sources.source(module))


if __name__ == "__main__":
    for line in sys.stdin:
        place, name = line.split()
        function = getattr(importlib.import_module(place), name)
        function.compile(function.declared)
        print(name, flush=True)
    # Tearing down what numba has built takes as long as compiling a small kernel.
    os._exit(0)
