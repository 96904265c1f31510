"""One self-contained numba module per model, cached on disk.

numba's cache cannot follow `exec`, a compiled function passed as an argument, or a callee in another
file. So the hand-written loops and the generated right-hand side are joined into one file.
"""

from __future__ import annotations

import gc
import hashlib
import importlib.util
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from filelock import FileLock

from popflow.equations import sources

_PRELUDE = ("popflow.equations.linking", "popflow.equations.compiling", "popflow.equations.vector_math")
_FUTURE_IMPORT = "from __future__ import annotations\n"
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
    key = _hash(f"{_code_digest(tuple(loops), generator)} {arguments!r}")
    with _loading:
        if key not in _loaded:
            _loaded[key] = _import(_source_file(key, loops, generator, arguments))
        return _loaded[key]


def generated_sources() -> list[str]:
    """The generated part of each module that this process has loaded."""
    texts = (Path(str(module.__file__)).read_text(encoding="utf-8") for module in _loaded.values())
    return [text.split(GENERATED_MARK)[1].strip() for text in texts if GENERATED_MARK in text]


def cache_root() -> Path:
    if chosen := os.environ.get("POPFLOW_CACHE"):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "popflow"


@cache
def processor() -> str:
    """The kind of CPU that numba compiles for. Bits are reproducible within one kind."""
    import llvmlite.binding as llvm
    from numba import config

    features = config.CPU_FEATURES or llvm.get_host_cpu_features().flatten()
    return f"{config.CPU_NAME or llvm.get_host_cpu_name()}-{_hash(features)[:8]}"


def _hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:24]


@cache
def _code_digest(loops: tuple[str, ...], generator: str | None) -> str:
    modules = sources.closure([__name__, *loops, *filter(None, [generator])])
    return f"{loops} {generator} {sources.digest(modules)}"


def _folder() -> Path:
    import numba

    folder = cache_root() / f"{processor()}-numba{numba.__version__}-{sys.implementation.cache_tag}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return folder if os.access(folder, os.W_OK) else _scratch_folder()


@cache
def _scratch_folder() -> Path:
    """Where the home folder is read-only, as on some compute nodes, each process compiles for itself."""
    return Path(tempfile.mkdtemp(prefix="popflow-kernels-"))


def _source_file(key: str, loops: Sequence[str], generator: str | None, arguments: tuple[Any, ...]) -> Path:
    path = _folder() / f"popflow_kernel_{key}.py"
    with FileLock(path.with_suffix(".lock")):
        if not path.exists():
            generated = importlib.import_module(generator).generate(*arguments) if generator else ""
            unfinished = path.with_suffix(".unfinished")
            with unfinished.open("w", encoding="utf-8") as file:
                file.write(_join(loops, generated))
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(path)
    return path


def _join(loops: Sequence[str], generated: str) -> str:
    def pasted(module: str) -> str:
        return sources.IMPORT.sub("", sources.source(module)).replace(_FUTURE_IMPORT, "")

    written = [m for m in sources.closure(loops) if m not in _PRELUDE and not m.endswith(".generated")]
    parts = [_FUTURE_IMPORT, "import numpy as np\n", *map(pasted, _PRELUDE)]
    if generated:
        parts += [GENERATED_MARK, generated, GENERATED_MARK]
    text = "\n\n".join([*parts, *map(pasted, written)])
    defined = re.findall(r"^def (\w+)", text, re.MULTILINE)
    if twice := {name for name in defined if defined.count(name) > 1}:
        raise RuntimeError(f"the modules of one kernel share a namespace, and each define {sorted(twice)}")
    return text


def _import(path: Path) -> ModuleType:
    specification = importlib.util.spec_from_file_location(path.stem, path)
    assert specification is not None and specification.loader is not None
    module = importlib.util.module_from_spec(specification)
    sys.modules[path.stem] = module
    specification.loader.exec_module(module)
    lock = FileLock(path.with_suffix(".lock"))
    for function in vars(module).values():
        if getattr(function, "stats", None) is not None and function.stats.cache_path is not None:
            function.compile = _under(lock, function.compile)
    return module


def _under(lock: FileLock, compile_signature: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """numba rewrites its cache index without a lock, so processes take turns to compile."""
    from numba.core.compiler_lock import global_compiler_lock

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock first: a kernel that calls another arrives here holding it.
        with global_compiler_lock, lock:
            # Compiling makes millions of objects, and little garbage.
            was_collecting = gc.isenabled()
            gc.disable()
            try:
                return compile_signature(signature)
            finally:
                if was_collecting:
                    gc.enable()

    return compile_in_turn
