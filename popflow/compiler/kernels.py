"""One self-contained numba module per model, cached on disk.

numba's cache cannot follow `exec`, a compiled function passed as an argument, or a callee in another
file. So the hand-written loops and the generated right-hand side are joined into one file.
"""

from __future__ import annotations

import importlib.util
import re
import sys
import threading
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from popflow.compiler import kernel_cache
from popflow.compiler.kernel_cache import processor
from popflow.equations import sources

__all__ = ["generated_sources", "load", "processor"]

_PRELUDE = ("popflow.compiler.linking", "popflow.compiler.compiling")
_FUTURE_IMPORT = "from __future__ import annotations\n"
_SHARED = "from popflow.compiler.arrays import *\nfrom popflow.compiler.packs import *\n"
GENERATED_MARK = "# ---- generated from the model's equations ----\n"

_loaded: dict[str, ModuleType] = {}
_loading = threading.RLock()


def load(loops: Sequence[str], generator: str | None = None, *arguments: Any) -> ModuleType:
    """The module that joins the `loops` modules, all that they import from popflow, and generated code.

    `generator` names a module whose `generate(*arguments)` returns source. It is imported only if the
    result is not on disk yet, which spares a warm run sympy; `repr(arguments)` must identify that result.
    The generated source comes before the loops, so they may use its constants and functions, and
    replaces any imported module named `generated`, which declares those names for readers and mypy.
    """

    def source() -> str:
        return _join(loops, importlib.import_module(generator).generate(*arguments) if generator else "")

    key = kernel_cache.checksum(f"{_code_digest(tuple(loops), generator)} {arguments!r}".encode())
    with _loading:
        if key not in _loaded:
            _loaded[key] = _import(*kernel_cache.source_file(key, source))
        return _loaded[key]


def generated_sources() -> list[str]:
    """The generated part of each module that this process has loaded."""
    texts = (Path(str(module.__file__)).read_text(encoding="utf-8") for module in _loaded.values())
    return [text.split(GENERATED_MARK)[1].strip() for text in texts if GENERATED_MARK in text]


@cache
def _code_digest(loops: tuple[str, ...], generator: str | None) -> str:
    modules = sources.closure([__name__, *loops, *filter(None, [generator])])
    return f"{loops} {generator} {sources.digest(modules)}"


def _join(loops: Sequence[str], generated: str) -> str:
    def pasted(module: str) -> str:
        return sources.IMPORT.sub("", sources.source(module)).replace(_FUTURE_IMPORT, "")

    apart = {
        *_PRELUDE,
        *sources.closure(
            ["popflow.compiler.loop_cache", "popflow.compiler.vector_math", "popflow.compiler.packs"]
        ),
    }
    written = [m for m in sources.closure(loops) if m not in apart and not m.endswith(".generated")]
    parts = [
        _FUTURE_IMPORT,
        "import math, numba, numpy as np\nfrom llvmlite import ir\nfrom numba import extending\n",
        "from popflow.compiler.vector_math import *\n",
        _SHARED,
        *map(pasted, _PRELUDE),
    ]
    if generated:
        parts += [GENERATED_MARK, generated, GENERATED_MARK]
    text = "\n\n".join([*parts, *map(pasted, written)])
    defined = re.findall(r"^def (\w+)", text, re.MULTILINE)
    if twice := {name for name in defined if defined.count(name) > 1}:
        raise RuntimeError(f"the modules of one kernel share a namespace, and each define {sorted(twice)}")
    return text


def _import(path: Path, content: bytes) -> ModuleType:
    specification = importlib.util.spec_from_file_location(path.stem, path)
    assert specification is not None
    module = importlib.util.module_from_spec(specification)
    sys.modules[path.stem] = module
    # Not through the loader, which would trust a file of bytecode that has no checksum.
    exec(compile(content, path, "exec", dont_inherit=True), vars(module))
    for function in {id(value): value for value in vars(module).values()}.values():
        if getattr(function, "stats", None) is not None and function.stats.cache_path is not None:
            kernel_cache.guard(function, path)
    return module
