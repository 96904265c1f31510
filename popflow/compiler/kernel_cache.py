"""The folder of compiled kernels. Each file is used only if it matches its checksum, and else made again.

A damaged file need not raise an exception: it may still load, as another formula or other machine code.
"""

from __future__ import annotations

import gc
import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from popflow.errors import PopflowError
from popflow.locks import locked

_ADVICE = "set POPFLOW_CACHE to another folder"
#: The kernels whose lock is held by the thread that has numba's compiler.
_compiling: set[Path] = set()
_version = cache(version)


def cache_root() -> Path:
    if chosen := os.environ.get("POPFLOW_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "popflow"


@cache
def target() -> tuple[str, str]:
    """The name and the features of the CPU that numba compiles for."""
    import llvmlite.binding as llvm

    # numba's variables, read as numba does but without loading it.
    name, features = (os.environ.get(f"NUMBA_CPU_{part}") for part in ("NAME", "FEATURES"))
    if features is None:
        features = "" if name == "generic" else llvm.get_host_cpu_features().flatten()
    return name or llvm.get_host_cpu_name(), features


def processor() -> str:
    """A short name for the `target`. Bits are reproducible within one such kind of CPU."""
    name, features = target()
    return f"{name}-{checksum(features.encode())[:8]}"


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def read(key: str) -> bytes | None:
    """What was written under `key`, or None if that is absent or damaged."""
    stamp, _, content = _read(_folder() / key / "code").partition(b"\n")
    return content if stamp.decode(errors="replace") == checksum(key.encode() + content) else None


def write(key: str, content: bytes) -> None:
    """Keep `content` under `key`. Call it `in_turn`."""
    unfinished = _folder() / key / "unfinished"
    unfinished.write_bytes(checksum(key.encode() + content).encode() + b"\n" + content)
    unfinished.replace(unfinished.with_name("code"))


@contextmanager
def in_turn(key: str) -> Iterator[None]:
    """Let one process at a time compile what belongs under `key`, so that the others only read it."""
    with _turn_to_compile(_folder() / key / "code"), _no_collection():
        yield


def source_file(key: str, generate: Callable[[], str]) -> tuple[Path, bytes]:
    """The path and content of the kernel `key`. `generate` gives its source if that is absent or damaged."""
    path = _folder() / key / f"popflow_kernel_{key}.py"

    def last_line(source: bytes) -> bytes:
        return f"\n# checksum {checksum(key.encode() + source)}\n".encode()

    with _in_turn(path):
        content, length = _read(path), len(last_line(b""))
        if content[-length:] != last_line(content[:-length]):
            source = generate().encode()
            content = source + last_line(source)
            unfinished = path.with_suffix(".unfinished")
            unfinished.write_bytes(content)
            unfinished.replace(path)
    return path, content


def guard(function: Any, source: Path) -> None:
    """Make a cached numba function of the file `source` check its files, and compile in turn with others."""
    from numba.core.compiler_lock import global_compiler_lock

    compile_signature = function.compile

    def compile_checked(signature: Any) -> Any:
        # numba's own lock first: a kernel that calls another arrives here holding it.
        with (
            global_compiler_lock,
            _turn_to_compile(source),
            _checked_machine_code(function),
            _no_collection(),
        ):
            return compile_signature(signature)

    function.compile = compile_checked


def is_writable() -> bool:
    """Whether other processes will find what this one writes."""
    return _folder().parent == cache_root()


def _folder() -> Path:
    folder = cache_root() / f"{processor()}-numba{_version('numba')}-{sys.implementation.cache_tag}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError:
        return _scratch_folder()
    return folder if os.access(folder, os.W_OK) else _scratch_folder()


@cache
def _scratch_folder() -> Path:
    """Where the home folder is read-only, as on some compute nodes, each process compiles for itself."""
    return Path(tempfile.mkdtemp(prefix="popflow-kernels-"))


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return b""


@contextmanager
def _in_turn(source: Path) -> Iterator[None]:
    """numba rewrites its index without a lock, so processes take turns at the files of a kernel."""
    try:
        with locked(source.with_name("lock"), advice=_ADVICE):
            yield
    except OSError as error:
        raise PopflowError(
            f"cannot use the cache of compiled models in {source.parents[1]}: {error}. "
            f"Delete that folder, which loses no result, or {_ADVICE}"
        ) from error


@contextmanager
def _turn_to_compile(source: Path) -> Iterator[None]:
    if source in _compiling:
        yield
        return
    with _in_turn(source):
        _compiling.add(source)
        try:
            yield
        finally:
            _compiling.remove(source)


@contextmanager
def _checked_machine_code(function: Any) -> Iterator[None]:
    """Remove a function's index and object files unless they are as numba left them, and note new ones."""
    folder, name = Path(function.stats.cache_path), function.__name__
    note = folder / f"{name}.checksum"

    def files() -> list[Path]:
        return sorted(folder.glob(f"*.{name}-*.nb[ic]"))

    def checksums() -> bytes:
        return "".join(f"{checksum(_read(path))} {path.name}\n" for path in files()).encode()

    if checksums() != _read(note):
        for path in files():
            path.unlink(missing_ok=True)
    misses = function.stats.cache_misses.total()
    yield
    if function.stats.cache_misses.total() > misses:
        note.write_bytes(checksums())


@contextmanager
def _no_collection() -> Iterator[None]:
    """Compiling makes millions of objects, and little garbage."""
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
